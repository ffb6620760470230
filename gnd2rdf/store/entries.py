"""A record as it goes into a store: its Turtle, made in a worker."""

from dataclasses import replace
from hashlib import blake2b
from typing import NamedTuple

from gnd2rdf.mapping import Description
from gnd2rdf.reports import result_statements
from gnd2rdf.store.ledger import pack
from gnd2rdf.store.revisions import Revision, revision_of
from gnd2rdf.terms import Node
from gnd2rdf.validation.findings import Finding
from gnd2rdf.validation.options import Checks
from gnd2rdf.validation.record_findings import record_findings
from gnd2rdf.writers.lines import add_lines
from gnd2rdf.writers.turtle import add_blocks


class Entry(NamedTuple):
    entity: str
    revision: Revision
    turtle: bytes
    """Without the prefixes."""
    marc: str
    digest: str


def make_entries(checks: Checks | None, descriptions: list[Description]) -> list[Entry]:
    descriptions = list(map(_as_marc, descriptions))
    found = record_findings(checks, descriptions) if checks else [[] for _ in descriptions]
    lang = checks.lang if checks else ""
    return [_entry(*each, lang) for each in zip(descriptions, found, strict=True)]


def _as_marc(description: Description) -> Description:
    """A store shows its fields in MARC, so its findings must name MARC's tags and codes."""
    return replace(description, source=replace(description.source, notation="marc", written=None))


def _entry(description: Description, findings: list[Finding], lang: str) -> Entry:
    entity, *nodes = description.nodes("all")
    stem = description.base_iri + description.identity.id
    for number, finding in enumerate(findings, 1):
        # A path of several steps would be a tree of blank nodes; the finding's shape has it too.
        said = [each for each in result_statements(finding, lang) if isinstance(each[1], str)]
        nodes.append(Node(f"<{stem}/finding/{number}>", said))
    texts: list[str] = []
    # As lines, blank nodes have labels: those of `convert`, the same in every load.
    add_lines(texts, [entity], description.label)
    add_blocks(texts, nodes)
    turtle = b"".join(map(str.encode, texts))
    marc = pack(description)
    digest = blake2b(turtle + marc.encode(), digest_size=12).hexdigest()
    return Entry(description.identity.entity, revision_of(description), turtle, marc, digest)
