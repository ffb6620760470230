"""An `rdflib.Graph`, made without the detour through a parser."""

from collections.abc import Iterable
from functools import lru_cache
from typing import TYPE_CHECKING

from gnd2rdf.mapping import Description
from gnd2rdf.terms import PREFIXES, Node, plain_text

if TYPE_CHECKING:
    from rdflib import Graph


def nodes_of(layers: str, descriptions: list[Description]) -> list[tuple[str, list[Node]]]:
    """Each record's blank node label and nodes: all that `to_rdflib` needs from a worker."""
    return [(description.label, description.nodes(layers)) for description in descriptions]


def to_rdflib(records: Iterable[tuple[str, list[Node]]]) -> "Graph":
    from rdflib import BNode, Graph, Literal, URIRef

    @lru_cache(maxsize=65536)
    def convert(term: str) -> URIRef | BNode | Literal:
        if term[0] != '"':
            return URIRef(term[1:-1]) if term[0] == "<" else BNode(term[2:])
        suffix = term[term.rindex('"') + 1 :]
        if suffix.startswith("^^"):
            return Literal(plain_text(term), datatype=suffix[3:-1])
        return Literal(plain_text(term), suffix[1:] or None)

    graph = Graph(bind_namespaces="core")
    for prefix, iri in PREFIXES.items():
        graph.bind(prefix, iri)
    for label, nodes in records:
        first_blank = len(nodes)
        for subject, statements in nodes:
            for predicate, value in statements:
                if not isinstance(value, str):
                    nodes.append(Node(f"_:{label}{len(nodes) - first_blank}", value.statements))
                    value = nodes[-1].subject
                graph.add((convert(subject), convert(predicate), convert(value)))
    return graph
