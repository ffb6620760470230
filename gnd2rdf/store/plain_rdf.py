"""RDF without a record layer, such as DNB's dumps: no records can be had, but it can be queried."""

import os
import re
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, cast

from pyoxigraph import Quad, parse

from gnd2rdf.errors import InputError
from gnd2rdf.notations.interface import Unreadable
from gnd2rdf.pipeline import Run
from gnd2rdf.readers import ReadOptions, Source
from gnd2rdf.readers.files import Content, identify, refusal
from gnd2rdf.readers.rdf import rdf_format
from gnd2rdf.readers.sources import open_source, repeatable
from gnd2rdf.readers.spool import Spool
from gnd2rdf.readers.unpacking import Input
from gnd2rdf.record import Position, Problem
from gnd2rdf.store.folder import failing_as
from gnd2rdf.store.reading import Store

_RECORD_CLASS = re.compile(rb"[:#](?:Gnd|Marc21)Record\b")
_NOTICE = (
    "RDF without a record layer: it is taken as it is. Fields, findings and the library's queries "
    "need the records, or `convert --layers all`"
)


def load_plain_rdf(
    run: Run, sources: Iterable[Source], store: Store, spools: ExitStack
) -> Iterable[Source]:
    """Loads such files as they are, and gives back the sources that are left."""
    if not isinstance(sources, list | tuple) or run.settings.notation not in (None, "rdf"):
        return sources
    options = ReadOptions(run.settings.notation, rdf=True)
    rest: list[Any] = []
    for given in sources:
        source = repeatable(given, spools)
        plain = [_is_plain(found, options) for found in open_source(source)]
        if not any(plain):
            rest.append(source)
            continue
        for found, is_plain in zip(open_source(source), plain, strict=True):
            if is_plain:
                _load(run, identify(found, options), store)
                continue
            try:
                if is_plain is None:
                    identify(found, options)
            except Unreadable as error:
                run.report(cast(Problem, refusal(found, error).entries[0]))
                continue
            if os.path.isfile(found.name):
                rest.append(found.name)
            else:  # a member of an archive
                rest.append(spools.enter_context(closing(Spool(found.content, found.name))))  # type: ignore[arg-type]
    return rest


def _is_plain(found: Input, options: ReadOptions) -> bool | None:
    """None for a file in no notation at all."""
    try:
        content = identify(found, options)
    except Unreadable:
        return None
    if content.notation != "rdf":
        return False
    tail = b""
    while block := content.stream.take():
        if _RECORD_CLASS.search(tail + block):
            return False
        tail = block[-20:]
    return True


def _load(run: Run, content: Content, store: Store) -> None:
    syntax = rdf_format(content.stream.head())
    base_iri = Path(content.name).absolute().as_uri()
    # Other files may use the same blank node labels.
    quads = parse(content.stream.as_file(), syntax, base_iri=base_iri, rename_blank_nodes=True)
    try:
        with failing_as("write", store.path):
            store.graph.bulk_extend(Quad(*quad.triple) for quad in quads)
    except SyntaxError as error:
        reason = content.stream.damage or f"not valid RDF: {error.msg}"
        raise InputError(f"{Position(content.name, line=error.lineno)}: {reason}") from None
    if content.stream.damage:
        run.report(Problem("damaged", Position(content.name), content.stream.damage))
    run.report(Problem("notice", Position(content.name), _NOTICE))
