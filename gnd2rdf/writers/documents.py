"""JSON-LD and RDF/XML: pyoxigraph writes each batch, and the pieces share one frame."""

import json

from gnd2rdf.terms import PREFIXES, TYPE

# XML names cannot open with a digit, so `tag:410` is `marc:tag-410` here.
_NAMESPACES = {
    **{prefix: iri for prefix, iri in PREFIXES.items() if prefix not in ("tag", "sub", "gnd")},
    "marc": PREFIXES["tag"].removesuffix("tag-"),
}

_TYPE = TYPE[1:-1]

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
    for node in nodes:
        # Framing finds classes under @type only. A literal is no class, and stays where it is.
        values = node.pop(_TYPE, [])
        if classes := [value["@id"] for value in values if "@id" in value]:
            node["@type"] = classes
        if others := [value for value in values if "@id" not in value]:
            node[_TYPE] = others
    return ",\n".join(json.dumps(node, ensure_ascii=False) for node in nodes).encode()


def jsonld_document(ntriples: bytes) -> bytes:
    return JSONLD_FRAME[0].encode() + jsonld_piece(ntriples) + JSONLD_FRAME[2].encode()


def rdfxml_piece(ntriples: bytes) -> bytes:
    from pyoxigraph import RdfFormat, parse, serialize

    triples = parse(ntriples, RdfFormat.N_TRIPLES)
    document = serialize(triples, format=RdfFormat.RDF_XML, prefixes=_NAMESPACES) or b""
    start = document.index(b">", document.index(b"<rdf:RDF")) + 1
    return document[start : document.rindex(b"</rdf:RDF>")].rstrip()
