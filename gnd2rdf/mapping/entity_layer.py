"""The entity layer: what DNB would publish of a record."""

from collections.abc import Callable
from functools import lru_cache
from itertools import chain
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
# These go into the entity's IRI, class or state.
_IDENTIFYING = frozenset(["001", "003", "035", "075", "079", "682"])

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
    kind, heading = identity.kind, identity.heading
    mappers, about_mappers = (_GND, _ABOUT_GND) if identity.gnd else (_MARC21, _ABOUT_MARC21)
    stub = identity.status in ("merged", "deleted")
    about: list[Statement] = [_LICENCE] if identity.number else []
    by_field: list[Statements] = [()] * len(fields)
    unmapped, dated, occupied, located = [], [], [], []
    gendered = False
    for index, (tag, body) in enumerate(fields):
        mapper = mappers.get(tag)
        if mapper is None:
            if tag == "035":
                if "\x1fz" in body and identity.gnd and not stub:
                    by_field[index] = concordances.old_numbers(identity.number, body)
            elif tag in about_mappers:
                about += about_mappers[tag](kind, tag, body)
            elif tag not in _IDENTIFYING:
                unmapped.append(tag)
        elif not stub:
            if index == heading:  # a second heading is kept as a variant
                mapper = name_fields.preferred_name if identity.gnd else marc21.preferred_name
            elif tag == "548":
                dated.append(index)
            elif tag == "550":
                occupied.append(index)
            elif tag == "034":
                located.append(index)
            elif tag == "375":
                gendered = True
            by_field[index] = mapper(kind, tag, body)
    if len(dated) > 1:
        _keep_exact_life_dates(by_field, dated)
    if len(located) > 1:
        _keep_decimal_geometry(by_field, located, fields)

    record = f"<{identity.entity}/about>"
    opening = _stub(identity) if stub else _classes(kind, identity.codes)
    # A dict keeps the order and drops what two fields say alike.
    statements = dict.fromkeys(chain(opening, [(_DESCRIBED_BY, record)]))
    if identity.number and not stub:
        statements[_IDENTIFIER, f'"{identity.number}"'] = None
    statements.update(dict.fromkeys(chain.from_iterable(by_field)))
    if kind == "p" and identity.gnd and not stub and not gendered:
        statements[attributes.UNKNOWN_GENDER] = None  # DNB's default
    if occupied:
        _order_occupations(statements, by_field, occupied, fields)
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
