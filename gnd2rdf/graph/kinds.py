"""A term in the graph is two texts: its value, and its kind.

The kind is "node" for an IRI or a blank node (whose value opens with `_:`), "text" for a plain
string, `@` and the language tag, or a datatype's IRI. Two terms are the same if both texts are.
"""

import re
from contextlib import suppress
from datetime import datetime
from functools import cache, lru_cache
from typing import Any

import pyoxigraph
from pyoxigraph import BlankNode, Literal, NamedNode

from gnd2rdf.terms import PREFIXES

XSD = PREFIXES["xsd"]
NODE, TEXT = "node", "text"
TRIPLE = "triple"
"""A triple as a term, which RDF 1.2 allows. Its value is in N-Triples."""
INTEGER, DECIMAL, BOOLEAN = (XSD + name for name in ("integer", "decimal", "boolean"))

_CANONICAL = re.compile(
    rf'"(?:(?:0|-?[1-9][0-9]*)"\^\^<{XSD}integer'
    rf'|[0-9]{{4}}(?:-[0-9]{{2}}){{0,2}}"\^\^<{XSD}(?:gYear|gYearMonth|date))>'
)
_WHOLE_SECONDS = re.compile(
    rf'"([0-9]{{4}}(?:-[0-9]{{2}}){{2}}T(?:[01][0-9]|2[0-3])(?::[0-9]{{2}}){{2}})'
    rf'(?:\.0{{1,3}})?"\^\^<{XSD}dateTime>'
)


@cache
def _empty_store() -> pyoxigraph.Store:
    return pyoxigraph.Store()


def evaluate(expression: str) -> Any:
    """Oxigraph's value for a SPARQL expression without variables; None for an error."""
    solutions: Any = _empty_store().query(f"SELECT ({expression} AS ?value) {{}}")
    return next(solutions)[0]


@lru_cache(maxsize=4096)
def canonical(literal: str) -> str:
    """Oxigraph keeps numbers and times by value; so does the graph, that both may answer alike."""
    if _CANONICAL.fullmatch(literal) or f'"^^<{XSD}' not in literal:
        return literal
    if whole := _WHOLE_SECONDS.fullmatch(literal):  # as every record has, in its 005
        with suppress(ValueError):
            datetime.fromisoformat(whole[1])
            return f'"{whole[1]}"^^<{XSD}dateTime>'
    return str(evaluate(literal))


def value_and_kind(term: Any) -> tuple[str, str]:
    """Of one of pyoxigraph's terms."""
    if isinstance(term, NamedNode):
        return term.value, NODE
    if isinstance(term, BlankNode):
        return str(term), NODE
    if not isinstance(term, Literal):
        return f"<<( {term} )>>", TRIPLE
    if term.language:
        return term.value, str(term).rpartition('"')[2]
    return term.value, TEXT if term.datatype.value == XSD + "string" else term.datatype.value


def spelled(value: str, kind: str) -> str:
    """The term in N-Triples, which is SPARQL too."""
    if kind == NODE:
        return value if value.startswith("_:") else f"<{value}>"
    if kind == TRIPLE:
        return value
    return str(Literal(value)) + ("" if kind == TEXT else kind if kind[0] == "@" else f"^^<{kind}>")
