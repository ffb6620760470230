"""JSON-LD and RDF/XML: pyoxigraph writes each batch, and the pieces share one frame."""

import json

from gnd2rdf.terms import PREFIXES

# XML names cannot open with a digit, so `tag:410` is `marc:tag-410` here.
_NAMESPACES = {
    **{prefix: iri for prefix, iri in PREFIXES.items() if prefix not in ("tag", "sub", "gnd")},
    "marc": PREFIXES["tag"].removesuffix("tag-"),
}

JSONLD_FRAME = '{"@graph":[\n', ",\n", "\n]}\n"
RDFXML_FRAME = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<rdf:RDF'
    + "".join(f'\n  xmlns:{prefix}="{iri}"' for prefix, iri in _NAMESPACES.items())
    + ">",
    "",
    "\n</rdf:RDF>\n",
)


def jsonld_piece(ntriples: bytes) -> bytes:
    from pyoxigraph import RdfFormat, parse, serialize

    document = serialize(parse(ntriples, RdfFormat.N_TRIPLES), format=RdfFormat.JSON_LD)
    nodes = json.loads(document or b"[]")
    return ",\n".join(json.dumps(node, ensure_ascii=False) for node in nodes).encode()


def rdfxml_piece(ntriples: bytes) -> bytes:
    from pyoxigraph import RdfFormat, parse, serialize

    triples = parse(ntriples, RdfFormat.N_TRIPLES)
    document = serialize(triples, format=RdfFormat.RDF_XML, prefixes=_NAMESPACES) or b""
    start = document.index(b">", document.index(b"<rdf:RDF")) + 1
    return document[start : document.rindex(b"</rdf:RDF>")].rstrip()
