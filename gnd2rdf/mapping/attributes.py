"""Codes, notes and classifications of the entity, and the description of the record itself."""

import re
from datetime import datetime
from urllib.parse import quote

from gnd2rdf.mapping.codes import code_list
from gnd2rdf.mapping.names import unmarked
from gnd2rdf.record import all_values, first_value
from gnd2rdf.tables import table
from gnd2rdf.terms import Statement, Statements, gndo, literal, term, url_term

ATTRIBUTES: dict[str, list[tuple[str, dict[str, str]]]] = {}
for _row in table("attributes"):
    ATTRIBUTES.setdefault(_row["tag"], []).append((gndo(_row["property"]), _row))

_GENDERS = {row["code"]: term("gender:" + row["term"]) for row in table("genders")}
UNKNOWN_GENDER = gndo("gender"), _GENDERS["0"]
_MODIFIED, _DATE_TIME = term("dcterms:modified"), term("xsd:dateTime")
_AGENCIES = {"a": term("dcterms:creator"), "9r:": term("dcatde:maintainer")}
_ISIL = re.compile(r"[A-Za-z]{1,4}-[A-Za-z0-9:/-]{1,11}")
_NOTATION = re.compile(r"(?:[0-9][A-C]?--)?[0-9][0-9.:-]*")


def attributes(kind: str, tag: str, body: str) -> Statements:
    statements: list[Statement] = []
    for predicate, row in ATTRIBUTES[tag]:
        if row["when"] and not _holds(row["when"], body):
            continue
        form = row["value"]
        for text in all_values(body, row["subfield"]):
            text = unmarked(text.strip())
            value: str | None
            if form == "text":
                value = literal(text)
            elif form == "de":
                value = literal(text) + "@de"
            elif form == "url":
                value = url_term(text)
            else:  # an unknown code has no IRI
                value = f"<{row['namespace']}{text}>" if text in code_list(form) else None
            if text and value:
                statements.append((predicate, value))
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
    d = body.strip().partition(".")[0].ljust(14, "0")
    time = f"{d[:4]}-{d[4:6]}-{d[6:8]}T{d[8:10]}:{d[10:12]}:{d[12:14]}"
    try:
        datetime.fromisoformat(time)
    except ValueError:
        return ()
    return ((_MODIFIED, f'"{time}.000"^^{_DATE_TIME}'),) if d.isdigit() else ()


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
