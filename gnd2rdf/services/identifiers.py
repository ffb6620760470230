"""The numbers that `fetch` is given, in any spelling, and how a record answers to them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from gnd2rdf.errors import OptionError
from gnd2rdf.mapping.identity import Identity
from gnd2rdf.mapping.numbers import is_well_formed, number_in_uri, with_check_digit
from gnd2rdf.record import Record, all_values

GND_NUMBER = "DE-588"
INTERNAL_NUMBER = "DE-101"

_SPELLING = re.compile(
    r"(?:\((?P<source>DE-588[abc]?|DE-101)\)\s*|gnd[:/ ]\s*)?"
    r"(?:(?:\(uri\))?(?:https?://)?(?:www\.)?"
    r"(?:(?:d-nb\.info|lobid\.org|explore\.gnd\.network)/gnd/|(?P<internal>d-nb\.info/)))?"
    r"(?P<number>[0-9]+-?[0-9X])(?:/about(?:/\w+)?|/|\.\w+)?",
    re.IGNORECASE | re.ASCII,
)
_INTERNAL = re.compile(r"[0-9]{8,9}[0-9X]")
# Word processors and PDFs bring their own hyphens.
_HYPHENS = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_SHOWN = 10


class Wanted(NamedTuple):
    number: str
    source: str = GND_NUMBER
    """DE-588, one of the files before the GND (DE-588a to DE-588c), or DNB's own DE-101."""

    def __str__(self) -> str:
        return self.number if self.source == GND_NUMBER else f"({self.source}){self.number}"

    @property
    def query(self) -> str:
        return f"{'IDN' if self.source == INTERNAL_NUMBER else 'NID'}={self.number}"

    @property
    def has_wrong_check_digit(self) -> bool:
        return self.source == GND_NUMBER and with_check_digit(self.number) != self.number

    def is_number_of(self, record: Record, identity: Identity) -> bool:
        if self.source == INTERNAL_NUMBER:
            return any(tag == "001" and body.strip() == self.number for tag, body in record.fields)
        return self.source == GND_NUMBER and identity.number == self.number

    def is_old_number_of(self, record: Record) -> bool:
        spelled = f"({self.source}){self.number}".upper()
        for tag, body in record.fields:
            for old in map(str.strip, all_values(body, "z") if tag in ("024", "035") else ()):
                if old.upper() == spelled:
                    return True
                if self.source == GND_NUMBER and number_in_uri(old) == self.number:
                    return True
        return False


def wanted_in(spelling: str) -> Wanted | None:
    text = unicodedata.normalize("NFKC", spelling).translate(_HYPHENS)
    match = _SPELLING.fullmatch(text.strip().strip("<>\"',;\ufeff\u200b"))
    if not match:
        return None
    number, source = match["number"].upper(), match["source"] or GND_NUMBER
    if match["internal"] or source.upper() == INTERNAL_NUMBER:
        return Wanted(number, INTERNAL_NUMBER) if _INTERNAL.fullmatch(number) else None
    return Wanted(number, "DE" + source[2:].lower()) if is_well_formed(number) else None


def all_wanted(spellings: Iterable[str]) -> list[Wanted]:
    """Each number once. One that is malformed stops the run before anything is asked."""
    found = {spelling: wanted_in(spelling) for spelling in spellings}
    if malformed := [spelling for spelling, wanted in found.items() if wanted is None]:
        listed = ", ".join(repr(spelling[:80]) for spelling in malformed[:_SHOWN])
        more = f" and {len(malformed) - _SHOWN:,} more" if len(malformed) > _SHOWN else ""
        raise OptionError(
            f"not a GND number: {listed}{more}. Numbers look like 118540238 or 4711780-1; "
            "put (DE-101) before one of DNB's internal numbers, and use --search for names"
        )
    return list(dict.fromkeys(filter(None, found.values())))
