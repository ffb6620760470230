"""Each notation's way to cut a file into records, and to parse one record."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from gnd2rdf.notations.aleph import alephtext, sequential
from gnd2rdf.notations.interface import Cut, Reading, Remark
from gnd2rdf.notations.marc import iso2709, marcjson, marctext, marcxml, mrk
from gnd2rdf.notations.pica import pica3, picajson, plus
from gnd2rdf.notations.stream import Stream
from gnd2rdf.notations.syntax import jsoncut, typed, xmlcut
from gnd2rdf.record import Record


class Notation(NamedTuple):
    cut: Callable[[Stream], Iterator[Cut | Remark]]
    parse: Callable[[bytes, Reading], Record]


def _parse_picaxml(data: bytes, reading: Reading) -> Record:
    from gnd2rdf.notations.pica import picaxml  # brings lxml with it

    return picaxml.parse(data, reading)


READERS = {
    "marc": Notation(iso2709.cut, iso2709.parse),
    "marcxml": Notation(xmlcut.cut, marcxml.parse),
    "marcjson": Notation(jsoncut.cut_marc, marcjson.parse),
    "mrk": Notation(mrk.LAYOUT.cut, mrk.parse),
    "marc-text": Notation(typed.LAYOUT.cut, marctext.parse),
    "aleph": Notation(typed.LAYOUT.cut, alephtext.parse),
    "alephseq": Notation(sequential.cut, sequential.parse),
    "pica": Notation(plus.cut, plus.parse),
    "pica3": Notation(pica3.LAYOUT.cut, pica3.parse),
    "picaxml": Notation(xmlcut.cut, _parse_picaxml),
    "picajson": Notation(jsoncut.cut_pica, picajson.parse),
}

NOTATIONS = (*READERS, "rdf")
