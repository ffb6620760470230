"""The numbers that `fetch` is given, in any spelling, and how a record answers to them."""

from collections.abc import Iterable
from typing import NamedTuple

from gnd2rdf.errors import OptionError
from gnd2rdf.gnd_numbers import (
    GND_NUMBER,
    INTERNAL_NUMBER,
    number_in_uri,
    typed_number,
    with_check_digit,
)
from gnd2rdf.mapping.identity import Identity
from gnd2rdf.record import Record, all_values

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
    typed = typed_number(spelling)
    return typed and Wanted(*typed)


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
