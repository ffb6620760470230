"""A worker's share of a load: all that a store keeps of a batch of records."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from gnd2rdf.graph.rows import Rows, rows_of
from gnd2rdf.mapping import Description
from gnd2rdf.record import all_values
from gnd2rdf.search.cards import CREATOR_TAGS, Card, card_of
from gnd2rdf.store.entries import Arrival, arrival_of, finding_nodes, stored_findings
from gnd2rdf.store.packing import Packer
from gnd2rdf.store.record_files import FORMER, INTERNAL, OLD, OWN
from gnd2rdf.terms import GND, Node, plain_text, term
from gnd2rdf.validation.findings import Finding

_NAME, _OLD, _FORMER = map(term, ("sub:a", "gndo:oldAuthorityNumber", "dnbt:deprecatedUri"))


class Parcel(NamedTuple):
    arrivals: list[Arrival]
    kept: list[tuple[bytes, bytes, tuple[Any, ...]]]
    """As `RecordFiles.append` takes them."""
    numbers: list[list[tuple[str, str]]]
    rows: Rows


def make_parcels(checked: bool, indexed: bool, descriptions: list[Description]) -> list[Parcel]:
    found = stored_findings(descriptions) if checked else [[] for _ in descriptions]
    return [make_parcel(zip(descriptions, found, strict=True), indexed)]


def make_parcel(
    records: Iterable[tuple[Description, list[Finding]]],
    indexed: bool,
    ends: Mapping[str, str] | None = None,
) -> Parcel:
    """`ends` is where merge stubs lead, if that is beyond their own targets."""
    packer, arrivals, kept, numbers = Packer(), [], [], []

    def graphs() -> Iterator[tuple[str, list[Node]]]:
        for description, findings in records:
            arrival, identity = arrival_of(description), description.identity
            leads_to = arrival.revision.target
            if ends:
                leads_to = identity.replaced_by = ends[identity.entity]
            own = finding_nodes(description, findings) if findings else []
            yield description.label, description.nodes("all") + own
            card = _card(description, findings, own) if indexed else None
            row = identity.id, description.category, *arrival.revision, leads_to, arrival.digest
            kept.append((packer.record(description.source, card), packer.findings(findings), row))
            arrivals.append(arrival)
            numbers.append(_numbers(description))

    return Parcel(arrivals, kept, numbers, rows_of(graphs()))


def _card(description: Description, findings: list[Finding], nodes: list[Node]) -> Card:
    found = [(f.rule, f.level, node.subject[1:-1]) for f, node in zip(findings, nodes, strict=True)]
    creators = (
        plain_text(str(value))
        for index, node in description.record_layer.fields.items()
        if description.fields[index][0] in CREATOR_TAGS
        for predicate, value in node.statements
        if predicate == _NAME
    )
    statements = description.entity_layer.entity.statements
    return card_of(description.identity.entity, statements, creators, found)


def _numbers(description: Description) -> list[tuple[str, str]]:
    own, numbers, of_dnb = [], [], True
    for index, (tag, body) in enumerate(description.fields):
        if tag > "035":
            continue
        if tag == "001":
            own.append(body)
        elif tag == "003":
            of_dnb &= body == "DE-101" or not body.strip()
        elif tag == "035":
            numbers += [(each.strip(), INTERNAL) for each in all_values(body, "a(DE-101)")]
            for predicate, value in description.entity_layer.by_field[index]:
                if predicate == _OLD:
                    numbers.append((plain_text(str(value)), OLD))
                elif predicate == _FORMER:
                    numbers.append((plain_text(str(value)).removeprefix(GND), FORMER))
    return numbers + [(each, kind) for each in own for kind in (OWN, INTERNAL)[: 1 + of_dnb]]
