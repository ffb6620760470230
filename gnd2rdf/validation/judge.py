"""Run the shapes over a batch of records, each of which is judged alone."""

from collections import Counter
from functools import lru_cache

from gnd2rdf.mapping import Description
from gnd2rdf.validation.checks import Checks
from gnd2rdf.validation.engines import Engine, Result, compile_shapes
from gnd2rdf.validation.findings import Finding, make_findings
from gnd2rdf.validation.own_shapes import own_shape_set
from gnd2rdf.validation.rules import Shape, ShapeSet, shape_set
from gnd2rdf.writers import piece
from gnd2rdf.writers.lines import add_lines

Results = list[tuple[Shape, Result]]


@lru_cache(maxsize=16)
def _engine(checks: Checks, own: bool) -> tuple[ShapeSet, Engine]:
    shapes = own_shape_set(checks.own_shapes) if own else shape_set(checks.profile)
    return shapes, compile_shapes(checks.turtle_of(shapes), checks.engine)


def judge(checks: Checks, descriptions: list[Description]) -> list[list[Finding]]:
    """The findings of each record. The rules across records are not run here."""
    results: list[Results] = [[] for _ in descriptions]
    shapes, engine = _engine(checks, False)
    for group in _without_twins(descriptions):
        owners: dict[str, int] = {}
        lines: list[str] = []
        for position in group:
            nodes = descriptions[position].nodes("record")
            owners.update((node.subject, position) for node in nodes)
            add_lines(lines, nodes, "")
        for result in engine("".join(lines)):
            results[owners[result.focus]].append((shapes.shapes[result.shape], result))
    if checks.own_shapes:
        for description, found in zip(descriptions, results, strict=True):
            found += _own_results(checks, description)
    return [
        make_findings(description, description.record_layer, found, checks.lang) if found else []
        for description, found in zip(descriptions, results, strict=True)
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
    """A library's shapes may follow any link, so each record gets a graph of its own."""
    shapes, engine = _engine(checks, True)
    results = engine(piece([description], "nt", "all").decode())
    return [(shapes.shapes[result.shape], result) for result in results]
