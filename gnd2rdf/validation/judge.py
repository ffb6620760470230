"""Run the shapes over a batch of records, each of which is judged alone."""

from collections import Counter, defaultdict
from functools import lru_cache

from gnd2rdf.mapping import Description
from gnd2rdf.mapping.record_layer import RecordLayer
from gnd2rdf.terms import Node, Statements
from gnd2rdf.validation.checks import Checks
from gnd2rdf.validation.engines import Engine, Result, compile_shapes
from gnd2rdf.validation.findings import Finding, make_findings
from gnd2rdf.validation.own_shapes import own_shape_set
from gnd2rdf.validation.reach import Reach
from gnd2rdf.validation.rules import Shape, ShapeSet, shape_set
from gnd2rdf.writers import piece, turtle

Results = list[tuple[Shape, Result]]


@lru_cache(maxsize=16)
def _engine(checks: Checks, own: bool) -> tuple[ShapeSet, Engine]:
    shapes = own_shape_set(checks.own_shapes) if own else shape_set(checks.profile)
    return shapes, compile_shapes(checks.turtle_of(shapes), checks.engine)


@lru_cache(maxsize=8)
def _reach(profile: str) -> Reach:
    shapes = shape_set(profile)
    return Reach(shapes.graph, shapes.shapes)


def judge(checks: Checks, descriptions: list[Description]) -> list[list[Finding]]:
    """The findings of each record. The rules across records are not run here."""
    reach, (shapes, engine) = _reach(checks.profile), _engine(checks, False)
    layers = [description.record_layer_for(reach.of_field) for description in descriptions]
    results: list[Results] = [[] for _ in descriptions]
    for group in _without_twins(descriptions):
        graph = _SharedGraph(reach)
        for position in group:
            graph.add(position, layers[position])
        for result in engine(graph.turtle()):
            for position, own in graph.unshared(result):
                results[position].append((shapes.shapes[result.shape], own))
    if checks.own_shapes:
        for position, description in enumerate(descriptions):
            if found := _own_results(checks, description):
                results[position] += found
                layers[position] = description.record_layer
    return [
        make_findings(description, layer, found, checks.lang) if found else []
        for description, layer, found in zip(descriptions, layers, results, strict=True)
    ]


class _SharedGraph:
    """The record layers of a batch. Fields that the shapes cannot tell apart are one node."""

    def __init__(self, reach: Reach) -> None:
        self._reach = reach
        self._nodes: list[Node] = []
        self._shared: dict[tuple[str, str, Statements], str] = {}
        self._owners: defaultdict[str, list[tuple[int, str]]] = defaultdict(list)
        self._fields: dict[str, dict[str, str]] = {}

    def add(self, position: int, layer: RecordLayer) -> None:
        read, in_context = self._reach.of_record, self._reach.in_context
        shared, owners, nodes = self._shared, self._owners, self._nodes
        fields = dict(layer.fields.values())
        standing_for: dict[str, str] = {}
        said = []
        for predicate, iri in layer.record.statements:
            if iri not in fields:
                if predicate in read:
                    said.append((predicate, iri))
                continue
            assert isinstance(iri, str)
            statements = fields[iri]
            # Tag and count are part of the key, so two equal fields of a record stay two.
            key = predicate, iri[iri.rindex("/") :], statements
            node = iri if predicate in in_context else shared.setdefault(key, iri)
            if node is iri:
                last, target = statements[-1] if statements else ("", "")
                if target in standing_for:  # it repeats an earlier field
                    statements = (*statements[:-1], (last, standing_for[target]))
                nodes.append(Node(iri, statements))
            if node is iri or predicate in read:
                said.append((predicate, node))
            standing_for[iri] = node
            owners[node].append((position, iri))
        nodes.append(Node(layer.record.subject, said))
        owners[layer.record.subject].append((position, layer.record.subject))
        self._fields[layer.record.subject] = standing_for

    def turtle(self) -> str:
        blocks = [turtle.HEADER]
        turtle.add_blocks(blocks, self._nodes)
        return "".join(blocks)

    def unshared(self, result: Result) -> list[tuple[int, Result]]:
        """The result for each record that it concerns, in that record's own IRIs."""
        fields = self._fields.get(result.focus, {})
        value = next((iri for iri, node in fields.items() if node == result.value), result.value)
        return [
            (position, result._replace(focus=iri, value=iri if value == result.focus else value))
            for position, iri in self._owners[result.focus]
        ]


def _without_twins(descriptions: list[Description]) -> list[list[int]]:
    """Groups in which no number stands twice: two revisions would merge in one graph."""
    groups: dict[int, list[int]] = {}
    seen: Counter[str] = Counter()
    for position, description in enumerate(descriptions):
        groups.setdefault(seen[description.identity.id], []).append(position)
        seen[description.identity.id] += 1
    return list(groups.values())


def _own_results(checks: Checks, description: Description) -> Results:
    """A library's shapes may follow any link, so each record gets a whole graph of its own."""
    shapes, engine = _engine(checks, True)
    results = engine(piece([description], "nt", "all").decode())
    return [(shapes.shapes[result.shape], result) for result in results]
