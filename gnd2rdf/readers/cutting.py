"""The main process's share of reading: open the sources and cut them into batches."""

import io
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from itertools import groupby
from typing import IO, Any, BinaryIO, Protocol, cast

from gnd2rdf.errors import InputError, OptionError
from gnd2rdf.notations.interface import NoAuthority, Unreadable
from gnd2rdf.notations.marc.structure import from_pymarc, require_authority
from gnd2rdf.notations.registry import NOTATIONS
from gnd2rdf.notations.stream import Stream
from gnd2rdf.readers.batch import Batch, ReadOptions, gather
from gnd2rdf.readers.encoding import check_name
from gnd2rdf.readers.files import Content, batches_of, identify, refusal
from gnd2rdf.readers.link_index import PICA_NOTATIONS, LinkIndex
from gnd2rdf.readers.sources import STDIN, Input, check_exists, open_file, open_path, standard_input
from gnd2rdf.readers.spool import Spool
from gnd2rdf.record import Position, Problem, Record


class PymarcRecord(Protocol):
    def as_marc(self) -> bytes: ...


Source = str | os.PathLike[str] | BinaryIO | bytes | Record | PymarcRecord


def cut(sources: Iterable[Source], options: ReadOptions) -> Iterator[Batch]:
    """Batches in input order. Raises InputError for a named input that is refused as a whole."""
    if options.notation not in (None, *NOTATIONS):
        raise OptionError(f"unknown notation {options.notation!r}; use {', '.join(NOTATIONS)}")
    if options.encoding:
        options = replace(options, encoding=check_name(options.encoding))
    # Any other iterable may be an endless supply of records, and is not read ahead.
    listed: Sequence[object] = sources if isinstance(sources, (list, tuple)) else ()
    for source in listed:
        if isinstance(source, (str, os.PathLike)):
            check_exists(os.fspath(source))
    with ExitStack() as stack:
        if len(listed) > 1:
            listed = [_repeatable(source, stack) for source in listed]
        links = LinkIndex(partial(_look_ahead, listed, options), options.resolve)
        stack.enter_context(closing(links))
        for in_memory, run in groupby(listed or sources, _is_record):
            if in_memory:
                yield from _record_batches(run, options)
                continue
            for source in run:
                once = not listed or _is_one_shot(source)
                for found in _open(source):
                    yield from _file_batches(found, options, links, stack if once else None)


def _file_batches(
    found: Input, options: ReadOptions, links: LinkIndex, spools: ExitStack | None
) -> Iterator[Batch]:
    try:
        content = identify(found, options)
        if content.notation not in PICA_NOTATIONS:
            yield from batches_of(content, options)
            return
        if spools is not None:
            spool = spools.enter_context(closing(Spool(content.stream, found.name)))
            links.include(partial(_spooled_batches, content, spool, options))
            content = content._replace(stream=spool.stream())
        for batch in batches_of(content, options):
            batch.numbers = links.numbers_for(batch)
            yield batch
    except Unreadable as error:
        yield refusal(found, error)


def _look_ahead(sources: Sequence[object], options: ReadOptions) -> Iterator[Batch]:
    """The sources that can be read twice. Their faults are reported when their turn comes."""
    yield from _record_batches(filter(_is_record, sources), options)
    for source in sources:
        if not _is_record(source) and not _is_one_shot(source):
            for found in _open(source):
                with suppress(Unreadable, InputError):
                    yield from batches_of(identify(found, options), options)


def _spooled_batches(content: Content, spool: Spool, options: ReadOptions) -> Iterator[Batch]:
    with suppress(Unreadable):
        yield from batches_of(content._replace(stream=spool.stream()), options)


def _is_one_shot(source: object) -> bool:
    if isinstance(source, (str, os.PathLike)):
        return source == "-" or not (os.path.isfile(source) or os.path.isdir(source))
    return hasattr(source, "read")


def _repeatable(source: object, stack: ExitStack) -> object:
    """Among several inputs, a pipe is copied: a PICA link in any other may point into it."""
    if _is_record(source) or not _is_one_shot(source):
        return source
    if isinstance(source, (str, os.PathLike)) and source != "-":
        name = os.fspath(source)
        try:
            file: IO[bytes] = stack.enter_context(open(name, "rb"))  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{name}: cannot be read: {error.strerror}") from None
    else:
        file, name = _as_file(source)
    return stack.enter_context(closing(Spool(Stream.of(file), name)))


def _is_record(source: object) -> bool:
    # pymarc's reader gives None for a record that it cannot read.
    return isinstance(source, Record) or hasattr(source, "as_marc") or source is None


def _record_batches(records: Iterable[object], options: ReadOptions) -> Iterator[Batch]:
    for entries in gather(_given_record(*item) for item in enumerate(records, 1)):
        yield Batch("", entries, dialect=options.dialect)


def _given_record(number: int, source: Any) -> Record | Problem:
    if isinstance(source, Record):
        return source
    position = Position("", number)
    if source is None:
        return Problem("damaged", position, "pymarc could not read the record")
    try:
        leader, fields = from_pymarc(source)
        require_authority(leader, fields)
    except NoAuthority as error:
        return Problem("skipped", position, error.reason)
    except Unreadable as error:
        return Problem("damaged", position, error.reason)
    return Record(fields, leader, None, position)


def _open(source: object) -> Iterator[Input]:
    if isinstance(source, Spool):
        return open_file(source.stream().as_file(), source.name)
    if isinstance(source, (str, os.PathLike)) and source != "-":
        check_exists(os.fspath(source))
        return open_path(os.fspath(source))
    return open_file(*_as_file(source))


def _as_file(source: object) -> tuple[IO[bytes], str]:
    if source == "-":
        return standard_input(), STDIN
    if isinstance(source, (bytes, bytearray, memoryview)):
        return io.BytesIO(source), "input"
    if not hasattr(source, "read"):
        raise InputError(f"cannot read records from a {type(source).__name__}")
    name = getattr(source, "name", None)
    file = cast(IO[bytes], getattr(source, "buffer", source))
    return file, name if isinstance(name, str) and name else "input"
