"""The data that is served: one snapshot of a store, or a SPARQL server."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cache, lru_cache
from typing import Any, NamedTuple

import pyoxigraph
from pyoxigraph import BlankNode, DefaultGraph, NamedNode

from gnd2rdf.errors import ServiceError
from gnd2rdf.terms import PREFIXES

Term = Any
"""A pyoxigraph term, or None where a variable is unbound."""
Said = dict[Term, list[tuple[str, Term]]]
"""For each subject, its predicates as bare IRIs, and their objects."""

_PROLOGUE = "".join(f"PREFIX {prefix}: <{iri}>\n" for prefix, iri in PREFIXES.items())
_ROWS_A_REQUEST = 200_000
_SUBJECTS_A_REQUEST = 100


class Location(NamedTuple):
    """Where another process finds the graph."""

    snapshot: str = ""
    endpoint: str = ""


class Graph(ABC):
    def __init__(self, location: Location) -> None:
        self.location = location

    @abstractmethod
    def query(self, sparql: str) -> Any:
        """One of pyoxigraph's three kinds of result."""

    @abstractmethod
    def about(self, subjects: Sequence[Term]) -> Said:
        """What is said of these IRIs, and of the blank nodes below them."""

    def select(self, variables: str, pattern: str, modifiers: str = "") -> Iterable[Sequence[Term]]:
        rows: Iterable[Sequence[Term]] = self.query(
            f"{_PROLOGUE}SELECT {variables} WHERE {{ {pattern} }} {modifiers}"
        )
        return rows

    def scan(self, variables: str, pattern: str) -> Iterable[Sequence[Term]]:
        """As `select`, for any number of rows."""
        return self.select(variables, pattern)

    def values(self, pattern: str) -> list[str]:
        """The texts or IRIs that `?it` takes."""
        return sorted({row[0].value for row in self.select("?it", pattern)})


class SnapshotGraph(Graph):
    def __init__(self, location: Location, opened: pyoxigraph.Store | None = None) -> None:
        super().__init__(location)
        self.store = pyoxigraph.Store.read_only(location.snapshot) if opened is None else opened

    def query(self, sparql: str) -> Any:
        return self.store.query(sparql)

    def about(self, subjects: Sequence[Term]) -> Said:
        said: Said = {}
        pending = list(subjects)
        for subject in pending:
            if subject not in said:
                quads = self.store.quads_for_pattern(subject, None, None, DefaultGraph())
                pairs = said[subject] = [(quad.predicate.value, quad.object) for quad in quads]
                pending += [value for _, value in pairs if isinstance(value, BlankNode)]
        return said


class EndpointGraph(Graph):
    def __init__(self, location: Location) -> None:
        from gnd2rdf.store.endpoint import Endpoint

        super().__init__(location)
        self.endpoint = Endpoint(location.endpoint)

    def query(self, sparql: str) -> Any:
        return self.endpoint.query(sparql)

    def select(self, variables: str, pattern: str, modifiers: str = "") -> list[Sequence[Term]]:
        rows = super().select(variables, pattern, modifiers)
        if not isinstance(rows, pyoxigraph.QuerySolutions):
            raise ServiceError(f"{self.endpoint.name} did not answer a SELECT with a table")
        return [tuple(row) for row in rows]

    def scan(self, variables: str, pattern: str) -> Iterator[Sequence[Term]]:
        # Some servers cut a result short without saying so; only an empty page is the end.
        offset = 0
        while rows := self.select(variables, pattern, f"LIMIT {_ROWS_A_REQUEST} OFFSET {offset}"):
            yield from rows
            offset += len(rows)

    def about(self, subjects: Sequence[Term]) -> Said:
        said: Said = {subject: [] for subject in subjects}
        for start in range(0, len(subjects), _SUBJECTS_A_REQUEST):
            iris = " ".join(map(str, subjects[start : start + _SUBJECTS_A_REQUEST]))
            # Blank nodes cannot be asked for again, so they come in the same answer.
            pattern = f"""
                {{ VALUES ?s {{ {iris} }} ?s ?p ?o }} UNION
                {{ VALUES ?top {{ {iris} }} ?top ?a ?s . FILTER isBlank(?s) ?s ?p ?o }} UNION
                {{ VALUES ?top {{ {iris} }} ?top ?a ?mid . FILTER isBlank(?mid)
                   ?mid ?b ?s . FILTER isBlank(?s) ?s ?p ?o }}"""
            for subject, predicate, value in self.select("DISTINCT ?s ?p ?o", pattern):
                said.setdefault(subject, []).append((predicate.value, value))
        return said

    def stamp(self) -> tuple[str, ...]:
        """Changes when records come, go or get a newer 005."""
        counted = self.select("(COUNT(*) AS ?n)", "?record g2r:status ?status")
        newest = self.select("(MAX(?changed) AS ?n)", "?record tag:005 ?changed")
        return tuple(str(row[0]) for row in (*counted, *newest))


def open_graph(location: Location) -> Graph:
    return EndpointGraph(location) if location.endpoint else SnapshotGraph(location)


graph_in_worker = lru_cache(maxsize=1)(open_graph)

_LOCAL_ID = re.compile(r"[:/#]((?:local|draft)-[^:/#]+)\Z")
_GND = PREFIXES["gnd"]


def id_of(iri: str) -> str:
    """An entity's `g2r:id`, or "" for an IRI that no record here could describe."""
    if iri.startswith(_GND):
        return iri[len(_GND) :]
    match = _LOCAL_ID.search(iri)
    return match[1] if match else ""


@cache
def bare(name: str) -> str:
    """The IRI of a prefixed name."""
    prefix, _, local = name.partition(":")
    return PREFIXES[prefix] + local


def objects(said: Said, subject: Term, name: str) -> list[Term]:
    wanted = bare(name)
    return [value for predicate, value in said.get(subject, ()) if predicate == wanted]


def text_of(said: Said, subject: Term, name: str, separator: str = "; ") -> str:
    return separator.join(sorted(value.value for value in objects(said, subject, name)))


def record_of(entity: str) -> NamedNode:
    return NamedNode(entity + "/about")
