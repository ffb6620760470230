"""Run the shapes over a batch of records, each of which is judged alone."""

from collections import Counter, defaultdict
from functools import cache, lru_cache

from gnd2rdf.mapping import Description
from gnd2rdf.mapping.record_layer import RecordLayer, record_classes
from gnd2rdf.validation.dedup import SharedGraph
from gnd2rdf.validation.engines import Engine, Result, compile_shapes
from gnd2rdf.validation.findings import Finding, make_findings
from gnd2rdf.validation.options import Checks
from gnd2rdf.validation.own_shapes import own_shape_set
from gnd2rdf.validation.pruning import Reach
from gnd2rdf.validation.rules import Shape, ShapeSet, shape_set
from gnd2rdf.writers import piece

Results = list[tuple[Shape, Result]]


@lru_cache(maxsize=16)
def _engine(checks: Checks, own: bool) -> tuple[ShapeSet, Engine]:
    shapes = own_shape_set(checks.own_shapes) if own else shape_set(checks.profile)
    return shapes, compile_shapes(checks.turtle_of(shapes), checks.engine)


@cache
def _reach(profile: str, gnd: bool, status: str, record_type: str) -> Reach:
    shapes = shape_set(profile)
    return Reach(shapes.graph, shapes.shapes, record_classes(gnd, status, record_type))


def record_findings(checks: Checks, descriptions: list[Description]) -> list[list[Finding]]:
    """The findings of each record. The rules across records are not run here."""
    shapes, engine = _engine(checks, False)
    results: dict[int, Results] = defaultdict(list)
    layers: dict[int, RecordLayer] = {}
    for group in _without_twins(descriptions):
        graph = SharedGraph()
        for position in group:
            layers[position], reach = _trimmed(checks, descriptions[position])
            graph.add(position, layers[position], reach)
        for position, result in graph.unshared(engine(graph.turtle())):
            results[position].append((shapes.shapes[result.shape], result))
    findings: list[list[Finding]] = [[] for _ in descriptions]
    for position, description in enumerate(descriptions):
        own = _own_results(checks, description) if checks.own_shapes else []
        if own or position in results:
            layer = description.record_layer if own else layers[position]
            findings[position] = make_findings(
                description, layer, results[position] + own, checks.lang
            )
    return findings


def _trimmed(checks: Checks, description: Description) -> tuple[RecordLayer, Reach]:
    identity = description.identity
    reach = _reach(checks.profile, identity.gnd, identity.status, identity.type)
    return description.record_layer_for(reach.of_field), reach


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
