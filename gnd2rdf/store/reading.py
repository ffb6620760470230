"""An open store: its graph, and its records back in the one record form."""

import os
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any, Self

import pyoxigraph
from pyoxigraph import DefaultGraph, Literal, NamedNode

from gnd2rdf.errors import OptionError, StoreError
from gnd2rdf.mapping import DEFAULT_BASE_IRI
from gnd2rdf.readers.rdf import record_from
from gnd2rdf.record import Position, Record
from gnd2rdf.store.disk import locked
from gnd2rdf.store.folder import Manifest, failing_as, read_manifest
from gnd2rdf.store.ledger import LEDGER, MARC, unpack
from gnd2rdf.terms import term

DEFAULT_GRAPH = DefaultGraph()


def node(name: str) -> NamedNode:
    return NamedNode(term(name)[1:-1])


_ID, _SUBFIELD_A = node("g2r:id"), node("sub:a")
_OWN_NUMBER, _AGENCY, _NUMBERS = node("tag:001"), node("tag:003"), node("tag:035")


class Store:
    """One state of a store, which stays as it is whatever a writer does meanwhile."""

    def __init__(self, path: Path, manifest: Manifest, graph: pyoxigraph.Store) -> None:
        self.path = path
        self.base_iri = manifest.base_iri
        self.state = dict(manifest.state)
        """What `update` remembers between runs, as JSON values."""
        self.revision = manifest.data or ""
        """Another text after every commit that changed the graph; fit for a file name."""
        self.graph = graph
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *failure: object) -> None:
        self.close()

    def close(self) -> None:
        vars(self).pop("graph", None)  # Oxigraph closes a store when nothing refers to it
        self._resources.close()

    @property
    def cache(self) -> Path:
        """A folder for what can be made anew from the graph. It may not exist yet."""
        return self.path / "cache"

    def is_current(self) -> bool:
        """False once a writer has committed; open the store again to see what it wrote."""
        return read_manifest(self.path).data == self.revision

    def check_base_iri(self, wanted: str) -> str:
        """The store's base IRI, which the default gives way to."""
        if wanted not in (DEFAULT_BASE_IRI, self.base_iri):
            raise OptionError(
                f"the store {self.path} has the base IRI {self.base_iri}, not {wanted}"
            )
        return self.base_iri

    def objects(self, subject: Any, predicate: NamedNode) -> list[Any]:
        quads = self.graph.quads_for_pattern(subject, predicate, None, DEFAULT_GRAPH)
        return [quad.object for quad in quads]

    def subjects(self, predicate: NamedNode, value: Any) -> list[Any]:
        quads = self.graph.quads_for_pattern(None, predicate, value, DEFAULT_GRAPH)
        return [quad.subject for quad in quads]

    def record(self, record_id: str) -> Record | None:
        """As the record layer has it, by `g2r:id`: the GND number or what stands for it."""
        with failing_as("read", self.path):
            for about in self.subjects(_ID, Literal(record_id)):
                return record_from(self._pairs(about.value), self._pairs, Position(str(self.path)))
        return None

    def records(self) -> Iterator[Record]:
        """All records, stubs too, in the order of their ids."""
        with closing(sqlite3.connect("")) as ids, failing_as("read", self.path):
            ids.execute("CREATE TABLE ids (id, about)")
            quads: Iterable[Any] = self.graph.quads_for_pattern(None, _ID, None, DEFAULT_GRAPH)
            rows = ((quad.object.value, quad.subject.value) for quad in quads)
            ids.executemany("INSERT INTO ids VALUES (?, ?)", rows)
            ordered = ids.execute("SELECT about FROM ids WHERE about LIKE '%/about' ORDER BY id")
            marc, ledger = NamedNode(MARC), NamedNode(LEDGER)
            for number, (about,) in enumerate(ordered, 1):
                copies: list[Any]
                copies = list(self.graph.quads_for_pattern(NamedNode(about), marc, None, ledger))
                for copy in copies:
                    yield unpack(copy.object.value, Position(str(self.path), number))

    def _pairs(self, subject: str) -> list[tuple[str, str]]:
        try:
            iri = NamedNode(subject)
        except ValueError:  # the text of a control field
            return []
        quads: Iterable[Any] = self.graph.quads_for_pattern(iri, None, None, DEFAULT_GRAPH)
        return [(quad.predicate.value, quad.object.value) for quad in quads]

    def last_change(self) -> str:
        """The greatest 005, or "". It reads that field of every record."""
        with failing_as("read", self.path):
            quads: Iterable[Any] = self.graph.quads_for_pattern(None, node("tag:005"), None)
            return max((quad.object.value for quad in quads), default="")

    def ids_of(self, internal: str) -> list[str]:
        """The ids of the records that have this internal number of DNB's."""
        abouts = [
            about
            for about in self.subjects(_OWN_NUMBER, Literal(internal))
            if all(agency.value == "DE-101" for agency in self.objects(about, _AGENCY))
        ]
        for field in self.subjects(_SUBFIELD_A, Literal("(DE-101)" + internal)):
            abouts += self.subjects(_NUMBERS, field)
        return sorted({each.value for about in abouts for each in self.objects(about, _ID)})

    def resolve(self, internals: set[str]) -> dict[str, str]:
        """The GND numbers for DNB's internal numbers, as far as the store knows them."""
        with failing_as("read", self.path):
            return {
                internal: record_id
                for internal in internals
                for record_id in self.ids_of(internal)
                if record_id[0].isdigit()
            }


def open_store(path: str | os.PathLike[str]) -> Store:
    """For reading. Close it, or use it in `with`: until then its snapshot stays on disk."""
    folder = Path(path)
    manifest = read_manifest(folder)
    while True:
        if manifest.data is None:
            raise StoreError(f"the first load into the store {folder} has not finished")
        with ExitStack() as resources, failing_as("open", folder):
            with suppress(FileNotFoundError):
                resources.enter_context(locked(folder / manifest.data, shared=True))
            # A snapshot that is still current now was locked before any writer could remove it.
            before, manifest = manifest, read_manifest(folder)
            if before.data == manifest.data:
                graph = pyoxigraph.Store.read_only(str(folder / str(manifest.data)))
                store = Store(folder, manifest, graph)
                store._resources = resources.pop_all()
                return store
