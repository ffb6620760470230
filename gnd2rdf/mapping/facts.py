"""Neutral facts about a GND field that SHACL cannot compute. No verdict is reached here."""

import re

from gnd2rdf.mapping.dates import day_range, split_span
from gnd2rdf.mapping.names import name_of, unmarked
from gnd2rdf.mapping.numbers import is_well_formed, link_target, linked_number, with_check_digit
from gnd2rdf.mapping.scripts import fitting_codes, letters_by_script, main_script
from gnd2rdf.record import NONSORT_END, first_value
from gnd2rdf.terms import Statement, g2r, literal, term

_NUMBER, _EXPECTED, _LINK, _LINK_NAME = map(
    g2r, ("gndNumber", "expectedNumber", "link", "linkName")
)
_WRITTEN_IN, _LETTERS, _FITS = map(g2r, ("writtenIn", "hasLettersOf", "fitsScript"))
_FILING_KEY, _FINAL_QUALIFIER = g2r("filingKey"), g2r("finalQualifier")
_EARLIEST, _LATEST, _INTEGER = g2r("earliestStart"), g2r("latestEnd"), term("xsd:integer")
_ENDINGS = re.compile(r"(?:e[mnrs]?)?\W+")
_FIRST_WORD = re.compile(r"\w+\W+")


def number_facts(number: str) -> list[Statement]:
    facts: list[Statement] = [(_NUMBER, literal(number or "?"))]
    if is_well_formed(number):
        facts.append((_EXPECTED, f'"{with_check_digit(number)}"'))
    return facts


def link_facts(tag: str, body: str) -> list[Statement]:
    # The $0 of a 7XX or 913 is a number in some other file.
    if tag[0] not in "235" and tag != "682":
        return []
    number = linked_number(body)
    facts = number_facts(number) if number is not None else []
    if target := link_target(body):
        facts.append((_LINK, target))
        if tag[0] == "5" and (name := name_of(tag, body)):
            facts.append((_LINK_NAME, literal(name)))
    return facts


def name_text(parts: list[str]) -> str:
    """All the letters of a name: what stands in its lettered subfields."""
    return " ".join(part[1:] for part in parts if part[:1].islower() and part[0] not in "iw")


def script_facts(tag: str, parts: list[str], coded: bool) -> list[Statement]:
    # A person's dates ("ca. 2. Jh.") are in Latin script whatever the name is in.
    text = name_text([part for part in parts if part[:1] != "d"] if tag[1:] == "00" else parts)
    facts: list[Statement] = [(_WRITTEN_IN, f'"{main_script(text)}"')]
    if coded:
        scripts = list(letters_by_script(text))
        facts += [(_LETTERS, f'"{script}"') for script in scripts]
        facts += [(_FITS, f'"{code}"') for code in fitting_codes(scripts)]
    return facts


def _filing_key(name: str) -> str:
    """Blind to case, punctuation and the endings that a dropped German article changes."""
    return literal(_ENDINGS.sub(" ", name.casefold() + " ").strip())


def filing_facts(body: str) -> list[Statement]:
    name = first_value(body, "a").rpartition(NONSORT_END)[2]
    return [(_FILING_KEY, key)] if (key := _filing_key(name)) != '""' else []


def key_after_first_word(body: str) -> str | None:
    name = unmarked(first_value(body, "a").strip())
    word = _FIRST_WORD.match(name)
    key = _filing_key(name[word.end() :]) if word else '""'
    return key if key != '""' else None


def qualifier_facts(parts: list[str]) -> list[Statement]:
    last = next((part for part in reversed(parts) if part[:1].islower()), "")
    return [(_FINAL_QUALIFIER, literal(last[1:]))] if last[:1] == "g" and last[1:] else []


def span_facts(body: str) -> list[Statement]:
    span = split_span(first_value(body, "a").strip())
    start, end = map(day_range, span) if span else (None, None)
    if not (start and end):
        return []
    return [(_EARLIEST, f'"{start[0]}"^^{_INTEGER}'), (_LATEST, f'"{end[1]}"^^{_INTEGER}')]
