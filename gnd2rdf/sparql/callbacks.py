"""What SQL asks Python, row by row: Oxigraph's value for what has no sure twin in SQL."""

import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import pyoxigraph

from gnd2rdf.graph.kinds import BOOLEAN, INTEGER, evaluate, value_and_kind
from gnd2rdf.graph.triples import spelling
from gnd2rdf.sparql.algebra import is_iri
from gnd2rdf.sparql.operands import ANY, Operand, of_kind, of_native

_MOMENT = re.compile(
    r"(-?\d{4,9})(?:-(\d\d)(?:-(\d\d)(?:T(\d\d):(\d\d):([\d.]+))?)?)??(?:Z|([+-]\d\d):(\d\d))?"
)


def spell_call(name: str, arguments: Sequence[str]) -> str:
    if name == "IN":
        return f"({arguments[0]} IN ({', '.join(arguments[1:])}))"
    if name[0].isalpha() or is_iri(name):
        return f"{name}({', '.join(arguments)})"
    return f"({f' {name} '.join(arguments)})" if len(arguments) > 1 else f"{name}({arguments[0]})"


def _packed(term: Any) -> str | None:
    return None if term is None else "{1} {0}".format(*value_and_kind(term))


@lru_cache(maxsize=65536)
def _call(name: str, arguments: tuple[str | None, ...]) -> str | None:
    terms = [each for each in arguments if each is not None and not each.startswith("_:")]
    if len(terms) < len(arguments):  # none of these functions takes a blank node
        return None
    return _packed(evaluate(spell_call(name, terms)))


def _oxigraph(name: str, arguments: list[str | None]) -> str | None:
    return _call(name, tuple(arguments))


def _oxigraph_aggregate(name: str, terms: list[str | None] | None) -> str | None:
    sound = [each for each in terms or () if each is not None and not each.startswith("_:")]
    if len(sound) < len(terms or ()):
        return None
    query = f"SELECT ({name}(?x) AS ?y) {{ VALUES ?x {{ {' '.join(sound)} }} FILTER BOUND(?x) }}"
    rows: Any = pyoxigraph.Store().query(query)
    return _packed(next(rows)[0])


def _moment(value: str | None) -> float | None:
    """Seconds on one line for all dates and times. Without a zone, a time counts as UTC."""
    if not (match := _MOMENT.fullmatch(value or "")):
        return None
    year, month, day = (int(each or 1) for each in match.group(1, 2, 3))
    hours, minutes, seconds = (each or "0" for each in match.group(4, 5, 6))
    year, month = (year - 1, month + 9) if month < 3 else (year, month - 3)
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day
    zone = int(match[7]) * 60 + int(match[7][0] + match[8]) if match[7] else 0
    try:
        return (days * 1440 + int(hours) * 60 + int(minutes) - zone) * 60 + float(seconds)
    except ValueError:
        return None


CALLBACKS: dict[str, tuple[Callable[..., object], list[str], str]] = {
    "oxigraph": (_oxigraph, ["VARCHAR", "VARCHAR[]"], "VARCHAR"),
    "oxigraph_aggregate": (_oxigraph_aggregate, ["VARCHAR", "VARCHAR[]"], "VARCHAR"),
    "moment": (_moment, ["VARCHAR"], "DOUBLE"),
}
"""By their names in SQL, with the types of their arguments and results."""


def spelled_operand(operand: Operand) -> str:
    return f"spelled({operand.value}, {operand.kind})"


MACROS = f"CREATE MACRO spelled(value, kind) AS {spelling('value', 'kind')}"


def unpacked(call: str, kind: str = ANY) -> Operand:
    """The term that a callback gives, whose kind may be known."""
    value = f"regexp_replace({call}, '^[^ ]* ', '')"
    if kind in (BOOLEAN, INTEGER):
        return of_native(kind, f"{value}::{'BOOLEAN' if kind == BOOLEAN else 'BIGINT'}")
    if kind != ANY:
        return of_kind(kind, value)
    return Operand(value, f"split_part({call}, ' ', 1)", frozenset([ANY]))
