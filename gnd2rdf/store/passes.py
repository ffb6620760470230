"""A job over a store's records, as `Run.map` is one over inputs."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice, tee
from typing import TypeVar

from gnd2rdf.mapping import Description, describe
from gnd2rdf.pipeline import Run, Settings
from gnd2rdf.store.packing import StoredRecord
from gnd2rdf.store.reading import Store
from gnd2rdf.tables import with_tables
from gnd2rdf.validation.findings import Finding
from gnd2rdf.validation.options import Checks
from gnd2rdf.validation.record_findings import record_findings
from gnd2rdf.workers import map_in_order, without_collector

Result = TypeVar("Result")
Job = Callable[[list[Description], list[StoredRecord]], Result]

_RECORDS_A_BATCH = 1000


def map_stored(run: Run, job: Job[Result], records: Iterable[StoredRecord]) -> Iterator[Result]:
    """The job's result for each batch, in order. The workers unpack and map the records."""
    settings, batches = run.settings, _in_batches(records)
    first = list(islice(batches, 2))
    work, every = partial(_work, job, settings), chain(first, batches)
    results: Iterator[tuple[Result, Counter[str]]] = map(work, every)
    if settings.scheduler or (settings.jobs > 1 and len(first) > 1):
        results = map_in_order(with_tables(work), every, settings.jobs, settings.scheduler)
    for result, categories in results:
        run.summary.kinds.update(categories)
        run.observer.progress(run.summary)
        yield result


def findings_by_record(
    run: Run, checks: Checks, store: Store
) -> Iterator[tuple[StoredRecord, list[Finding]]]:
    """All records in the order of their ids, each with what the checks find in it alone."""
    if not store.has_findings_of(checks, run.settings):
        records, again = tee(store.stored_records())
        found = map_stored(run, partial(_checked, checks), again)
        yield from zip(records, chain.from_iterable(found), strict=True)
        return
    for batch in _in_batches(store.stored_records()):
        run.summary.kinds.update(each.category for each in batch)
        run.observer.progress(run.summary)
        yield from ((each, each.findings()) for each in batch)


def _checked(checks: Checks, descriptions: list[Description], _: object) -> list[list[Finding]]:
    return record_findings(checks, descriptions)


def _in_batches(records: Iterable[StoredRecord]) -> Iterator[list[StoredRecord]]:
    rest = iter(records)
    while batch := list(islice(rest, _RECORDS_A_BATCH)):
        yield batch


@without_collector()
def _work(
    job: Job[Result], settings: Settings, batch: list[StoredRecord]
) -> tuple[Result, Counter[str]]:
    records = (each.record() for each in batch)
    if settings.dialect:
        records = (replace(record, dialect=settings.dialect) for record in records)
    descriptions = [describe(record, settings.base_iri) for record in records]
    return job(descriptions, batch), Counter(each.category for each in descriptions)
