"""A validation with the rules across records. What must wait for the last record waits on disk."""

import pickle
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from functools import partial
from tempfile import TemporaryDirectory, gettempdir
from typing import NamedTuple

import pyoxigraph

from gnd2rdf.errors import StoreError
from gnd2rdf.mapping import Description, describe
from gnd2rdf.pipeline import Run
from gnd2rdf.readers import Source
from gnd2rdf.revisions import Revision, revision_of, supersedes
from gnd2rdf.terms import term
from gnd2rdf.validation.engines import Result
from gnd2rdf.validation.findings import Finding, make_findings
from gnd2rdf.validation.links import LinkResult, link_graph, link_results
from gnd2rdf.validation.options import Checks
from gnd2rdf.validation.record_findings import record_findings
from gnd2rdf.validation.rule_set import shape_set

_COMPONENT = term("sh:SPARQLConstraintComponent")
_BYTES_A_LOAD = 24_000_000
_TABLES = """
    PRAGMA journal_mode = OFF;
    CREATE TABLE records (stem, changed, status, source, findings, graph);
    CREATE TABLE newest (stem PRIMARY KEY, record, changed, status) WITHOUT ROWID;
    CREATE TABLE results (stem, shape, field, value, detail, suggestion);
    CREATE INDEX by_stem ON results (stem);
"""


class _Judged(NamedTuple):
    """A row of the table `records`."""

    stem: str
    changed: str
    status: str
    source: bytes
    findings: bytes | None
    graph: bytes


def faults_across(
    run: Run, checks: Checks, sources: Iterable[Source], graph: pyoxigraph.Store | None
) -> Iterator[list[Finding]]:
    """`graph` is that of the sources, if a store has it already.

    Of a number that occurs twice, only the newest revision is judged against the other records.
    """
    with _on_disk(), closing(sqlite3.connect("")) as waiting:
        waiting.executescript(_TABLES)
        for batch in run.map(partial(_judge, checks, graph is None), sources, rdf=True):
            for judged in batch:
                _keep(waiting, judged)
        with ExitStack() as stack:
            if graph is None:
                graph = pyoxigraph.Store(stack.enter_context(TemporaryDirectory(prefix="gnd2rdf-")))
                _load(waiting, graph)
            results = ((result.stem, *result) for result in link_results(checks, graph))
            waiting.executemany("INSERT INTO results VALUES (?, ?, ?, ?, ?, ?)", results)
            del graph  # closes it, before its folder goes
        yield from _findings(waiting, checks, run.settings.base_iri)


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise StoreError(f"cannot keep the records in {gettempdir()}: {error}") from error


def _judge(checks: Checks, with_graph: bool, descriptions: list[Description]) -> list[_Judged]:
    return [
        _Judged(
            description.base_iri + description.identity.id,
            *revision_of(description)[:2],
            pickle.dumps(description.source),
            pickle.dumps(findings) if findings else None,
            link_graph(checks.profile, description) if with_graph else b"",
        )
        for description, findings in zip(
            descriptions, record_findings(checks, descriptions), strict=True
        )
    ]


def _keep(waiting: sqlite3.Connection, judged: _Judged) -> None:
    stem, changed, status = judged[:3]
    row = waiting.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?)", judged).lastrowid
    held = waiting.execute("SELECT changed, status FROM newest WHERE stem = ?", [stem]).fetchone()
    if not held or supersedes(Revision(changed, status), Revision(*held)):
        waiting.execute("REPLACE INTO newest VALUES (?, ?, ?, ?)", (stem, row, changed, status))


def _load(waiting: sqlite3.Connection, graph: pyoxigraph.Store) -> None:
    chunk = bytearray()
    newest = "SELECT graph FROM records WHERE rowid IN (SELECT record FROM newest)"
    for (lines,) in waiting.execute(newest):
        chunk += lines
        if len(chunk) > _BYTES_A_LOAD:
            graph.bulk_load(bytes(chunk), pyoxigraph.RdfFormat.N_TRIPLES, lenient=True)
            chunk.clear()
    graph.bulk_load(bytes(chunk), pyoxigraph.RdfFormat.N_TRIPLES, lenient=True)


def _findings(
    waiting: sqlite3.Connection, checks: Checks, base_iri: str
) -> Iterator[list[Finding]]:
    records = waiting.execute(
        "SELECT stem, source, findings, rowid IN"
        " (SELECT record FROM newest WHERE stem IN (SELECT stem FROM results)) AS linked"
        " FROM records WHERE findings NOT NULL OR linked ORDER BY rowid"
    )
    for stem, source, pickled, linked in records:
        findings = pickle.loads(pickled) if pickled else []
        if linked:
            rows = waiting.execute("SELECT * FROM results WHERE stem = ? ORDER BY 3, 2, 4", [stem])
            results = [LinkResult(*row[1:]) for row in rows]
            findings = _joined(checks, describe(pickle.loads(source), base_iri), findings, results)
        yield findings


def _joined(
    checks: Checks, description: Description, own: list[Finding], results: list[LinkResult]
) -> list[Finding]:
    """A record's own findings and those across records, in the order of its fields."""
    shapes, layer = shape_set(checks.profile, True).shapes, description.record_layer
    advice = {(each.shape, each.field): each for each in results}
    found = [
        (shapes[each.shape], Result(each.shape, each.field, None, _COMPONENT))
        for each in advice.values()
    ]
    findings = list(own)
    for finding in make_findings(description, layer, found, checks.lang):
        _, _, value, detail, suggestion = advice[finding._terms.shape, finding._terms.focus]
        message = f"{finding.message.removesuffix('.')} ({detail})." if detail else finding.message
        terms = finding._terms._replace(value=value)
        findings.append(replace(finding, message=message, suggestion=suggestion, _terms=terms))
    places = {node.subject: description.source_index(i) for i, node in layer.fields.items()}
    return sorted(findings, key=lambda each: places.get(each._terms.field, len(description.fields)))
