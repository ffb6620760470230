"""Run the shapes across records: each query once over the whole graph, not once a focus node."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import pyoxigraph
from pyoxigraph import Literal, NamedNode

from gnd2rdf.mapping import Description
from gnd2rdf.tables import table_cache
from gnd2rdf.terms import PREFIXES, TYPE, Node, term
from gnd2rdf.threads import run_interruptibly
from gnd2rdf.validation.link_advice import advise
from gnd2rdf.validation.loops import components
from gnd2rdf.validation.options import Checks
from gnd2rdf.validation.rule_set import Shape, shape_set
from gnd2rdf.writers.lines import add_lines

_NAME = re.compile(r"\b(?:g2r|gndo|owl|sub):\w+")
# A path back to where a link of the same path started: `?value ( p | q )* ?entity .`
_WAY_BACK = re.compile(r"(\?\w+) (\([^()]*\))\* (\?\w+) \.")
_IN_ONE_LOOP = NamedNode(PREFIXES["g2r"] + "inOneLoop")
_NAMING_FIELD = re.compile(r"/(?!548)[15]\d\d/\d+>$")
_LINK = term("g2r:link")
_ADVICE_READS = ("g2r:replacedBy",)


class LinkResult(NamedTuple):
    """Terms are N-Triples strings."""

    shape: str
    field: str
    value: str
    detail: str
    suggestion: str

    @property
    def stem(self) -> str:
        """The base IRI and the id of the field's record."""
        return self.field[1:].rsplit("/", 2)[0]


def link_shapes(checks: Checks) -> list[Shape]:
    shapes = shape_set(checks.profile, True).shapes.values() if checks.links else ()
    return [shape for shape in shapes if checks.wants(shape)]


def _select(profile: str, shape: str) -> str:
    graph = shape_set(profile, True).graph
    return graph.text(graph.first(shape, term("sh:sparql")), term("sh:select"))


@table_cache()
def _predicates(profile: str) -> frozenset[str]:
    queries = " ".join(_select(profile, shape) for shape in shape_set(profile, True).shapes)
    return frozenset([TYPE, *map(term, (*_NAME.findall(queries), *_ADVICE_READS))])


def link_graph(profile: str, description: Description) -> bytes:
    """What the queries read of a record, as N-Triples. Loading is their main cost."""
    read = _predicates(profile)
    entity, record, *fields = description.nodes("all")
    kept = [node for node in fields if _NAMING_FIELD.search(node.subject) or _has_link(node)]
    names = {node.subject for node in kept}
    nodes = [
        Node(subject, [(p, v) for p, v in said if isinstance(v, str) and (p in read or v in names)])
        for subject, said in (entity, record, *kept)
    ]
    lines: list[str] = []
    add_lines(lines, nodes, "")
    return "".join(lines).encode()


def _has_link(node: Node) -> bool:
    return any(predicate == _LINK for predicate, _ in node.statements)


def link_results(checks: Checks, graph: pyoxigraph.Store) -> Iterator[LinkResult]:
    for shape in link_shapes(checks):
        yield from run_interruptibly(partial(_results_of, shape, checks, graph))


def _results_of(shape: Shape, checks: Checks, graph: pyoxigraph.Store) -> list[LinkResult]:
    results = []
    for row in _solutions(graph, _select(checks.profile, shape.iri)):
        advice = advise(shape.rule.id, row, graph, checks.lang)
        results.append(LinkResult(shape.iri, str(row["this"]), str(row["value"]), *advice))
    return results


def _solutions(graph: pyoxigraph.Store, query: str) -> Iterable[Any]:
    """Walking a path anew from every link takes quadratic time on a long chain or loop.

    A link has a way back just if its ends are strongly connected, which one pass finds for all.
    """
    way_back = _WAY_BACK.search(query)
    if not way_back:
        return graph.query(query, prefixes=PREFIXES)  # type: ignore[return-value]
    start, step, end = way_back.groups()
    # Most links start at a record that nothing leads to, and so lie on no loop.
    edges: Any = graph.query(
        f"SELECT ?a ?b {{ ?a {step} ?b FILTER EXISTS {{ ?c {step} ?a }} }}", prefixes=PREFIXES
    )
    loop_of = components((a.value, b.value) for a, b in edges)

    def in_one_loop(a: Any, b: Any) -> Literal:
        return Literal(loop_of.get(a.value, a.value) == loop_of.get(b.value, b.value))

    query = query.replace(way_back[0], f"FILTER ({_IN_ONE_LOOP}({start}, {end}))")
    functions: Any = {_IN_ONE_LOOP: in_one_loop}
    return graph.query(query, prefixes=PREFIXES, custom_functions=functions)  # type: ignore[return-value]
