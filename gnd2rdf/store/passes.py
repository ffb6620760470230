"""A job over a store's records, as `Run.map` is one over inputs."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import TypeVar

from gnd2rdf.mapping import Description, describe
from gnd2rdf.pipeline import Run, Settings
from gnd2rdf.store.packing import StoredRecord
from gnd2rdf.tables import with_tables
from gnd2rdf.workers import map_in_order

Result = TypeVar("Result")
Job = Callable[[list[Description], list[StoredRecord]], Result]

_RECORDS_A_BATCH = 1000


def map_stored(run: Run, job: Job[Result], records: Iterable[StoredRecord]) -> Iterator[Result]:
    """The job's result for each batch, in order. The workers unpack and map the records."""
    settings, batches = run.settings, in_batches(records)
    first = list(islice(batches, 2))
    work, every = partial(_work, job, settings), chain(first, batches)
    results: Iterator[tuple[Result, Counter[str]]] = map(work, every)
    if settings.scheduler or (settings.jobs > 1 and len(first) > 1):
        results = map_in_order(with_tables(work), every, settings.jobs, settings.scheduler)
    for result, categories in results:
        run.summary.kinds.update(categories)
        run.observer.progress(run.summary)
        yield result


def in_batches(records: Iterable[StoredRecord]) -> Iterator[list[StoredRecord]]:
    rest = iter(records)
    while batch := list(islice(rest, _RECORDS_A_BATCH)):
        yield batch


def _work(
    job: Job[Result], settings: Settings, batch: list[StoredRecord]
) -> tuple[Result, Counter[str]]:
    records = (each.record() for each in batch)
    if settings.dialect:
        records = (replace(record, dialect=settings.dialect) for record in records)
    descriptions = [describe(record, settings.base_iri) for record in records]
    return job(descriptions, batch), Counter(each.category for each in descriptions)
