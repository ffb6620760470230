"""Records into a store or onto a server: the newest revision of each number stays."""

import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain

from gnd2rdf.errors import OptionError, StoreError
from gnd2rdf.mapping import describe
from gnd2rdf.pipeline import Run
from gnd2rdf.readers import Source
from gnd2rdf.record import Record
from gnd2rdf.store.backlog import Backlog
from gnd2rdf.store.changes import Change, Destination, Held, plan
from gnd2rdf.store.entries import Entry, make_entries
from gnd2rdf.store.revisions import STUBS, supersedes
from gnd2rdf.store.writing import WritableStore, write_store
from gnd2rdf.validation.options import Checks

DEFAULT_CHECKS = Checks()


@dataclass
class Counts:
    """What became of the records that were read; each is counted once."""

    new: int = 0
    replaced: int = 0
    """The same or an older revision was there."""
    older: int = 0
    """Left out, as a newer revision was there."""
    merged: int = 0
    deleted: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(count + getattr(other, name) for name, count in vars(self).items()))

    def __str__(self) -> str:
        return (
            f"{self.new:,} new, {self.replaced:,} replaced, {self.merged:,} merged, "
            f"{self.deleted:,} deleted, {self.older:,} left out as older"
        )


def load(
    run: Run,
    sources: Iterable[Source],
    destination: Destination,
    checks: Checks | None = DEFAULT_CHECKS,
) -> Counts:
    """Both layers, and the findings unless `checks` is None."""
    settings = checks.settings_for(run.settings) if checks else run.settings
    run.settings = replace(settings, base_iri=destination.check_base_iri(settings.base_iri))
    job = partial(make_entries, checks)
    return _store(run.map(job, sources, rdf=True, resolve=destination.resolve), destination)


def _store(batches: Iterable[list[Entry]], destination: Destination) -> Counts:
    """Most records depend on no other, and go in as one stream.

    Merges, and further revisions of a number, must see what came before them, so they follow it.
    """
    counts = Counts()

    def independent() -> Iterator[Change]:
        for chunk in _chunks(chain.from_iterable(batches), destination.chunk_size):
            held = destination.held({entry.entity for entry in chunk})
            ready = []
            for entry in chunk:
                was_merged = entry.entity in held and held[entry.entity].leads_to
                if backlog.is_first(entry.entity) and not (entry.revision.target or was_merged):
                    ready.append(entry)
                else:
                    backlog.add(entry)
            yield from _changes(ready, held, destination, counts)

    try:
        with closing(Backlog()) as backlog:
            destination.apply(independent())
            for chunk in _chunks(backlog, destination.chunk_size):
                held = destination.held({entry.entity for entry in chunk})
                destination.apply(_changes(chunk, held, destination, counts))
    except sqlite3.OperationalError as error:
        raise StoreError(f"cannot keep records in a temporary file: {error}") from error
    return counts


def _chunks(entries: Iterable[Entry], limit: int) -> Iterator[list[Entry]]:
    chunk, size = [], 0
    for entry in entries:
        chunk.append(entry)
        size += len(entry.turtle)
        if size >= limit:
            yield chunk
            chunk, size = [], 0
    if chunk:
        yield chunk


def _changes(
    chunk: list[Entry], held: Mapping[str, Held], destination: Destination, counts: Counts
) -> list[Change]:
    """One change, or none if all stays as it is."""
    newest: dict[str, Entry] = {}
    for entry in chunk:
        rival = newest.get(entry.entity) or held.get(entry.entity)
        if rival and not supersedes(entry.revision, rival.revision):
            counts.older += 1
            continue
        newest[entry.entity] = entry
        status = entry.revision.status
        outcome = status if status in STUBS else "replaced" if rival else "new"
        setattr(counts, outcome, getattr(counts, outcome) + 1)
    changed = {
        entity: entry
        for entity, entry in newest.items()
        if entity not in held or held[entity].digest != entry.digest
    }
    return [plan(destination, changed, held)] if changed else []


def delete(store: WritableStore, deletions: Mapping[str, str]) -> Counts:
    """Delete by DNB's internal number, each as of a time written as in 005; "" means now.

    A deletion stub takes the record's place. Stubs stay, and unknown numbers are not counted.
    """
    stubs = []
    for internal, changed in deletions.items():
        for record_id in store.ids_of(internal.strip().upper()):
            record = store.record(record_id)
            if record and describe(record).identity.status not in STUBS:
                stubs.append(describe(_deletion_stub(record, changed), store.base_iri))
    return _store([make_entries(DEFAULT_CHECKS, stubs)], store)


def _deletion_stub(record: Record, changed: str) -> Record:
    identifying = ("001", "003", "024", "035", "040", "075", *(() if changed else ("005",)))
    fields = [
        (tag, body)
        for tag, body in record.fields
        if tag in identifying and (tag != "024" or "d-nb.info/gnd/" in body or "\x1f2gnd" in body)
    ]
    if changed:
        fields.append(("005", changed))
    return Record(sorted(fields), "00000dz  a2200000n  4500", record.dialect)


def load_into(
    run: Run,
    sources: Iterable[Source],
    *,
    store: str | os.PathLike[str] | None = None,
    endpoint: str | None = None,
) -> Counts:
    """The whole of `gnd2rdf load`."""
    if store and endpoint is None:
        with write_store(store, run.settings.base_iri) as opened:
            return load(run, sources, opened)
    if endpoint and store is None:
        from gnd2rdf.store.remote import RemoteStore

        return load(run, sources, RemoteStore(endpoint))
    raise OptionError("say where to load: either --store DIR or --endpoint URL")
