"""GND numbers: their form, their check digit, and the ways a link spells them."""

import re
from operator import mul

from gnd2rdf.record import all_values
from gnd2rdf.terms import GND

_NUMBER = re.compile(r"[1-9](?:[0-9]{7,8}|[0-9]{0,7}-)[0-9X]")
_USUAL_LINK = re.compile(rf"\x1f0\(DE-588\)({_NUMBER.pattern})(?![^\x1f])")
_INTERNAL = re.compile(r"[0-9]{8,9}[0-9X]")
_URI = re.compile(r"(?:\(uri\))?https?://d-nb\.info/gnd/(.*?)/?", re.DOTALL)
_WEIGHTS = range(2, 12)

is_well_formed = _NUMBER.fullmatch


def with_check_digit(number: str) -> str:
    """A well-formed number, ending in the check digit it should have."""
    stem = number[:-1]
    digits = stem.rstrip("-")
    rest = sum(map(mul, map(int, reversed(digits)), _WEIGHTS)) % 11
    return stem + "0123456789X"[rest if stem != digits else -rest % 11]


def number_in_uri(text: str) -> str | None:
    match = _URI.fullmatch(text)
    return match[1].upper() if match else None


def linked_number(body: str) -> str | None:
    """What a field's $0 gives as a GND number, well-formed or not."""
    _, found, rest = body.partition("\x1f0(DE-588)")
    if found:
        text = rest.partition("\x1f")[0].strip()
        return number_in_uri(text) or text.upper()
    links = [link.strip() for link in all_values(body, "0")]
    for link in links:
        if (number := number_in_uri(link)) is not None:
            return number
    return next((link.upper() for link in links if link[:1].isdigit()), None)


def link_target(body: str) -> str | None:
    """The IRI a field links to."""
    if usual := _USUAL_LINK.search(body):
        return f"<{GND}{usual[1]}>"
    if "\x1f0" not in body:
        return None
    number = linked_number(body)
    if number and is_well_formed(number):
        return f"<{GND}{number}>"
    for link in map(str.strip, all_values(body, "0")):
        # A cut-off number may have a whole twin; DNB resolves its internal numbers too.
        if (number := number_in_uri(link)) and is_well_formed(number):
            return f"<{GND}{number}>"
    for link in all_values(body, "0(DE-101)"):
        if _INTERNAL.fullmatch(internal := link.strip().upper()):
            return f"<https://d-nb.info/{internal}>"
    return None
