"""A library's own shapes (`--shapes`)."""

import os
from functools import lru_cache
from pathlib import Path

from gnd2rdf.errors import OptionError
from gnd2rdf.validation.rule_set import ShapeSet, read_shapes
from gnd2rdf.validation.shape_graph import ShapeGraph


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
    if not graph.reporting():
        raise OptionError(f"{file}: no shape there has a target, so nothing would be checked")
    return graph.with_names(number)


@lru_cache(maxsize=8)
def own_shape_set(ntriples: str) -> ShapeSet:
    return read_shapes(ntriples)
