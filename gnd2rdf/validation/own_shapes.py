"""A library's own shapes (`--shapes`)."""

import os
import re
from functools import lru_cache
from pathlib import Path

from gnd2rdf.errors import OptionError
from gnd2rdf.terms import TYPE, term
from gnd2rdf.validation.rules import RULE_ID, TARGETS, ShapeSet, read_shape
from gnd2rdf.validation.shape_graph import ShapeGraph

_PROPERTY = term("sh:property")
_NAMED = "<urn:gnd2rdf:shape:"


def load(path: str | os.PathLike[str], number: int) -> str:
    """The file as N-Triples, with an IRI for every shape that can report."""
    from pyoxigraph import RdfFormat, parse

    file = Path(path)
    try:
        data = file.read_bytes().removeprefix(b"\xef\xbb\xbf")
        form = RdfFormat.from_extension(file.suffix[1:]) or RdfFormat.TURTLE
        graph = ShapeGraph(parse(data, form, base_iri=f"urn:gnd2rdf:shapes/{number}/"))
    except OSError as error:
        raise OptionError(f"{file}: cannot read the shapes: {error.strerror}") from error
    except (SyntaxError, ValueError) as error:
        raise OptionError(f"{file}: the shapes are not valid RDF: {error}") from error
    said = graph.statements
    reporting = [node for node in said if _has_target(graph, node)]
    if not reporting:
        raise OptionError(f"{file}: no shape there has a target, so nothing would be checked")
    reporting += [child for node in said for child in graph.terms(node, _PROPERTY)]
    names = {
        node: f"{_NAMED}{number}-{count}>"
        for count, node in enumerate(dict.fromkeys(reporting), 1)
        if node.startswith("_:")
    }
    for count, node in enumerate(node for node in said if node[0] == "_" and node not in names):
        names[node] = f"_:s{number}x{count}"
    return "".join(
        f"{names.get(subject, subject)} {predicate} {names.get(value, value)} .\n"
        for subject, pairs in said.items()
        for predicate, values in pairs.items()
        for value in values
    )


def _has_target(graph: ShapeGraph, node: str) -> bool:
    said = graph.statements[node]
    return any(target in said for target in TARGETS) or term("rdfs:Class") in said.get(TYPE, ())


@lru_cache(maxsize=8)
def own_shape_set(ntriples: str) -> ShapeSet:
    """A shape without `g2r:ruleId` goes by its own name, or by the shape it stands in."""
    graph = ShapeGraph.parse(ntriples)
    parents = {child: node for node in graph.statements for child in graph.terms(node, _PROPERTY)}
    shapes = {}
    for iri in graph.statements:
        if iri in parents or _has_target(graph, iri):
            line = [iri]
            while (parent := parents.get(line[-1])) and parent not in line:
                line.append(parent)
            ids = [graph.text(node, RULE_ID) for node in line]
            ids += [re.split("[#/:]", node[:-1])[-1] for node in line if _NAMED not in node]
            shapes[iri] = read_shape(graph, iri, iri, next(filter(None, ids), "own-shape"))
    return ShapeSet(ntriples, shapes, graph)
