"""Each notation's way to cut a file into records, and to parse one record."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from gnd2rdf.readers import aleph, iso2709, lines, marctext, marcxml, typed, xmlcut
from gnd2rdf.readers.batch import Entry, Reading
from gnd2rdf.readers.stream import Stream
from gnd2rdf.record import Record

Cutter = Callable[[Stream, str, int], Iterator[Entry]]
"""Takes the content, the file's name, and how many bytes were taken off its start."""


class Notation(NamedTuple):
    cut: Cutter
    parse: Callable[[bytes, Reading], Record]


def _by_lines(layout: lines.Layout) -> Cutter:
    return lambda stream, file, _: lines.cut(stream, file, layout)


READERS = {
    "marc": Notation(iso2709.cut, iso2709.parse),
    "marcxml": Notation(xmlcut.cut, marcxml.parse),
    "marc-text": Notation(_by_lines(typed.LAYOUT), marctext.parse),
    "aleph": Notation(_by_lines(typed.LAYOUT), aleph.parse),
}

NOTATIONS = (
    *"marc marcxml marcjson mrk marc-text aleph alephseq pica pica3 picaxml picajson".split(),
    "rdf",
)
