"""Mappers that make one statement of one value: texts, codes, classifications, agencies."""

import re
from datetime import date
from functools import lru_cache
from urllib.parse import quote

from gnd2rdf.mapping.code_lists import code_iris
from gnd2rdf.mapping.name_text import unmarked
from gnd2rdf.mapping.route import Route
from gnd2rdf.record import all_values, first_value
from gnd2rdf.terms import Statements, literal, term, url_term

_DATE_TIME = term("xsd:dateTime")
_TIME = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])([0-5][0-9])")
_ISIL = re.compile(r"[A-Za-z]{1,4}-[A-Za-z0-9:/-]{1,11}")
_NOTATION = re.compile(r"(?:[0-9][A-C]?--)?[0-9][0-9.:-]*")


def _values(route: Route, body: str) -> list[str]:
    values = []
    for value in all_values(body, route.subfield) if route.subfield else [body]:
        if value := unmarked(value.strip()):
            values.append(value)
    return values


def text(route: Route, body: str) -> Statements:
    language = route.value and "@" + route.value
    return [(route.predicate, literal(value) + language) for value in _values(route, body)]


def url(route: Route, body: str) -> Statements:
    return [(route.predicate, iri) for iri in map(url_term, _values(route, body)) if iri]


def code(route: Route, body: str) -> Statements:
    return _coded(route, _values(route, body))


def level(route: Route, body: str) -> Statements:
    return _coded(route, [first_value(body, route.subfield).strip().removeprefix("gnd")])


def unknown_gender(route: Route) -> Statements:
    """DNB's default for a person."""
    return _coded(route, ["0"])


def _coded(route: Route, codes: list[str]) -> Statements:
    iris = code_iris(route.value, route.namespace)
    return [(route.predicate, iris[each]) for each in codes if each in iris]


def dewey(route: Route, body: str) -> Statements:
    notation = first_value(body, route.subfield).strip()
    if auxiliary_table := first_value(body, "z").strip():
        notation = f"{auxiliary_table}--{notation}"
    if not _NOTATION.fullmatch(notation):
        return ()
    return ((route.predicate, f"<{route.namespace}{notation}/>"),)


def time(route: Route, body: str) -> Statements:
    """K10plus leaves out the seconds."""
    day, clock = _day(body[:8]), _TIME.match(body.partition(".")[0].rstrip().ljust(14, "0"), 8)
    if not (day and clock):
        return ()
    return ((route.predicate, f'"{day}T{clock[1]}:{clock[2]}:{clock[3]}.000"^^{_DATE_TIME}'),)


@lru_cache(maxsize=16384)
def _day(digits: str) -> str:
    try:
        return date.fromisoformat(digits).isoformat() if digits.isdigit() else ""
    except ValueError:
        return ""


def isil(route: Route, body: str) -> Statements:
    agency = first_value(body, route.subfield).strip()
    iri = f"<{route.namespace}{quote(agency, safe='')}>"
    return ((route.predicate, iri),) if _ISIL.fullmatch(agency) else ()
