"""Look-ups in the index. Each reads the rows it shows, and few more."""

import sqlite3
import weakref
from collections.abc import Generator, Iterable
from contextlib import closing
from pathlib import Path
from threading import Lock
from typing import Any, NamedTuple

from gnd2rdf.errors import StoreError
from gnd2rdf.web.search.building import KIND_MARK
from gnd2rdf.web.search.words import Query

_COLUMNS = "entities.id, entities.iri, entities.name, entities.language, kind, class, hint"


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


class Hit(NamedTuple):
    entity: Listed
    variant: str = ""
    """The name that matched, if it is not the preferred one."""
    language: str = ""


class Tally(NamedTuple):
    name: str
    """A rule or a level."""
    level: str
    findings: int
    records: int


class Index:
    """Raises StoreError for a file that is missing or damaged."""

    def __init__(self, file: Path) -> None:
        self._file, self._lock = file, Lock()
        try:
            address = file.resolve().as_uri() + "?immutable=1&mode=ro"
            self._database = sqlite3.connect(address, uri=True, check_same_thread=False)
        except sqlite3.Error as error:
            raise self._damaged(error) from None
        weakref.finalize(self, self._database.close)
        self.kinds: dict[str, int] = dict(self._rows("SELECT kind, entities FROM kinds"))
        """How many entities there are of each kind; "" counts those without a name."""
        self.levels = [
            Tally(*row) for row in self._rows("SELECT level, * FROM levels ORDER BY level")
        ]
        self.rules = [
            Tally(*row) for row in self._rows("SELECT * FROM rules ORDER BY 2, 3 DESC, 1")
        ]

    def _damaged(self, error: sqlite3.Error) -> StoreError:
        return StoreError(f"cannot read the search index {self._file} ({error}); delete it")

    def _rows(self, sql: str, *values: object) -> list[Any]:
        try:
            with self._lock:
                return self._database.execute(sql, values).fetchall()
        except sqlite3.Error as error:
            raise self._damaged(error) from None

    def entities(self, ids: Iterable[str]) -> dict[str, Listed]:
        sql = f"SELECT {_COLUMNS} FROM entities WHERE id = ?"
        return {key: Listed(*row) for key in ids for row in self._rows(sql, key)}

    def search(self, text: str, kind: str, count: int) -> list[Hit]:
        """The best entities, each once.

        The very name comes first, then preferred names and then variants; within these, whole
        words come before beginnings of words, and short names before long ones.
        """
        query, hits = Query(text), dict[str, Hit]()
        if not query:
            return []
        exact = [(names, False, True) for names in ("preferred", "variants")]
        others = [(names, p, False) for names in ("preferred", "variants") for p in (False, True)]
        for names, prefixes, only_exact in exact + others:
            expression = query.expression(prefixes=prefixes)
            if kind:
                expression += f' AND "{KIND_MARK}{kind}"'
            with closing(self._matches(names, expression)) as matches:
                for size, hit in matches:
                    if only_exact and size > query.size:
                        break
                    hits.setdefault(hit.entity.id, hit)
                    if len(hits) == count:
                        return list(hits.values())
        return list(hits.values())

    def _matches(self, names: str, expression: str) -> Generator[tuple[int, Hit], None, None]:
        sql = f"""
            SELECT size, names.name, names.language, {_COLUMNS} FROM {names}_words AS words
            CROSS JOIN {names} AS names ON names.place = words.rowid
            CROSS JOIN entities ON entities.place = entity
            WHERE {names}_words MATCH ? ORDER BY words.rowid"""
        try:
            with self._lock, closing(self._database.execute(sql, [expression])) as rows:
                for size, name, language, *entity in rows:
                    matched = (name, language) if names == "variants" else ()
                    yield size, Hit(Listed(*entity), *matched)
        except sqlite3.Error as error:
            raise self._damaged(error) from None

    def link_counts(self, target: str) -> dict[str, int]:
        """By the local name of the property, how many entities link to this one."""
        return dict(
            self._rows("SELECT property, sources FROM link_counts WHERE target = ?", target)
        )

    def linking(self, target: str, property: str, skip: int, count: int) -> list[Listed]:
        """In the order of their names."""
        sql = f"""
            SELECT {_COLUMNS} FROM entities WHERE place IN (
                SELECT source FROM links WHERE target = ? AND property = ?
                ORDER BY source LIMIT ? OFFSET ?)
            ORDER BY place"""
        return [Listed(*row) for row in self._rows(sql, target, property, count, skip)]

    def findings(self, rule: str, skip: int, count: int) -> list[tuple[str, Listed]]:
        """The IRIs of a rule's findings, in the order of their entities' names."""
        sql = f"""
            SELECT page.iri, {_COLUMNS} FROM (
                SELECT entity, iri FROM findings WHERE rule = ?
                ORDER BY entity, iri LIMIT ? OFFSET ?) AS page
            CROSS JOIN entities ON place = entity ORDER BY place, page.iri"""
        return [(iri, Listed(*entity)) for iri, *entity in self._rows(sql, rule, count, skip)]
