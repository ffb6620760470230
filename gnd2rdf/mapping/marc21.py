"""Names and relations of plain MARC 21 records."""

from gnd2rdf.mapping.concordances import first_url
from gnd2rdf.mapping.identity import type_of_name
from gnd2rdf.mapping.name_fields import PREFERRED, VARIANT
from gnd2rdf.mapping.names import plain_name
from gnd2rdf.mapping.numbers import link_target
from gnd2rdf.mapping.relations import properties
from gnd2rdf.record import first_value
from gnd2rdf.tables import table
from gnd2rdf.terms import Blank, Statements, gndo, literal

_CODES = {
    (row["w"], tag): row["code"] for row in table("marc21-relations") for tag in row["tags"].split()
}


def preferred_name(kind: str, tag: str, body: str) -> Statements:
    name = plain_name(tag, body)
    return ((PREFERRED[kind], literal(name)),) if name else ()


def variant_name(kind: str, tag: str, body: str) -> Statements:
    name = plain_name(tag, body)
    return ((VARIANT[kind], literal(name)),) if name and kind else ()


def other_script(kind: str, tag: str, body: str) -> Statements:
    """880, where it renders a heading or a variant."""
    linked = first_value(body, "6")[:3]
    return variant_name(kind, linked, body) if linked[:1] in ("1", "4") else ()


def relation(kind: str, tag: str, body: str) -> Statements:
    named, name = type_of_name(tag, body), plain_name(tag, body)
    control = first_value(body, "w")[:1]
    if control == "h":
        predicate = gndo("narrowerTermGeneral")
    else:
        code = _CODES.get((control, tag), "vbal")
        predicate, _ = properties(code, "530" if named == "u" else tag, kind)
    # A bare number in $0 is some other file's.
    link = link_target(body) if "DE-588" in body or "d-nb.info" in body else first_url(body, "01")
    target = link or (name and Blank([(PREFERRED[named], literal(name))]))
    return ((predicate, target),) if target else ()
