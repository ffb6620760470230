"""Turtle, one block a subject."""

import re
from collections.abc import Iterable
from functools import lru_cache

from gnd2rdf.terms import PREFIXES, TYPE, Node, Statements

HEADER = "".join(f"@prefix {prefix}: <{iri}> .\n" for prefix, iri in PREFIXES.items())

_PREFIX_OF = {iri: prefix for prefix, iri in PREFIXES.items()}
_PREFIXED = re.compile(
    f"<({'|'.join(map(re.escape, _PREFIX_OF))})([A-Za-z0-9_](?:[A-Za-z0-9_.-]*[A-Za-z0-9_-])?)>"
)


@lru_cache(maxsize=16384)
def short(iri: str) -> str:
    """An IRI in angle brackets as a prefixed name, if it has one."""
    match = _PREFIXED.fullmatch(iri)
    return f"{_PREFIX_OF[match[1]]}:{match[2]}" if match else iri


_PREDICATES = {TYPE: "a"}


def add_blocks(blocks: list[str], nodes: Iterable[Node]) -> None:
    for subject, statements in nodes:
        if statements:
            # Each field has an IRI of its own, which would only crowd the cache.
            name = short(subject) if subject.startswith("<http") else subject
            blocks += "\n", name, " ", " ;\n  ".join(_pairs(statements)), " .\n"


def _pairs(statements: Statements) -> list[str]:
    pairs = []
    for predicate, value in statements:
        if not isinstance(value, str):
            value = f"[ {' ; '.join(_pairs(value.statements))} ]"
        elif value[0] == "<":
            value = short(value) if value.startswith("<http") else value
        elif value[-1] == ">":
            text, _, datatype = value.rpartition("^^")
            value = f"{text}^^{short(datatype)}"
        if predicate not in _PREDICATES:
            _PREDICATES[predicate] = short(predicate)
        pairs.append(f"{_PREDICATES[predicate]} {value}")
    return pairs
