"""A record as it goes into a store: its Turtle, made in a worker."""

from hashlib import blake2b
from typing import NamedTuple

from gnd2rdf.mapping import Description
from gnd2rdf.store.revisions import Revision, revision_of
from gnd2rdf.terms import literal
from gnd2rdf.validation.checks import Checks
from gnd2rdf.validation.findings import Finding
from gnd2rdf.validation.judge import judge
from gnd2rdf.validation.rules import SEVERITIES
from gnd2rdf.writers.lines import add_lines
from gnd2rdf.writers.turtle import add_blocks


class Entry(NamedTuple):
    entity: str
    revision: Revision
    turtle: bytes
    """Without the prefixes."""
    digest: str


def make_entries(checks: Checks | None, descriptions: list[Description]) -> list[Entry]:
    found = judge(checks, descriptions) if checks else [[] for _ in descriptions]
    return list(map(_entry, descriptions, found))


def _entry(description: Description, findings: list[Finding]) -> Entry:
    entity, *record_layer = description.nodes("all")
    texts: list[str] = []
    # As lines, blank nodes have labels: those of `convert`, the same in every load.
    add_lines(texts, [entity], description.label)
    add_blocks(texts, record_layer)
    stem = description.base_iri + description.identity.id
    for number, finding in enumerate(findings, 1):
        texts.append(_finding(f"<{stem}/finding/{number}>", finding))
    turtle = b"".join(map(str.encode, texts))
    digest = blake2b(turtle, digest_size=12).hexdigest()
    return Entry(description.identity.entity, revision_of(description), turtle, digest)


def _finding(subject: str, finding: Finding) -> str:
    terms = finding._terms
    said = {
        "sh:focusNode": terms.focus,
        "sh:resultSeverity": SEVERITIES[finding.level],
        "sh:resultMessage": literal(finding.message),
        "sh:sourceShape": terms.shape,
        "sh:sourceConstraintComponent": terms.component,
        "g2r:ruleId": literal(finding.rule),
        "g2r:level": literal(finding.level),
        "g2r:tag": finding.tag and literal(finding.tag),
        "g2r:suggestion": finding.suggestion and literal(finding.suggestion),
        "g2r:record": terms.record,
        "g2r:field": terms.field,
    }
    pairs = "".join(f" ;\n  {name} {value}" for name, value in said.items() if value)
    return f"\n{subject} a sh:ValidationResult{pairs} .\n"
