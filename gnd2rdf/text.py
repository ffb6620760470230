"""Record text for people to read."""

import re

from gnd2rdf.record import NONSORT_END, NONSORT_START

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line that cannot steer a terminal: control codes are spelled out."""
    if text.isprintable():
        return text
    text = text.replace(NONSORT_START, "<<").replace(NONSORT_END, ">>")
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def counted(number: int, singular: str, plural: str = "") -> str:
    return f"{number:,} {singular if number == 1 else plural or singular + 's'}"
