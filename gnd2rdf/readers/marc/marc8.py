"""MARC-8 through pymarc, and how to tell it from Windows-1252 in a record that is not UTF-8."""

import io
import re
import unicodedata
from contextlib import redirect_stderr

from pymarc.marc8 import MARC8ToUnicode

from gnd2rdf.readers.batch import Reading, Unreadable
from gnd2rdf.readers.encoding import GUESSED_WESTERN, as_western
from gnd2rdf.record import NONSORT_END, NONSORT_START

# pymarc drops control characters, these four among them.
_CONTROLS = {b"\x88": NONSORT_START, b"\x89": NONSORT_END, b"\x8d": "\u200d", b"\x8e": "\u200c"}
_BREAK = re.compile(rb"(\x1f[ -~]?|[\t\n\r\x1d\x1e\x88\x89\x8d\x8e])")
_UNDEFINED = re.compile(rb"[\x80-\x87\x8a-\x8c\x8f-\x9f]|[\xe0-\xfe](?:[\x1e\x1f]|\Z)")
_REFERENCE = re.compile(r"&#x([0-9A-Fa-f]{4,5});")
# MARC-8 puts the accent first. These pairs are rare as Windows-1252: èu, âe, áa, ðc.
_TYPICAL = re.compile(rb"\xe8[aouAOU]|[\xe1\xe2\xe3\xe5][aeiouAEIOU]|\xf0[cC]|[\x1b\x88]")
# The accents of MARC-8 that are Windows-1252's ä, ö, é and ç.
_DOUBTFUL = re.compile(rb"[\xe4\xf6\xe9\xe7]")
# Left over where an accent met a letter that never carries it.
_STRAY_ACCENT = re.compile("[\u0300-\u0303\u0308-\u030c\u0332]")
_NOT_MARC8 = "it is not valid MARC-8; name the encoding with --encoding"


def from_marc8(data: bytes) -> str:
    if _UNDEFINED.search(data) and b"\x1b" not in data:
        raise Unreadable(_NOT_MARC8)
    converter = MARC8ToUnicode()
    texts = []
    # pymarc tells of an unknown character on standard error only, and puts a blank for it.
    with redirect_stderr(io.StringIO()) as complaints:
        for index, part in enumerate(_BREAK.split(data)):
            if index % 2 == 0:
                try:
                    texts.append(converter.translate(part))
                except (IndexError, KeyError, TypeError, ValueError):
                    raise Unreadable(_NOT_MARC8) from None
            elif part in _CONTROLS:
                texts.append(_CONTROLS[part])
            else:
                texts.append(part.decode())
                converter = MARC8ToUnicode()
    if complaints.getvalue():
        raise Unreadable(_NOT_MARC8)
    return _REFERENCE.sub(_character, "".join(texts))


def _character(reference: re.Match[str]) -> str:
    """MARC-8 spells the characters that it lacks as in XML."""
    char = chr(int(reference[1], 16))
    return reference[0] if char < " " or unicodedata.category(char) == "Cs" else char


def guess(data: bytes, declared: bool, reading: Reading) -> str | None:
    """The text of an ISO 2709 record that is not UTF-8, unless its bytes are just bad."""
    try:
        marc8 = from_marc8(data)
    except Unreadable:
        marc8 = None
    western = None if b"\x1b" in data else as_western(data)
    if marc8 and _TYPICAL.search(data):
        if not declared:
            reading.notice("the leader says UTF-8, but the record is MARC-8 and was read so")
        return marc8
    if western and (marc8 is None or _STRAY_ACCENT.search(marc8)):
        reading.notice(GUESSED_WESTERN)
        return western
    if marc8 and declared:
        if western and _DOUBTFUL.search(data):
            reading.notice(
                "read as MARC-8, as the leader says; if names look wrong, give "
                "--encoding windows-1252"
            )
        return marc8
    if marc8 and western:
        raise Unreadable(
            "the leader says UTF-8, but the record is Windows-1252 or MARC-8; say which "
            "with --encoding"
        )
    return None
