"""What the cutters and parsers of all notations take, give and raise."""

from collections.abc import Mapping
from dataclasses import dataclass

from gnd2rdf.record import Position, Problem, Record

RECORD_LIMIT = 10_000_000
NESTING_LIMIT = 64
TOO_LARGE = "a record over 10 MB is refused"
TOO_DEEP = f"nesting over {NESTING_LIMIT} levels is refused"

_RECORD_NOTICES = 100

Piece = tuple[int, int | None, int | None, bytes]
"""One record's number, line, byte offset and bytes. A plain tuple, as these pickle fastest."""

Entry = Piece | Record | Problem


@dataclass(slots=True)
class Reading:
    """What a parser needs beside a record's bytes, and where it leaves its notices."""

    encoding: str | None
    """None where each record's bytes must tell."""
    numbers: Mapping[str, str]
    """The GND numbers for the internal numbers that the record links to."""
    position: Position
    notices: list[Problem]

    def notice(self, reason: str, line: int | None = None) -> None:
        if len(self.notices) < _RECORD_NOTICES:
            position = self.position if line is None else self.position._replace(line=line)
            self.notices.append(Problem("notice", position, reason))


class Unreadable(Exception):
    """A record, or the rest of a file, cannot be read."""

    def __init__(self, reason: str, line: int | None = None) -> None:
        super().__init__(reason)
        self.reason = reason
        self.line = line


class NoAuthority(Unreadable):
    """A sound record of another kind."""


def excerpt(text: str) -> str:
    """A short, printable quotation of the input for a message."""
    text = "".join(char if char.isprintable() else " " for char in text[:200]).strip()
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'
