"""The entity layer: what DNB would publish of a record."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from gnd2rdf.mapping import attributes, concordances, dates, marc21, name_fields, relations
from gnd2rdf.mapping.coordinates import GEOMETRY, coordinates, is_decimal
from gnd2rdf.mapping.identity import RECORD_TYPES, Identity
from gnd2rdf.record import Field
from gnd2rdf.tables import table
from gnd2rdf.terms import SAME_AS, TYPE, Blank, Node, Statement, Statements, gndo, term

FieldMapper = Callable[[str, str, str], Statements]
"""From the entity's kind, a tag and a body to statements."""


def _remembered(mapper: FieldMapper) -> FieldMapper:
    """Codes, occupations and places recur word for word in record after record."""
    return lru_cache(maxsize=8192)(mapper)


def _tags(name: str, block: str) -> list[str]:
    return [row["tag"] for row in table(name) if row["tag"][0] == block]


def _other_name(kind: str, tag: str, body: str) -> Statements:
    name = name_fields.original_name(kind, tag, body)
    return (*name, *concordances.concordance(kind, tag, body)) if "\x1f0" in body else name


def _music(kind: str, tag: str, body: str) -> Statements:
    return *relations.medium(kind, tag, body), *attributes.attributes(kind, tag, body)


_GND: dict[str, FieldMapper] = {
    **dict.fromkeys(attributes.ATTRIBUTES, attributes.attributes),
    **dict.fromkeys(["043", "065", "377", "670"], _remembered(attributes.attributes)),
    **dict.fromkeys(_tags("gnd-fields", "1") + _tags("gnd-fields", "4"), name_fields.variant_name),
    **dict.fromkeys(_tags("gnd-fields", "5"), relations.relation),
    **dict.fromkeys(["550", "551"], _remembered(relations.relation)),
    **dict.fromkeys(_tags("gnd-fields", "7"), _other_name),
    **dict.fromkeys(["260", "372", "380"], relations.linked_term),
    "024": concordances.standard_number,
    "034": coordinates,
    "083": attributes.dewey,
    "375": _remembered(attributes.gender),
    "382": _music,
    "548": _remembered(dates.date),
}
_MARC21: dict[str, FieldMapper] = {
    **dict.fromkeys(_tags("marc21-fields", "1") + _tags("marc21-fields", "4"), marc21.variant_name),
    **dict.fromkeys(_tags("marc21-fields", "5"), marc21.relation),
    **dict.fromkeys(_tags("marc21-fields", "7"), concordances.concordance),
    "024": concordances.standard_number,
    "034": coordinates,
    "880": marc21.other_script,
}
_ABOUT_MARC21: dict[str, FieldMapper] = {"005": attributes.modified}
_ABOUT_GND: dict[str, FieldMapper] = {
    **_ABOUT_MARC21,
    "040": _remembered(attributes.agencies),
    "042": _remembered(attributes.level),
}

# Where a field's statements go: to the entity, to the entity after a look at all fields of that
# tag, to the record, or nowhere, as they are in the entity's IRI, class or state already.
_ENTITY, _GROUP, _RECORD, _OLD_NUMBERS, _NOWHERE = range(5)


def _routes(gnd: bool, stub: bool) -> dict[str, tuple[int, FieldMapper]]:
    def nothing(kind: str, tag: str, body: str) -> Statements:
        return ()

    routes: dict[str, tuple[int, FieldMapper]]
    routes = dict.fromkeys(["001", "003", "035", "075", "079", "682"], (_NOWHERE, nothing))
    for tag, mapper in (_GND if gnd else _MARC21).items():
        group = tag in ("034", "375", "548", "550")
        routes[tag] = _NOWHERE if stub else _GROUP if group else _ENTITY, mapper
    for tag, mapper in (_ABOUT_GND if gnd else _ABOUT_MARC21).items():
        routes[tag] = _RECORD, mapper
    if gnd and not stub:
        routes["035"] = _OLD_NUMBERS, nothing
    return routes


_ROUTES = {(gnd, stub): _routes(gnd, stub) for gnd in (True, False) for stub in (True, False)}
_CLASSES = {row["code"]: row["class"] for row in table("entity-codes")}
_DESCRIBED_BY, _IDENTIFIER = term("wdrs:describedby"), gndo("gndIdentifier")
_LICENCE = term("dcterms:license"), "<http://creativecommons.org/publicdomain/zero/1.0/>"


class EntityLayer(NamedTuple):
    entity: Node
    about: Node
    by_field: list[Statements]
    """What each field says of the entity."""
    unmapped: list[str]
    """The tags of the fields that have no mapping."""


def entity_layer(identity: Identity, fields: list[Field]) -> EntityLayer:
    kind, heading, number = identity.kind, identity.heading, identity.number
    stub = identity.status in ("merged", "deleted")
    routes = _ROUTES[identity.gnd, stub]
    about: list[Statement] = [_LICENCE] if number else []
    by_field: list[Statements] = [()] * len(fields)
    unmapped = []
    grouped: dict[str, list[int]] = {}
    for index, (tag, body) in enumerate(fields):
        if tag not in routes:
            unmapped.append(tag)
            continue
        route, mapper = routes[tag]
        if route == _NOWHERE:
            continue
        if route == _OLD_NUMBERS:
            if "\x1fz" in body:
                by_field[index] = concordances.old_numbers(number, body)
            continue
        if route == _RECORD:
            about += mapper(kind, tag, body)
            continue
        if route == _GROUP:
            grouped.setdefault(tag, []).append(index)
        elif index == heading:  # a second heading is kept as a variant
            mapper = name_fields.preferred_name if identity.gnd else marc21.preferred_name
        by_field[index] = mapper(kind, tag, body)
    if len(grouped.get("548", ())) > 1:
        _keep_exact_life_dates(by_field, grouped["548"])
    if len(grouped.get("034", ())) > 1:
        _keep_decimal_geometry(by_field, grouped["034"], fields)

    record = f"<{identity.entity}/about>"
    said = [*(_stub(identity) if stub else _classes(kind, identity.codes)), (_DESCRIBED_BY, record)]
    if number and not stub:
        said.append((_IDENTIFIER, f'"{number}"'))
    for mapped in filter(None, by_field):
        said += mapped
    if kind == "p" and identity.gnd and not stub and "375" not in grouped:
        said.append(attributes.UNKNOWN_GENDER)  # DNB's default
    # A dict keeps the order and drops what two fields say alike.
    statements = dict.fromkeys(said)
    if "550" in grouped:
        _order_occupations(statements, by_field, grouped["550"], fields)
    entity = Node(f"<{identity.entity}>", list(statements))
    return EntityLayer(entity, Node(record, list(dict.fromkeys(about))), by_field, unmapped)


@lru_cache(maxsize=1024)
def _classes(kind: str, codes: tuple[str, ...]) -> Statements:
    fallback = RECORD_TYPES[kind]["class"] if kind else "AuthorityResource"
    names = [_CLASSES[code] for code in codes if _CLASSES.get(code)]
    return [(TYPE, gndo(name)) for name in names or [fallback]]


def _stub(identity: Identity) -> Statements:
    if identity.status == "deleted":
        return [(TYPE, term("dnbt:DeletedResource"))]
    target = identity.replaced_by
    if target in (None, identity.entity):
        return []
    return [(SAME_AS, f"<{target}>"), (term("dnbt:canonicalUri"), f'"{target}"')]


def _keep_exact_life_dates(by_field: list[Statements], indexes: list[int]) -> None:
    """Of datl and datx, the more precise gives each date."""
    best: dict[str, int] = {}
    for index in indexes:
        for key, value in by_field[index]:
            if key in dates.LIFE and isinstance(value, str):
                best[key] = max(best.get(key, 0), dates.precision(value))
    for index in indexes if best else ():
        by_field[index] = [
            (key, value)
            for key, value in by_field[index]
            if key not in best or (isinstance(value, str) and dates.precision(value) == best[key])
        ]


def _keep_decimal_geometry(
    by_field: list[Statements], indexes: list[int], fields: list[Field]
) -> None:
    """The same place usually stands twice, in degrees and in decimals."""
    drawn = [index for index in indexes if any(key == GEOMETRY for key, _ in by_field[index])]
    in_degrees = [index for index in drawn if not is_decimal(fields[index][1])]
    for index in in_degrees if len(in_degrees) < len(drawn) else ():
        by_field[index] = [statement for statement in by_field[index] if statement[0] != GEOMETRY]


_SEQUENCE = TYPE, term("rdf:Seq")
_MEMBER = term("rdf:_{}")


def _order_occupations(
    statements: dict[Statement, None],
    by_field: list[Statements],
    indexes: list[int],
    fields: list[Field],
) -> None:
    """Occupations form one sequence, the characteristic one first."""
    if len(indexes) > 1:
        indexes.sort(key=lambda index: "\x1f4berc" not in fields[index][1])
    members: list[Statement] = [_SEQUENCE]
    for index in indexes:
        for statement in by_field[index]:
            if statement[0] == relations.PROFESSION and statement in statements:
                del statements[statement]
                members.append((_MEMBER.format(len(members)), statement[1]))
    if len(members) > 1:
        statements[relations.PROFESSION, Blank(members)] = None
