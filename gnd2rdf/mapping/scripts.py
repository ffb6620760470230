"""The scripts a text is written in, as ISO 15924 codes."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cache, lru_cache
from typing import TYPE_CHECKING

from gnd2rdf.tables import table, table_cache

if TYPE_CHECKING:
    import regex

# Latin letters, their marks and punctuation: most names need no Unicode tables.
beyond_latin = re.compile("[^\x00-\u036f\u1e00-\u1eff\u2000-\u206f]").search


@table_cache()
def _covers() -> dict[str, set[str]]:
    return {row["code"]: set(row["covers"].split()) for row in table("scripts") if row["covers"]}


@cache
def script_codes() -> frozenset[str]:
    import pycountry

    return frozenset(script.alpha_4 for script in pycountry.scripts)


@table_cache()
def _own_scripts() -> list[str]:
    # Codes with Z stand for no script of their own: common, inherited, unknown.
    return [code for code in sorted(script_codes() - _covers().keys()) if code[0] != "Z"]


@cache
def _letters_of(code: str) -> "regex.Pattern[str]":
    import regex

    try:
        return regex.compile(rf"\p{{Script={code}}}")
    except regex.error:  # an ISO 15924 code that Unicode does not encode
        return regex.compile("(?!)")


@table_cache()
def _known_letters() -> Callable[[str], str | None]:
    """One look at the tables serves a whole text."""
    return lru_cache(65536)(_script_of)


def _script_of(letter: str) -> str | None:
    if letter < "\u02b0":
        return "Latn"
    if not beyond_latin(letter):
        return "Latn" if letter >= "\u1e00" else None
    return next((code for code in _own_scripts() if _letters_of(code).match(letter)), None)


def letters_by_script(text: str) -> Counter[str]:
    return Counter(filter(None, map(_known_letters(), filter(str.isalpha, text))))


def main_script(text: str) -> str:
    """Latn, unless most letters are not: then the commonest other script."""
    if text.isascii() or not beyond_latin(text):
        return "Latn"
    letters = letters_by_script(text)
    latin = letters.pop("Latn", 0)
    return max(letters, key=letters.__getitem__) if sum(letters.values()) > latin else "Latn"


def fitting_codes(scripts: list[str]) -> list[str]:
    """The codes that stand for at least one of these scripts."""
    return scripts + [code for code, covers in _covers().items() if covers.intersection(scripts)]
