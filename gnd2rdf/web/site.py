"""What is being served, kept up to date: the graph, and the index made from it."""

import asyncio
import os
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from time import monotonic

from gnd2rdf.errors import Gnd2RdfError, OptionError, StoreError
from gnd2rdf.pipeline import Run
from gnd2rdf.readers import Source
from gnd2rdf.store import open_store, temporary_store
from gnd2rdf.store.folder import failing_as, read_manifest
from gnd2rdf.web.graph import EndpointGraph, Graph, Location, SnapshotGraph
from gnd2rdf.web.pool import run_once
from gnd2rdf.search.building import VERSION, build_index
from gnd2rdf.search.index import Index

_PATIENCE_SECONDS = 5
"""How long after a change requests wait for the new index, before they make do with the old."""
_ENDPOINT_SECONDS = 60


@dataclass(frozen=True)
class View:
    """What one request sees."""

    graph: Graph
    index: Index
    behind: bool = False
    """The index is that of an earlier state."""


class Site:
    """Data that does not change."""

    def __init__(self, graph: Graph, scratch: Path, say: Callable[[str], None]) -> None:
        self.graph, self._scratch, self._say = graph, scratch, say
        self._building: asyncio.Task[None] | None = None
        self._patient_until = 0.0
        self._indexed, file = self._index_file()
        index = _usable(file)
        if index is None:
            say("Building the search index.")
        self._adopt(index or asyncio.run(_built(graph, file)), file)

    def _index_file(self) -> tuple[str, Path]:
        """A name for the graph's state, and where its index belongs."""
        return "", self._scratch / f"search-{VERSION}.sqlite"

    def _adopt(self, index: Index, file: Path) -> None:
        self.index = index
        for other in file.parent.glob("search-*"):
            if other != file:
                with suppress(OSError):
                    other.unlink()

    async def _has_changed(self) -> bool:
        return False

    async def view(self) -> View:
        if await self._has_changed() and not self._building:
            self._patient_until = monotonic() + _PATIENCE_SECONDS
            self._building = asyncio.create_task(self._rebuild())
        if self._building and (patience := self._patient_until - monotonic()) > 0:
            await asyncio.wait([self._building], timeout=patience)
        return View(self.graph, self.index, self._indexed != self._index_file()[0])

    async def _rebuild(self) -> None:
        try:
            while self._indexed != (wanted := self._index_file())[0]:
                state, file = wanted
                self._adopt(_usable(file) or await _built(self.graph, file), file)
                self._indexed = state
        except Gnd2RdfError as error:
            self._say(f"The data has changed, but the search index stays as it was: {error}")
        finally:
            self._building = None

    async def close(self) -> None:
        if building := self._building:
            building.cancel()
            await asyncio.wait([building])


class StoreSite(Site):
    """Follows `load` and `update`."""

    def __init__(self, folder: Path, scratch: Path, say: Callable[[str], None]) -> None:
        self._folder = folder
        super().__init__(self._open(), scratch, say)

    def _open(self) -> Graph:
        store = open_store(self._folder)
        with failing_as("open", self._folder):
            graph = SnapshotGraph(
                Location(str((store.path / store.revision).resolve())), store.graph
            )
        weakref.finalize(graph, store.close)  # once the last request on it is answered
        self._revision, self._cache = store.revision, store.cache
        return graph

    def _index_file(self) -> tuple[str, Path]:
        file = self._cache / f"search-{VERSION}-{self._revision}.sqlite"
        with suppress(OSError):
            self._cache.mkdir(exist_ok=True)
        writable = self._cache.is_dir() and os.access(self._cache, os.W_OK)
        return self._revision, file if writable or file.is_file() else self._scratch / file.name

    async def _has_changed(self) -> bool:
        # A store that is gone or half replaced leaves the snapshot that is open.
        with suppress(StoreError):
            if read_manifest(self._folder).data != self._revision:
                self.graph = self._open()
                return True
        return False


class EndpointSite(Site):
    """Asks now and then whether the server's records have changed."""

    def __init__(self, url: str, scratch: Path, say: Callable[[str], None]) -> None:
        self._server = EndpointGraph(Location(endpoint=url))
        self._stamp, self._changes, self._asked = self._server.stamp(), 0, monotonic()
        super().__init__(self._server, scratch, say)

    def _index_file(self) -> tuple[str, Path]:
        return str(self._changes), self._scratch / f"search-{VERSION}-{self._changes}.sqlite"

    async def _has_changed(self) -> bool:
        if monotonic() - self._asked > _ENDPOINT_SECONDS and not self._building:
            self._asked = monotonic()
            self._building = asyncio.create_task(self._rebuild())
        return False

    async def _rebuild(self) -> None:
        with suppress(Gnd2RdfError):
            stamp = await run_once(partial(_stamp_of, self._server.location))
            self._stamp, self._changes = stamp, self._changes + (stamp != self._stamp)
        await super()._rebuild()


def _stamp_of(location: Location) -> tuple[str, ...]:
    return EndpointGraph(location).stamp()


async def _built(graph: Graph, file: Path) -> Index:
    """In another process: pages stay quick meanwhile, and Ctrl-C need not wait for SQLite."""
    aside = file.with_name(f"{file.name}.{os.getpid()}.part")
    try:
        with failing_as("index", file.parent):
            aside.unlink(missing_ok=True)
            await run_once(partial(build_index, graph.location, aside))
            aside.replace(file)
    except StoreError:
        if not _usable(file):  # another server on this store may have been quicker
            raise
    finally:
        with suppress(OSError):
            aside.unlink()
    return Index(file)


def _usable(file: Path) -> Index | None:
    with suppress(StoreError):
        return Index(file)
    return None


@contextmanager
def open_site(
    run: Run,
    sources: Iterable[Source] = (),
    *,
    store: str | os.PathLike[str] | None = None,
    endpoint: str | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> Iterator[Site]:
    """Inputs go into a temporary store. With nothing to serve, the site is empty."""
    if sum((bool(sources), store is not None, endpoint is not None)) > 1:
        raise OptionError(
            "serve inputs, or --store, or --endpoint; `gnd2rdf load` adds inputs to the other two"
        )
    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gnd2rdf-")))
        if store is not None:
            yield StoreSite(Path(store), scratch, say)
        elif endpoint is not None:
            yield EndpointSite(endpoint, scratch, say)
        else:
            # Other processes can only read a store that nobody has open for writing.
            with temporary_store(run, sources) as loaded, failing_as("write", scratch):
                loaded.graph.flush()
                loaded.graph.backup(str(scratch / "data"))
            yield Site(SnapshotGraph(Location(str(scratch / "data"))), scratch, say)
