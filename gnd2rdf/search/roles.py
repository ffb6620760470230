"""The entity layer's properties by their role. All are bare IRIs."""

from typing import NamedTuple

from gnd2rdf.tables import table, table_cache
from gnd2rdf.terms import PREFIXES, term

_GNDO = PREFIXES["gndo"]


class Roles(NamedTuple):
    preferred: dict[str, str]
    """Each property of a preferred name, with the kind of entity that it implies."""
    variants: set[str]
    name_parts: set[str]
    """These say once more what a name says."""
    classes: set[str]
    relations: set[str]
    unlinked: set[str]
    dates: dict[str, str]
    """The dates that tell namesakes apart, as "start", "end" or "whole"."""


@table_cache()
def roles() -> Roles:
    linked_terms = (row for row in table("fields") if row["mapper"] in ("term", "medium"))
    linking = {row["property"] for row in (*table("relations"), *linked_terms)}
    general = (row["general"] for row in table("terms") if row["term"] in linking)
    return Roles(
        {_bare(row["preferred"]): row["type"] for row in reversed(table("record-types"))},
        _terms("record-types", "variant", "abbreviated")
        | {_GNDO + "originalScriptNameOfThePerson"},
        _terms("variant-codes", "property")
        | _terms("record-types", "remarked")
        | {_GNDO + "preferredNameEntityForThePerson", _GNDO + "variantNameEntityForThePerson"},
        _terms("record-types", "class") | _terms("entity-codes", "class"),
        _terms("relations", "family")
        | {_bare(name) for name in (*linking, *general) if name}
        | {_GNDO + "narrowerTermGeneral", _GNDO + "relatedTerm"},
        _terms("relations", "unlinked"),
        {
            _bare(row[part]): part
            for row in table("date-codes")
            for part in ("whole", "start", "end")
            if row[part] and row["code"] in ("datb", "datl", "datv")
        },
    )


def _terms(name: str, *columns: str) -> set[str]:
    return {_bare(row[column]) for row in table(name) for column in columns if row[column]}


def _bare(name: str) -> str:
    return term(name)[1:-1]
