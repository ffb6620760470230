"""Entries that must wait until the bulk of a load is in the store. They wait on disk."""

import pickle
import sqlite3
import zlib
from collections.abc import Iterator

from gnd2rdf.store.entries import Entry


class Backlog:
    def __init__(self) -> None:
        self._tables = sqlite3.connect("")
        self._tables.execute("CREATE TABLE seen (entity PRIMARY KEY) WITHOUT ROWID")
        self._tables.execute("CREATE TABLE waiting (entry)")

    def close(self) -> None:
        self._tables.close()

    def is_first(self, entity: str) -> bool:
        """True once for each entity."""
        return self._tables.execute("INSERT OR IGNORE INTO seen VALUES (?)", [entity]).rowcount > 0

    def add(self, entry: Entry) -> None:
        packed = zlib.compress(pickle.dumps(entry), 1)
        self._tables.execute("INSERT INTO waiting VALUES (?)", [packed])

    def __iter__(self) -> Iterator[Entry]:
        for (packed,) in self._tables.execute("SELECT entry FROM waiting ORDER BY rowid"):
            yield pickle.loads(zlib.decompress(packed))
