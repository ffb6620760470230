"""Which encoding a file or a record is in. What is guessed is said; what is unclear is refused."""

import codecs
import re

from gnd2rdf.errors import OptionError
from gnd2rdf.readers.batch import Reading, Unreadable
from gnd2rdf.readers.stream import Stream

MARC8 = "marc-8"
GUESSED_WESTERN = "not UTF-8, so read as Windows-1252; if names look wrong, give --encoding"

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
# Only an encoding that leaves ASCII alone can be cut into records as bytes.
_ASCII = b"<a $1 \\u0041 +AGE- .xn--a\n"
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_NON_ASCII = re.compile("[^\0-\x7f\ufffd]")
# What other code pages and stray bytes look like when read as Windows-1252.
_NOT_WESTERN = re.compile(
    "[\ufffdˆ‰˜Ÿ¤¦¨¬¯¸þÿ]|[À-ÿ]{4}|Ã[ (]|[A-Za-z][ÂÃ][a-z]"
    "|[a-z][„‚†‡³¹£¥¢¶±¼¾][a-z]|[a-z][ŠŽŒÀ-Þ][a-z]"
)


def check_name(encoding: str) -> str:
    """The usual name of the encoding that the user gave."""
    if re.sub("[-_ ]", "", encoding.lower()) in ("marc8", "ansel"):
        return MARC8
    try:
        name = codecs.lookup({"ansi": "cp1252"}.get(encoding.lower(), encoding)).name
        if name.startswith(("utf-16", "utf-32")) or _ASCII.decode(name) == _ASCII.decode():
            return name.removesuffix("-sig")
    except (LookupError, ValueError):
        pass
    raise OptionError(
        f"cannot read the encoding {encoding!r}; try utf-8, utf-16, windows-1252 or marc-8"
    )


def settle(stream: Stream, given: str | None) -> tuple[Stream, str | None, int]:
    """A stream whose ASCII is ASCII, its encoding if known, and the bytes taken off its start."""
    head = stream.head()
    if head.startswith(codecs.BOM_UTF8):
        stream.take(3)
        return stream, "utf-8", 3
    for mark, name in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            stream.take(len(mark))
            return stream.transcoded(name), "utf-8", 0
    if wide := _wide_encoding(head[:400], given):
        return stream.transcoded(wide), "utf-8", 0
    if given:
        return stream, given, 0
    if is_mostly_utf8(head):
        return stream, "utf-8", 0
    return stream, _declared(head), 0


def _wide_encoding(head: bytes, given: str | None) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if given and given.startswith(("utf-16", "utf-32")):
        return given if given.endswith("e") else given + ("-be" if head[:1] == b"\0" else "-le")
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _declared(head: bytes) -> str | None:
    """The XML declaration's encoding. Editors leave "UTF-8" standing whatever they save."""
    match = _DECLARED.match(head)
    if not match:
        return None
    try:
        name = check_name(match[1].decode())
    except OptionError:
        raise Unreadable(
            f"it declares the unknown encoding {match[1].decode()}; give --encoding"
        ) from None
    return None if name.startswith(("utf", "ascii")) else name


def is_mostly_utf8(data: bytes) -> bool:
    if data.isascii():
        return False
    text = data.decode("utf-8", "replace")
    return len(_NON_ASCII.findall(text)) >= text.count("\ufffd")


def as_western(data: bytes) -> str | None:
    """The text in Windows-1252, if it looks like a Western language that way."""
    text = data.decode("cp1252", "replace")
    return None if _NOT_WESTERN.search(text) else text


def bad_bytes(data: bytes, error: UnicodeDecodeError, reading: Reading) -> Unreadable:
    line = reading.position.line
    name = reading.batch.encoding or "utf-8"
    return Unreadable(
        f"the byte 0x{data[error.start]:02X} is not valid {name.upper()}; if the file is in "
        "another encoding, name it with --encoding",
        line and line + data.count(b"\n", 0, error.start),
    )


def decode(data: bytes, reading: Reading) -> str:
    """The text of one record."""
    encoding = reading.batch.encoding
    if encoding == MARC8:
        from gnd2rdf.readers.marc.marc8 import from_marc8

        return from_marc8(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding is None and not is_mostly_utf8(data) and (text := as_western(data)):
            reading.notice(GUESSED_WESTERN)
            return text
        raise bad_bytes(data, error, reading) from None
