"""The one writer of a store."""

import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import Any

import pyoxigraph
from pyoxigraph import BlankNode, Literal, NamedNode, Quad, RdfFormat, parse

from gnd2rdf.errors import StoreError
from gnd2rdf.mapping import DEFAULT_BASE_IRI
from gnd2rdf.store import folder
from gnd2rdf.store.changes import Change, Held
from gnd2rdf.store.disk import locked
from gnd2rdf.store.entries import Entry
from gnd2rdf.store.folder import Manifest, failing_as
from gnd2rdf.store.ledger import DIGEST, LEDGER, MARC
from gnd2rdf.store.reading import DEFAULT_GRAPH, Store, node
from gnd2rdf.store.revisions import Revision
from gnd2rdf.terms import PREFIXES
from gnd2rdf.writers.turtle import HEADER

_LEDGER, _DIGEST, _MARC = map(NamedNode, (LEDGER, DIGEST, MARC))
_STATUS, _CHANGED, _CHANGE_NOTE = node("g2r:status"), node("tag:005"), node("tag:682")
_LINK, _REPLACED_BY, _FOUND_IN = node("g2r:link"), node("g2r:replacedBy"), node("g2r:record")
_MERGED = Literal("merged")
# Each bulk load makes files of its own, which a few records do not repay.
_RECORDS_FOR_BULK = 300
# A large one leaves so many that look-ups are slow. Merging them rewrites the whole store.
_RECORDS_TO_COMPACT_NEW, _RECORDS_TO_COMPACT = 10_000, 200_000


class WritableStore(Store):
    """What is written shows in `graph` at once, and to others after `commit`."""

    chunk_size = 8_000_000

    def __init__(self, path: Path, manifest: Manifest, graph: pyoxigraph.Store) -> None:
        super().__init__(path, manifest, graph)
        self._changed = manifest.data is None
        self._whole = True

    def commit(self) -> None:
        """Make the graph and `state` last, both in one step."""
        if not self._whole:
            raise StoreError(f"a write to the store {self.path} failed; nothing was committed")
        with failing_as("write", self.path):
            name = self.revision
            if self._changed:
                name = folder.new_snapshot_name()
                self.graph.flush()
                self.graph.backup(str(self.path / name))
            folder.write_manifest(self.path, Manifest(self.base_iri, name, self.state))
            self.revision, self._changed = name, False
            folder.remove_old_snapshots(self.path, name)

    def held(self, entities: Collection[str]) -> dict[str, Held]:
        found = {}
        with failing_as("read", self.path):
            for entity in entities:
                about = NamedNode(entity + "/about")
                if status := self.objects(about, _STATUS):
                    found[entity] = self._held(about, status[0].value)
        return found

    def _held(self, about: NamedNode, status: str) -> Held:
        target = leads_to = ""
        if status == "merged":
            leads_to = _least(self.objects(about, _REPLACED_BY))
            note = NamedNode(_least(self.objects(about, _CHANGE_NOTE)) or about.value)
            target = _least(self.objects(note, _LINK)) or leads_to
        digests = self.graph.quads_for_pattern(about, _DIGEST, None, _LEDGER)
        revision = Revision(_least(self.objects(about, _CHANGED)), status, target)
        return Held(revision, leads_to, _least(quad.object for quad in digests))

    def stubs_leading_to(self, entities: Collection[str]) -> set[str]:
        with failing_as("read", self.path):
            return {
                about.value.removesuffix("/about")
                for entity in entities
                for about in self.subjects(_REPLACED_BY, NamedNode(entity))
                if Quad(about, _STATUS, _MERGED) in self.graph
            }

    def apply(self, changes: Iterable[Change]) -> None:
        """In one bulk load: after each of many, RocksDB would sort the same statements again."""
        rest = iter(changes)
        first = list(islice(rest, 2))
        if not first:
            return
        added, repointings = 0, []

        def quads() -> Iterator[Iterable[Quad]]:
            nonlocal added
            for change in chain(first, rest):
                for entity in change.removed:
                    for quad in self._contributed(entity):
                        self.graph.remove(quad)
                turtle = b"".join([HEADER.encode(), *(entry.turtle for entry in change.added)])
                yield parse(turtle, RdfFormat.TURTLE)
                yield from map(_ledger_quads, change.added)
                added += len(change.added)
                if change.pointers:
                    repointings.append(change.repointing())

        self._changed, self._whole = True, False
        with failing_as("write", self.path):
            was_empty = not self.graph
            if len(first) > 1 or len(first[0].added) >= _RECORDS_FOR_BULK:
                self.graph.bulk_extend(chain.from_iterable(quads()))
            else:
                self.graph.extend(list(chain.from_iterable(quads())))
            for update in repointings:
                self.graph.update(update)
            if added >= (_RECORDS_TO_COMPACT_NEW if was_empty else _RECORDS_TO_COMPACT):
                self.graph.optimize()
        self._whole = True

    def _contributed(self, entity: str) -> list[Quad]:
        about = NamedNode(entity + "/about")
        quads = list(self.graph.quads_for_pattern(about, None, None, _LEDGER))
        subjects: list[Any] = [NamedNode(entity), about, *self.subjects(_FOUND_IN, about)]
        for subject in subjects:
            said = list(self.graph.quads_for_pattern(subject, None, None, DEFAULT_GRAPH))
            quads += said
            for quad in said:
                value = quad.object
                if isinstance(value, BlankNode) or (
                    subject is about
                    and isinstance(value, NamedNode)
                    and quad.predicate.value.startswith(PREFIXES["tag"])
                ):
                    subjects += [value] if value not in subjects else []
        return quads


def _ledger_quads(entry: Entry) -> tuple[Quad, ...]:
    about = NamedNode(entry.entity + "/about")
    said = (_DIGEST, entry.digest), (_MARC, entry.marc)
    return tuple(Quad(about, predicate, Literal(text), _LEDGER) for predicate, text in said)


def _least(terms: Iterable[Any]) -> str:
    return min((each.value for each in terms), default="")


@contextmanager
def write_store(
    path: str | os.PathLike[str], base_iri: str = DEFAULT_BASE_IRI, *, create: bool = True
) -> Iterator[WritableStore]:
    """Commits at the end. After an exception or a crash, the store is as it was last committed."""
    place = Path(path)
    with ExitStack() as stack:
        with failing_as("open", place):
            made = create and not place.exists()
            if not (create and folder.is_vacant(place)):
                folder.read_manifest(place)
            place.mkdir(parents=True, exist_ok=True)
            if not stack.enter_context(locked(place)):
                raise StoreError(
                    f"another gnd2rdf is writing to the store {place}; try again when it is done"
                )
            if folder.is_vacant(place):
                folder.write_manifest(place, Manifest(base_iri))
            manifest = folder.read_manifest(place)
            _tidy(place)
            stack.callback(_tidy, place, remove_unfinished=True, remove_folder=made)
            # A new name each time: RocksDB refuses a path that a stray reference still holds open.
            work = place / folder.WORK / folder.new_snapshot_name()
            work.mkdir(parents=True)
            if manifest.data is None:
                manifest = Manifest(base_iri)
            else:
                folder.copy_snapshot(place / manifest.data, work)
            store = WritableStore(place, manifest, pyoxigraph.Store(work))
            stack.callback(store.close)
        store.check_base_iri(base_iri)
        yield store
        store.commit()


def _tidy(place: Path, *, remove_unfinished: bool = False, remove_folder: bool = False) -> None:
    """Remove what this writer or a killed one left, and a store that never came to be."""
    shutil.rmtree(place / folder.WORK, ignore_errors=True)
    with suppress(OSError, StoreError):
        current = folder.read_manifest(place).data
        folder.remove_old_snapshots(place, current)
        if current is None and remove_unfinished:
            (place / folder.MANIFEST).unlink()
            if remove_folder:
                place.rmdir()
