"""The entity layer: what DNB would publish of a record."""

from typing import NamedTuple

from gnd2rdf.mapping import concordances, relations
from gnd2rdf.mapping.field_table import OCCUPATIONS, routing
from gnd2rdf.mapping.identity import Identity, record_types
from gnd2rdf.record import Field, has_subfield
from gnd2rdf.tables import table, table_cache
from gnd2rdf.terms import SAME_AS, TYPE, Blank, Node, Statement, Statements, gndo, term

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
    routes, defaults = routing(identity.gnd, stub, kind)
    about: list[Statement] = [_LICENCE] if number else []
    by_field: list[Statements] = [()] * len(fields)
    unmapped = []
    by_tag: dict[str, list[int]] = {}
    for index, (tag, body) in enumerate(fields):
        if (route := routes.get(tag)) is None:
            unmapped.append(tag)
            continue
        # A second heading is kept as a variant.
        if mapper := route.heading if index == heading else route.entity:
            by_field[index] = mapper(body)
            if route.tracked:
                by_tag.setdefault(tag, []).append(index)
        if route.record:
            about += route.record(body)
    for tag, indexes in by_tag.items():
        if len(indexes) > 1 and (review := routes[tag].review):
            kept = review([by_field[i] for i in indexes], [fields[i][1] for i in indexes])
            for index, mapped in zip(indexes, kept, strict=True):
                by_field[index] = mapped

    record = f"<{identity.entity}/about>"
    found = [
        *(_stub(identity) if stub else _classes(kind, identity.codes)),
        (_DESCRIBED_BY, record),
    ]
    if number and not stub:
        found.append((_IDENTIFIER, f'"{number}"'))
    for mapped in filter(None, by_field):
        found += mapped
    for tag, default in defaults:
        found += () if tag in by_tag else default
    # A dict keeps the order and drops what two fields say alike.
    statements = dict.fromkeys(found)
    subject = f"<{identity.entity}>"
    if number and (SAME_AS, subject) in statements and not stub:
        # A record may list its own number as a former one, and is not deprecated by that.
        own = concordances.former_number(number)
        statements = {each: None for each in statements if each not in own}
        by_field = [[each for each in mapped if each not in own] for mapped in by_field]
    if OCCUPATIONS in by_tag:
        _order_occupations(statements, by_field, by_tag[OCCUPATIONS], fields)
    entity = Node(subject, list(statements))
    return EntityLayer(entity, Node(record, list(dict.fromkeys(about))), by_field, unmapped)


@table_cache()
def _classes(kind: str, codes: tuple[str, ...]) -> Statements:
    fallback = record_types()[kind]["class"] if kind else "gndo:AuthorityResource"
    classes = {row["code"]: row["class"] for row in table("entity-codes")}
    names = [classes[code] for code in codes if classes.get(code)]
    return [(TYPE, term(name)) for name in names or [fallback]]


def _stub(identity: Identity) -> Statements:
    if identity.status == "deleted":
        return [(TYPE, term("dnbt:DeletedResource"))]
    target = identity.replaced_by
    if target in (None, identity.entity):
        return []
    return [(SAME_AS, f"<{target}>"), (term("dnbt:canonicalUri"), f'"{target}"')]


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
        indexes.sort(key=lambda index: not has_subfield(fields[index][1], "4berc"))
    members: list[Statement] = [_SEQUENCE]
    for index in indexes:
        for statement in by_field[index]:
            if statement[0] == relations.PROFESSION and statement in statements:
                del statements[statement]
                members.append((_MEMBER.format(len(members)), statement[1]))
    if len(members) > 1:
        statements[relations.PROFESSION, Blank(members)] = None
