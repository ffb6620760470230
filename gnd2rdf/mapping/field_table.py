"""`mappings/fields.tsv`: the mappers that it may name, and the function that each tag gets."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from types import MethodType
from typing import NamedTuple

from gnd2rdf.mapping import attributes, concordances, dates, marc21, name_fields, relations
from gnd2rdf.mapping.coordinates import coordinates, keep_decimal
from gnd2rdf.mapping.domains import within_domain
from gnd2rdf.mapping.identity import type_of_tag
from gnd2rdf.mapping.name_text import name_properties, punctuation
from gnd2rdf.mapping.route import Mapper, Review, Route
from gnd2rdf.record import first_value, has_subfield
from gnd2rdf.tables import Row, table, table_cache
from gnd2rdf.terms import Statements, term

FieldFunction = Callable[[str], Statements]


class MapperUse(NamedTuple):
    function: Mapper | None
    needs: str = ""
    """The columns that a row must fill."""
    takes: str = ""
    """Those that it may fill."""
    tags: str = ".*"
    for_heading: Mapper | None = None
    """What stands in for the function in the first 1XX."""
    review: Review | None = None


_CODED = "subfield property value namespace"
_NAMES = "[14].."
MAPPERS = {
    "text": MapperUse(attributes.text, "property", "subfield value"),
    "url": MapperUse(attributes.url, "subfield property"),
    "code": MapperUse(attributes.code, _CODED),
    "term": MapperUse(relations.linked_term, "subfield property"),
    "none": MapperUse(None),
    "name": MapperUse(name_fields.variant_name, "", "", _NAMES, name_fields.preferred_name),
    "original-name": MapperUse(name_fields.original_name, tags="7.."),
    "relation": MapperUse(relations.relation, tags="5.."),
    "date": MapperUse(dates.date, review=dates.keep_exact),
    "concordance": MapperUse(concordances.concordance),
    "standard-number": MapperUse(concordances.standard_number, "property"),
    "old-number": MapperUse(concordances.old_numbers, "subfield property"),
    "coordinates": MapperUse(coordinates, "property", review=keep_decimal),
    "dewey": MapperUse(attributes.dewey, "subfield property namespace"),
    "gender": MapperUse(attributes.code, _CODED),
    "level": MapperUse(attributes.level, _CODED),
    "medium": MapperUse(relations.medium, "subfield property"),
    "isil": MapperUse(attributes.isil, "subfield property namespace"),
    "time": MapperUse(attributes.time, "property", tags="00."),
    "marc21-name": MapperUse(marc21.variant_name, "", "", _NAMES, marc21.preferred_name),
    "marc21-relation": MapperUse(marc21.relation, tags="5.."),
    "marc21-script": MapperUse(marc21.other_script),
}

# Codes, occupations, places and sources recur word for word in record after record.
RECURRING = frozenset("040 042 043 065 075 079 375 377 548 550 551 667 670".split())  # noqa: SIM905

OCCUPATIONS = "550"
_CONDITION = re.compile(r"(\w+)(!?)=?(.*)")


@dataclass(slots=True)
class TagRoutes:
    """What becomes of a field of one tag."""

    entity: FieldFunction | None = None
    heading: FieldFunction | None = None
    """Takes the place of `entity` in the first 1XX."""
    record: FieldFunction | None = None
    review: Review | None = None
    tracked: bool = False
    """Whether the entity layer notes where these fields stand."""


class Routing(NamedTuple):
    tags: dict[str, TagRoutes]
    defaults: list[tuple[str, Statements]]
    """What is said where a tag is absent."""


def field_rows(dialect: str) -> list[tuple[str, Row]]:
    rows = (row for row in table("fields") if dialect in (row["dialects"] or "gnd").split())
    return [(tag, row) for row in rows for tag in row["tags"].split()]


@table_cache()
def routing(gnd: bool, stub: bool, kind: str) -> Routing:
    """A stub says nothing of its entity."""
    found = Routing({}, [])
    for tag, row in field_rows("gnd" if gnd else "marc21"):
        routes = found.tags.setdefault(tag, TagRoutes())
        use, name = MAPPERS[row["mapper"]], row["property"]
        predicate = name and term(within_domain(name, kind) or name)
        cells = _code(row["subfield"]), predicate, row["value"], row["namespace"]
        for_names = type_of_tag(tag), name_properties(kind), punctuation(tag, kind)
        route = Route(kind, tag, *cells, *for_names)
        if use.function and row["about"] == "record":
            routes.record = _with(routes.record, use.function, route, row["when"])
        elif use.function and not stub:
            routes.entity = _with(routes.entity, use.function, route, row["when"])
            for_heading = use.for_heading or use.function
            routes.heading = _with(routes.heading, for_heading, route, row["when"])
            routes.review = routes.review or use.review
            routes.tracked |= bool(use.review) or tag == OCCUPATIONS or row["mapper"] == "gender"
            if row["mapper"] == "gender" and kind == "p":
                found.defaults.append((tag, attributes.unknown_gender(route)))
    for routes in (found.tags[tag] for tag in RECURRING & found.tags.keys()):
        routes.entity = routes.entity and lru_cache(4096)(routes.entity)
        routes.record = routes.record and lru_cache(4096)(routes.record)
    return found


def _code(subfield: str) -> str:
    return subfield + ":" if len(subfield) == 2 else subfield


def _with(earlier: FieldFunction | None, mapper: Mapper, route: Route, when: str) -> FieldFunction:
    # Python calls a bound method faster than a partial.
    own: FieldFunction = MethodType(mapper, route)
    if condition := _CONDITION.fullmatch(when):
        own = _if(_code(condition[1]), bool(condition[2]), condition[3], own)
    return (lambda body: (*earlier(body), *own(body))) if earlier else own


def _if(code: str, negated: bool, text: str, function: FieldFunction) -> FieldFunction:
    def conditional(body: str) -> Statements:
        if code in ("ind1", "ind2"):
            indicator = body[:1] if code == "ind1" else body[1:2]
            holds = indicator.replace(" ", "#") == text
        else:
            holds = first_value(body, code).strip() == text if text else has_subfield(body, code)
        return function(body) if holds != negated else ()

    return conditional
