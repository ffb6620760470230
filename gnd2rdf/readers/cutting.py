"""The main process's share of reading: open the sources and cut them into batches."""

import io
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby
from typing import IO, Any, BinaryIO, Protocol, cast

from gnd2rdf.errors import InputError, OptionError
from gnd2rdf.readers import encoding, sources
from gnd2rdf.readers.batch import Batch, Entry, NoAuthority, ReadOptions, Unreadable, gather
from gnd2rdf.readers.marc import from_pymarc, require_authority
from gnd2rdf.readers.notations import NOTATIONS, READERS
from gnd2rdf.readers.recognise import recognise, refuse_foreign
from gnd2rdf.readers.sources import Input
from gnd2rdf.readers.stream import Stream
from gnd2rdf.record import Position, Problem, Record


class PymarcRecord(Protocol):
    leader: Any
    fields: Any

    def as_marc(self) -> bytes: ...


Source = str | os.PathLike[str] | BinaryIO | bytes | Record | PymarcRecord

_COMPANION = re.compile(
    r"(?i)(?:read_?me|lies_?mich|licen[cs]e|copying|notice|changelog|sources|manifest|checksums?"
    r"|(?:md5|sha\d*)sums?)\b.*|.*\.(?:md|rst|md5|sha\d*|sig|asc|log)"
)


def cut(sources: Iterable[Source], options: ReadOptions) -> Iterator[Batch]:
    """Batches in input order. Raises InputError for a named input that is refused as a whole."""
    if options.notation not in (None, *NOTATIONS):
        raise OptionError(f"unknown notation {options.notation!r}; use {', '.join(NOTATIONS)}")
    if options.encoding:
        options = replace(options, encoding=encoding.check_name(options.encoding))
    # Any other iterable may be an endless supply of records, and is not read ahead.
    if isinstance(sources, (list, tuple)):
        _check_paths(sources)
    for in_memory, run in groupby(sources, _is_record):
        if in_memory:
            for entries in gather(_given_record(*item) for item in enumerate(run, 1)):
                yield Batch("", entries, dialect=options.dialect)
        else:
            for source in run:
                for found in _open(source):
                    yield from _batches(found, options)


def _check_paths(given: Iterable[Source]) -> None:
    for source in given:
        if isinstance(source, (str, os.PathLike)):
            sources.check_exists(os.fspath(source))


def _is_record(source: object) -> bool:
    # pymarc's reader gives None for a record that it cannot read.
    return isinstance(source, Record) or hasattr(source, "as_marc") or source is None


def _given_record(number: int, source: object) -> Record | Problem:
    if isinstance(source, Record):
        return source
    position = Position("", number)
    if source is None:
        return Problem("damaged", position, "pymarc could not read the record")
    try:
        leader, fields = from_pymarc(source)
        # A pymarc.Record built in code has a blank leader/06.
        require_authority(leader, fields)
    except Unreadable as error:
        kind = "skipped" if isinstance(error, NoAuthority) else "damaged"
        return Problem(cast(Any, kind), position, error.reason)
    return Record(fields, leader, None, position)


def _open(source: object) -> Iterator[Input]:
    if source == "-":
        return sources.open_file(sources.standard_input(), sources.STDIN)
    if isinstance(source, (str, os.PathLike)):
        sources.check_exists(os.fspath(source))
        return sources.open_path(os.fspath(source))
    if isinstance(source, (bytes, bytearray, memoryview)):
        return sources.open_file(io.BytesIO(source), "input")
    if not hasattr(source, "read"):
        raise InputError(f"cannot read records from a {type(source).__name__}")
    name = getattr(source, "name", None)
    file = cast(IO[bytes], getattr(source, "buffer", source))
    return sources.open_file(file, name if isinstance(name, str) and name else "input")


def _batches(found: Input, options: ReadOptions) -> Iterator[Batch]:
    try:
        if isinstance(found.content, str):
            raise Unreadable(found.content)
        stream, charset, skipped = encoding.settle(found.content, options.encoding)
        notation = _notation(stream, options)
        for entries in gather(_entries(stream, found.name, notation, skipped)):
            yield Batch(found.name, entries, notation, charset, options.dialect)
    except Unreadable as error:
        position = Position(found.name, None, error.line)
        if found.named:
            raise InputError(f"{position}: {error.reason}") from None
        if _COMPANION.fullmatch(os.path.basename(found.name)):
            yield Batch(found.name, [Problem("notice", position, "holds no records; ignored")])
        else:
            yield Batch(found.name, [Problem("damaged", position, error.reason)])


def _notation(stream: Stream, options: ReadOptions) -> str:
    head = stream.head()
    try:
        refuse_foreign(head)
        notation = options.notation or recognise(head)
    except Unreadable as error:
        raise Unreadable(stream.fault or error.reason) from None
    if notation == "rdf" and not options.rdf:
        raise Unreadable("it is RDF, and this command reads MARC, PICA or Aleph records")
    return notation


def _entries(stream: Stream, file: str, notation: str, skipped: int) -> Iterator[Entry]:
    """A file's entries. What ends it before its first record is raised, and later reported."""
    entries: Iterator[Entry]
    if notation == "rdf":
        from gnd2rdf.readers.rdf import read_rdf

        entries = read_rdf(cast(BinaryIO, stream.as_file()), file)
    else:
        entries = READERS[notation].cut(stream, file, skipped)
    notices: list[Entry] = []
    last = None
    ending = None
    try:
        for entry in entries:
            if isinstance(entry, Problem) and entry.kind == "notice":
                notices.append(entry)
                if last is None or len(notices) < 100:
                    continue
                entry = notices.pop()
            if last is not None:
                yield last
            if notices:
                yield from notices
                notices.clear()
            last = entry
    except Unreadable as error:
        ending = error
    if stream.fault:
        ending = Unreadable(stream.fault, ending and ending.line)
        # Where lines or blank lines end records, the last one may be incomplete unseen.
        if type(last) is tuple and not last[3].endswith((b"\x1d", b">", b"}", b"]", b"\x1e\n")):
            yield from notices
            yield Problem("damaged", Position(file, *last[:3]), ending.reason)
            return
    if last is None:
        if ending:
            raise ending
        if notation not in ("marcxml", "picaxml", "marcjson", "picajson", "rdf"):
            raise Unreadable(f"it holds no records in the notation {notation}")
        yield from notices or [Problem("notice", Position(file), "it holds no records")]
        return
    yield last
    yield from notices
    if ending:
        yield Problem("damaged", Position(file, None, ending.line), ending.reason)
