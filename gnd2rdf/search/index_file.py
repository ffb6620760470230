"""One file of the index, without the entities that were superseded since it was written."""

import sqlite3
import weakref
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import filterfalse
from pathlib import Path
from threading import RLock
from typing import Any, NamedTuple

from gnd2rdf.disk import open_database
from gnd2rdf.errors import StoreError
from gnd2rdf.search.building import SLOTS, unpacked

_ORDER = "key IS NULL, coalesce(key, ''), entities.id"
_LISTED = "entities.id, iri, entities.name, entities.language, kind, class, hint"

Order = tuple[Any, ...]
"""Rows of several files are shown in the order of these."""


class Listed(NamedTuple):
    """An entity as a list shows it."""

    id: str
    iri: str
    """Only of an entity without a GND number."""
    name: str
    language: str
    kind: str
    class_name: str
    hint: str
    """Its dates, or a work's creator."""


class IndexFile:
    def __init__(self, file: Path, superseded: bytes = b"") -> None:
        """`superseded` has a byte for each slot, which is 0 where the card counts."""
        self._file, self._lock, self._superseded = file, RLock(), superseded
        with self._reading():
            self._database = open_database(file, "mode=ro&immutable=1")
        self.close = weakref.finalize(self, self._database.close)
        ((data,),) = self._rows("SELECT places FROM lists WHERE list = ?", SLOTS)
        self._slots = unpacked(data)
        self._gone = bytes(map(superseded.__getitem__, self._slots)) if 1 in superseded else b""

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with self._lock:
                yield
        except sqlite3.Error as error:
            raise StoreError(f"cannot read the search index {self._file}: {error}") from None

    def _rows(self, sql: str, *values: object) -> list[Any]:
        with self._reading():
            return self._database.execute(sql, values).fetchall()

    def _counts(self, place: int) -> bool:
        return not (self._gone and self._gone[place])

    def with_ids(self, ids: str) -> list[Listed]:
        """`ids` is a JSON array."""
        sql = f"SELECT place, {_LISTED} FROM entities WHERE id IN (SELECT value FROM json_each(?))"
        return [Listed(*row) for place, *row in self._rows(sql, ids) if self._counts(place)]

    def at(self, place: int) -> tuple[Order, Listed]:
        (row,) = self._rows(f"SELECT {_ORDER}, {_LISTED} FROM entities WHERE place = ?", place)
        return row[:3], Listed(*row[3:])

    def lists(self, which: str, name: str | None = None) -> list[tuple[str, str, Sequence[int]]]:
        """The name, the part and the places of each list that has any, or of those of one name."""
        sql = "SELECT name, part, places FROM lists WHERE list = ?"
        rows = (
            self._rows(sql, which)
            if name is None
            else self._rows(f"{sql} AND name = ?", which, name)
        )
        return [(a, b, places) for a, b, data in rows if (places := self._counting(unpacked(data)))]

    def _counting(self, places: Sequence[int]) -> Sequence[int]:
        return list(filterfalse(self._gone.__getitem__, places)) if self._gone else places

    def given_up_for(self, target: str) -> list[str]:
        rows = self._rows("SELECT id, slot FROM moves WHERE target = ?", target)
        return [key for key, slot in rows if not (self._gone and self._superseded[slot])]

    def findings_at(self, place: int, rule: str) -> list[str]:
        sql = "SELECT iri FROM findings WHERE slot = ? AND rule = ? ORDER BY iri"
        return [iri for (iri,) in self._rows(sql, self._slots[place], rule)]

    def matches(self, names: str, expression: str) -> Generator[Order, None, None]:
        """In their order: the name's size, its entity's order, name, language and `Listed`."""
        sql = f"""
            SELECT size, {_ORDER}, names.name, names.language, {_LISTED}, entity
            FROM {names}_words AS words CROSS JOIN {names} AS names ON names.place = words.rowid
            CROSS JOIN entities ON entities.place = entity
            WHERE {names}_words MATCH ? ORDER BY words.rowid"""
        with self._reading(), closing(self._database.execute(sql, [expression])) as rows:
            yield from (row[:-1] for row in rows if self._counts(row[-1]))
