"""Codes, notes and classifications of the entity, and the description of the record itself."""

import re
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from urllib.parse import quote

from gnd2rdf.mapping.codes import code_list
from gnd2rdf.mapping.names import unmarked
from gnd2rdf.record import all_values, first_value
from gnd2rdf.tables import table
from gnd2rdf.terms import Statement, Statements, gndo, literal, term, url_term

_GENDERS = {row["code"]: term("gender:" + row["term"]) for row in table("genders")}
UNKNOWN_GENDER = gndo("gender"), _GENDERS["0"]
_MODIFIED, _DATE_TIME = term("dcterms:modified"), term("xsd:dateTime")
_AGENCIES = {"a": term("dcterms:creator"), "9r:": term("dcatde:maintainer")}
_TIME = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9])([0-5][0-9])")
_ISIL = re.compile(r"[A-Za-z]{1,4}-[A-Za-z0-9:/-]{1,11}")
_NOTATION = re.compile(r"(?:[0-9][A-C]?--)?[0-9][0-9.:-]*")


Speller = Callable[[str], str | None]


def _speller(form: str, namespace: str) -> Speller:
    if form in ("text", "de"):
        suffix = "@de" if form == "de" else ""
        return lambda text: literal(text) + suffix
    if form == "url":
        return url_term
    return {
        code: f"<{namespace}{code}>" for code in code_list(form)
    }.get  # none for an unknown code


ATTRIBUTES: dict[str, list[tuple[str, str, str, Speller]]] = {}
for _row in table("attributes"):
    ATTRIBUTES.setdefault(_row["tag"], []).append(
        (
            _row["subfield"],
            _row["when"],
            gndo(_row["property"]),
            _speller(_row["value"], _row["namespace"]),
        )
    )


def attributes(kind: str, tag: str, body: str) -> Statements:
    statements: list[Statement] = []
    for code, condition, predicate, spell in ATTRIBUTES[tag]:
        for text in all_values(body, code):
            if (not condition or _holds(condition, body)) and (text := unmarked(text.strip())):
                value = spell(text)
                statements += [(predicate, value)] if value else []
    return statements


def _holds(condition: str, body: str) -> bool:
    actual = body[:1] if condition[0] == "1" else first_value(body, condition[0]).strip()
    return (actual == condition[2:]) == (condition[1] == "=")


def gender(kind: str, tag: str, body: str) -> Statements:
    codes = map(str.strip, all_values(body, "a"))
    return [(gndo("gender"), _GENDERS[code]) for code in codes if code in _GENDERS]


def dewey(kind: str, tag: str, body: str) -> Statements:
    """083. The ontology has no property for a notation without a degree of determinacy."""
    degree, notation = first_value(body, "9d:").strip(), first_value(body, "a").strip()
    if auxiliary_table := first_value(body, "z").strip():
        notation = f"{auxiliary_table}--{notation}"
    if degree not in ("1", "2", "3", "4") or not _NOTATION.fullmatch(notation):
        return ()
    predicate = gndo("relatedDdcWithDegreeOfDeterminacy" + degree)
    return ((predicate, f"<http://dewey.info/class/{notation}/>"),)


def modified(kind: str, tag: str, body: str) -> Statements:
    """005. K10plus leaves out the seconds."""
    day, time = _day(body[:8]), _TIME.match(body.partition(".")[0].rstrip().ljust(14, "0"), 8)
    if not (day and time):
        return ()
    return ((_MODIFIED, f'"{day}T{time[1]}:{time[2]}:{time[3]}.000"^^{_DATE_TIME}'),)


@lru_cache(maxsize=16384)
def _day(digits: str) -> str:
    try:
        return date.fromisoformat(digits).isoformat() if digits.isdigit() else ""
    except ValueError:
        return ""


def agencies(kind: str, tag: str, body: str) -> Statements:
    return [
        (predicate, f"<https://ld.zdb-services.de/resource/organisations/{quote(isil, safe='')}>")
        for code, predicate in _AGENCIES.items()
        if _ISIL.fullmatch(isil := first_value(body, code).strip())
    ]


def level(kind: str, tag: str, body: str) -> Statements:
    code = first_value(body, "a").strip().removeprefix("gnd")
    if code not in code_list("level"):
        return ()
    return ((gndo("descriptionLevel"), term("gndlevel:" + code)),)
