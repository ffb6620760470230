"""The entity layer's properties by their role, and how a page names them."""

import re
from functools import lru_cache

from gnd2rdf.tables import table
from gnd2rdf.terms import PREFIXES, term

_GNDO = PREFIXES["gndo"]


def _properties(name: str, *columns: str) -> set[str]:
    return {term(row[column])[1:-1] for row in table(name) for column in columns if row[column]}


PREFERRED = {term(row["preferred"])[1:-1]: row["type"] for row in reversed(table("record-types"))}
"""Each property of a preferred name, with the kind of entity that it implies."""
KINDS = {
    row["type"]: {"name": row["en"], "plural": row["en_plural"]}
    for row in table("record-types")
    if row["type"] in PREFERRED.values()
}
ABBREVIATED = _properties("record-types", "abbreviated")
VARIANT = {
    *_properties("record-types", "variant"),
    *ABBREVIATED,
    _GNDO + "originalScriptNameOfThePerson",
}
NAME_PARTS = {
    *_properties("variant-codes", "property"),
    _GNDO + "preferredNameEntityForThePerson",
    _GNDO + "variantNameEntityForThePerson",
}
"""These say once more what a name says."""
CLASSES = _properties("record-types", "class") | _properties("entity-codes", "class")
RELATIONS = {
    *_properties("relations", "property", "family"),
    *(
        term(row["property"])[1:-1]
        for row in table("fields")
        if row["mapper"] in ("term", "medium")
    ),
    _GNDO + "narrowerTermGeneral",
    _GNDO + "relatedTerm",
}
UNLINKED = _properties("relations", "unlinked")
DATES = {
    term(row[part])[1:-1]: part
    for row in table("date-codes")
    for part in ("whole", "start", "end")
    if row[part] and row["code"] in ("datb", "datl", "datv")
}
"""The dates that tell namesakes apart, as "start", "end" or "whole"."""

_OWNER = re.compile(
    r"(?:(?:For|Of)The|(?<=Superior)Of)(?:Person|Family|CorporateBody|ConferenceOrEvent"
    r"|PlaceOrGeographicName|SubjectHeading|Work)$|AsLiteral$"
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_DAY_AND_MONTH = re.compile(r"(?<=\d{4})(?:-\d\d){1,2}$|^[\dX]{2}\.[\dX]{2}\.")
_INITIALISMS = {"gnd", "ddc", "udk", "wkt"}


@lru_cache(maxsize=1024)
def label(iri: str) -> str:
    """`gndo:hierarchicalSuperiorOfTheCorporateBody` reads "hierarchical superior"."""
    local = _OWNER.sub("", re.split("[#/]", iri)[-1])
    words = map(str.lower, _WORD.findall(local))
    return " ".join(word.upper() if word in _INITIALISMS else word for word in words)


def span(start: str, end: str, whole: str) -> str:
    """Years only, where a date is exact."""
    start, end = (_DAY_AND_MONTH.sub("", date) for date in (start, end))
    return f"{start}–{end}" if start or end else whole
