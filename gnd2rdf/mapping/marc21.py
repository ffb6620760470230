"""Names and relations of plain MARC 21 records."""

from dataclasses import replace

from gnd2rdf.gnd_numbers import GND_NUMBER, link_target
from gnd2rdf.mapping.concordances import first_url
from gnd2rdf.mapping.identity import type_of_name
from gnd2rdf.mapping.name_text import plain_name
from gnd2rdf.mapping.relations import by_name, properties
from gnd2rdf.mapping.route import Route
from gnd2rdf.record import first_value
from gnd2rdf.tables import table, table_cache
from gnd2rdf.terms import Statements, literal, term


def preferred_name(route: Route, body: str) -> Statements:
    name = plain_name(route.tag, body)
    return ((route.names.preferred, literal(name)),) if name else ()


def variant_name(route: Route, body: str) -> Statements:
    name = plain_name(route.tag, body)
    return ((route.names.variant, literal(name)),) if name and route.kind else ()


def other_script(route: Route, body: str) -> Statements:
    """880, where it renders a heading or a variant."""
    linked = first_value(body, "6")[:3]
    return variant_name(replace(route, tag=linked), body) if linked[:1] in ("1", "4") else ()


@table_cache()
def _property(control: str, tag: str, named: str, kind: str) -> str:
    rows = (row for row in table("marc21-relations") if row["w"] == control and tag in row["tags"])
    row = next(rows, {"code": "vbal", "property": ""})
    if row["property"]:
        return term(row["property"])
    return properties(row["code"], "530" if named == "u" else tag, kind)[0]


def relation(route: Route, body: str) -> Statements:
    named, name = type_of_name(route.tag, body), plain_name(route.tag, body)
    predicate = _property(first_value(body, "w")[:1], route.tag, named, route.kind)
    # A bare number in $0 is some other file's.
    link = link_target(body) if GND_NUMBER in body or "d-nb.info" in body else first_url(body, "01")
    target = link or (name and by_name(named, name))
    return ((predicate, target),) if target else ()
