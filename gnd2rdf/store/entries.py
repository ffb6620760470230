"""What a store and a server both take from a record: its revision, its findings and its nodes."""

from dataclasses import replace
from hashlib import blake2b
from itertools import chain
from typing import NamedTuple

from gnd2rdf.mapping import Description
from gnd2rdf.reports import result_statements
from gnd2rdf.revisions import Revision, revision_of
from gnd2rdf.terms import Node
from gnd2rdf.validation.findings import Finding
from gnd2rdf.validation.options import Checks
from gnd2rdf.validation.record_findings import record_findings

DEFAULT_CHECKS = Checks()


class Arrival(NamedTuple):
    entity: str
    revision: Revision
    digest: bytes
    """The same for two records that differ only in their notation."""


def arrival_of(description: Description) -> Arrival:
    leader = description.source.leader
    if len(leader) == 24:  # the lengths differ from file to file
        leader = leader[5:12] + leader[17:]
    dialect = "gnd" if description.identity.gnd else "marc21"
    text = "\x1e".join([dialect, leader, *chain.from_iterable(description.fields)])
    digest = blake2b(text.encode("utf-8", "surrogatepass"), digest_size=12).digest()
    return Arrival(description.identity.entity, revision_of(description), digest)


def stored_findings(descriptions: list[Description]) -> list[list[Finding]]:
    """A store shows its fields in MARC, so its findings must name MARC's tags and codes."""
    for each in descriptions:
        _ = each.record_layer  # the graph needs it whole, and the shapes get a part of that
        if each.source.notation != "marc" or each.source.written:
            each.source = replace(each.source, notation="marc", written=None)
    return record_findings(DEFAULT_CHECKS, descriptions)


def finding_nodes(description: Description, findings: list[Finding]) -> list[Node]:
    stem = description.base_iri + description.identity.id
    # A path of several steps would be a tree of blank nodes; the finding's shape has it too.
    return [
        Node(
            f"<{stem}/finding/{number}>",
            [each for each in result_statements(finding) if isinstance(each[1], str)],
        )
        for number, finding in enumerate(findings, 1)
    ]
