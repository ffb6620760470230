"""Notations with a field on each line: where records end, and what belongs to which field."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from gnd2rdf.readers.batch import RECORD_LIMIT, TOO_LARGE, Entry, Reading, Unreadable, excerpt
from gnd2rdf.readers.encoding import decode
from gnd2rdf.readers.stream import SEARCH_LIMIT, Stream
from gnd2rdf.record import Position, Problem

_SPACES = str.maketrans(dict.fromkeys("\t\xa0\u202f\u2007", " ") | {"\ufeff": "", "\x1a": ""})
_SPECIAL = re.compile("[\t\xa0\u202f\u2007\ufeff\x1a]")
_BULLET = re.compile(r"[-•*>] +(?=\**\d{3}\b)")
_RULER = re.compile(r"[-=_*~#]{3,}|```\w*")
_CONTROL = re.compile("[\0-\x08\x0e-\x19\x1b-\x1f]")
_LISTED_TITLES = 20


class Line(NamedTuple):
    number: int
    text: str


class Layout(NamedTuple):
    """How a notation's lines make records."""

    tag_of: Callable[[str], str | None]
    """The tag, if the line opens a field."""
    is_heading: Callable[[str], bool]
    first_tags: tuple[str, ...]
    """Tags that stand once in a record, at its start."""
    heading_place: str = "100"
    """Tags that sort before this stand before the heading."""
    opener: str = ""
    """The tag of a line that always opens a record."""


def tidy(text: str) -> str:
    """A line without what pasting adds: odd spaces, list bullets, Markdown's bold."""
    if _SPECIAL.search(text):
        text = text.translate(_SPACES)
    text = text.strip()
    if text[:1] in "-•*>=_~#`":
        if _RULER.fullmatch(text):
            return ""
        if bullet := _BULLET.match(text):
            text = text[bullet.end() :]
        if text.startswith("**"):
            text = text.replace("**", "").replace("\\$", "$")
    return text


def preview(data: bytes) -> str:
    """Good enough a decoding to see tags and subfield marks."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp1252", "replace")


@dataclass(slots=True)
class Block:
    """Lines without a blank one between them, or several such runs that make one record."""

    line: int
    lines: list[bytes] = field(default_factory=list)
    tags: list[str] = field(default_factory=list)
    size: int = 0
    heading: bool = False

    def add(self, line: bytes) -> None:
        self.size += len(line) + 1
        if self.size <= RECORD_LIMIT:
            self.lines.append(line)
        elif self.size > SEARCH_LIMIT:
            raise Unreadable(TOO_LARGE, self.line)

    def join(self, other: "Block") -> None:
        self.size += other.size
        if self.size <= RECORD_LIMIT:
            self.lines += [b""] * (other.line - self.line - len(self.lines)) + other.lines
            self.tags += other.tags
        elif self.size > SEARCH_LIMIT:
            raise Unreadable(TOO_LARGE, self.line)
        self.heading |= other.heading


def _blocks(stream: Stream, layout: Layout) -> Iterator[Block | Line]:
    """Blocks, and the lines that belong to no field."""
    block = None
    in_record = False
    blank = 0
    for number, line in stream.lines():
        text = tidy(preview(line[:400]))
        if not text:
            blank += len(line) + 1
            if blank > RECORD_LIMIT:
                raise Unreadable("over 10 MB of blank lines are refused", number)
            if block:
                yield block
            block = None
            continue
        blank = 0
        tag = layout.tag_of(text)
        if block and tag and (tag == layout.opener or _starts_again(tag, block, layout)):
            yield block
            block = None
        if block is None:
            wrapped = in_record and re.search(r"[$ƒ‡ǂ]\w", text)
            if not (tag or wrapped or len(line) > RECORD_LIMIT):
                yield Line(number, text)
                continue
            block = Block(number)
            in_record = True
        block.add(line)
        if tag and block.size <= RECORD_LIMIT:
            block.tags.append(tag)
            block.heading |= layout.is_heading(tag)
    if block:
        yield block


def _starts_again(tag: str, block: Block, layout: Layout) -> bool:
    """Whether records follow each other without a blank line."""
    return tag in layout.first_tags and block.tags[:1] == [tag] and block.tags[-1] != tag


def _records(blocks: Iterator[Block | Line], layout: Layout) -> Iterator[Block | Line]:
    """Pasted text has blank lines inside records too, so a blank line alone ends none."""
    record: Block | None = None
    # Single coded fields after a heading: the next record's, if another heading follows.
    waiting: Block | None = None
    for block in blocks:
        if isinstance(block, Line):
            yield block
            continue
        if record is None:
            record = block
            continue
        tags = block.tags or ["~"]
        framed = record.tags[:1] == [layout.opener]
        early = tags[0] < layout.heading_place or tags[0] in layout.first_tags
        if tags[0] == layout.opener or (
            not framed
            and (
                (record.heading and block.heading)
                or any(tag in layout.first_tags and tag in record.tags for tag in tags)
                or (len(tags) > 1 and _goes_back(tags[0], record, layout))
            )
        ):
            yield record
            record, waiting = waiting, None
        elif early and record.heading and not framed:
            if waiting:
                waiting.join(block)
            else:
                waiting = block
            continue
        elif waiting:
            record.join(waiting)
            waiting = None
        if record:
            record.join(block)
        else:
            record = block
    if record and waiting:
        record.join(waiting)
    if record:
        yield record


def _goes_back(tag: str, record: Block, layout: Layout) -> bool:
    last = record.tags[-1] if record.tags else ""
    return tag < last and last[:1].isdigit() and last >= layout.heading_place


def cut(stream: Stream, file: str, layout: Layout) -> Iterator[Entry]:
    return entries_of(_records(_blocks(stream, layout), layout), file)


def entries_of(items: Iterator[Block | Line], file: str) -> Iterator[Entry]:
    number = ignored = 0
    for item in items:
        if isinstance(item, Line):
            ignored += 1
            if not number and ignored > 100_000:
                return
            if ignored <= _LISTED_TITLES:
                reason = f"{excerpt(item.text)} is no field; ignored"
                yield Problem("notice", Position(file, None, item.number), reason)
            continue
        number += 1
        if item.size > RECORD_LIMIT:
            yield Problem("damaged", Position(file, number, item.line), TOO_LARGE)
        else:
            yield number, item.line, None, b"\n".join(item.lines)
    if ignored > _LISTED_TITLES:
        reason = f"{ignored - _LISTED_TITLES} more lines are no fields; ignored"
        yield Problem("notice", Position(file), reason)


def field_lines(
    data: bytes, reading: Reading, opens_field: Callable[[str, str], bool]
) -> list[Line]:
    """A record's fields, each on one line. `opens_field` sees a line and the field before it."""
    fields: list[tuple[int, list[str]]] = []
    for number, raw in enumerate(decode(data, reading).split("\n"), reading.position.line or 1):
        text = tidy(raw)
        if control := _CONTROL.search(text):
            raise Unreadable(f"it holds the control character U+{ord(control[0]):04X}", number)
        if not text:
            continue
        if opens_field(text, fields[-1][1][0] if fields else ""):
            fields.append((number, [text]))
        elif fields:
            if text[0] not in "$ƒ‡ǂ":
                reading.notice(f"{excerpt(text)} is read as the rest of the field above", number)
            fields[-1][1].append(text)
        else:
            raise Unreadable(f"{excerpt(text)} is no field", number)
    return [Line(number, " ".join(parts)) for number, parts in fields]
