"""RDF documents in pieces: a header, one piece a batch, a footer."""

from collections.abc import Iterable
from typing import NamedTuple

from gnd2rdf.mapping import Description
from gnd2rdf.writers import documents, turtle
from gnd2rdf.writers.lines import add_lines


class DocumentFormat(NamedTuple):
    suffixes: tuple[str, ...]
    media_type: str
    header: str = ""
    separator: str = ""
    footer: str = ""


FORMATS = {
    "ttl": DocumentFormat((".ttl", ".turtle"), "text/turtle", turtle.HEADER),
    "nt": DocumentFormat((".nt", ".ntriples"), "application/n-triples"),
    "nq": DocumentFormat((".nq", ".nquads"), "application/n-quads"),
    "jsonld": DocumentFormat((".jsonld", ".json"), "application/ld+json", *documents.JSONLD_FRAME),
    "rdfxml": DocumentFormat(
        (".rdf", ".xml", ".rdfxml"), "application/rdf+xml", *documents.RDFXML_FRAME
    ),
}


def piece(descriptions: Iterable[Description], to: str, layers: str = "entity") -> bytes:
    """The part of a document that holds these records. In N-Quads each is a graph of its own."""
    records = []
    for description in descriptions:
        nodes = description.nodes(layers)
        texts: list[str] = []
        if to == "ttl":
            turtle.add_blocks(texts, nodes)
        elif to == "nq":
            add_lines(
                texts, nodes, description.label, f" <{description.identity.entity}/about> .\n"
            )
        else:
            add_lines(texts, nodes, description.label)
        records.append("".join(texts).encode())
    data = b"".join(records)
    if data and to == "jsonld":
        return documents.jsonld_piece(data)
    if data and to == "rdfxml":
        return documents.rdfxml_piece(data)
    return data


def document(descriptions: Iterable[Description], to: str, layers: str = "entity") -> bytes:
    """A whole document of a few records."""
    frame = FORMATS[to]
    return frame.header.encode() + piece(descriptions, to, layers) + frame.footer.encode()
