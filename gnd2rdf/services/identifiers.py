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
from gnd2rdf.text import first_few


class Identifier(NamedTuple):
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
        return any(
            old.strip().upper() == f"({self.source}){self.number}".upper()
            or (self.source == GND_NUMBER and number_in_uri(old.strip()) == self.number)
            for tag, body in record.fields
            if tag in ("024", "035")
            for old in all_values(body, "z")
        )


def identifier_in(spelling: str) -> Identifier | None:
    typed = typed_number(spelling)
    return typed and Identifier(*typed)


def identifiers_in(spellings: Iterable[str]) -> list[Identifier]:
    """Each number once. One that is malformed stops the run before anything is asked."""
    found = {spelling: identifier_in(spelling) for spelling in spellings}
    if malformed := [spelling for spelling, wanted in found.items() if wanted is None]:
        listed = first_few([repr(spelling[:80]) for spelling in malformed], 10)
        raise OptionError(
            f"not a GND number: {listed}. Numbers look like 118540238 or 4711780-1; "
            "put (DE-101) before one of DNB's internal numbers, and use --search for names"
        )
    return list(dict.fromkeys(filter(None, found.values())))
