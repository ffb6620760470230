"""What one field says in the record layer, by itself."""

import re
from collections.abc import Callable, Container
from functools import lru_cache
from typing import NamedTuple

from gnd2rdf.field_text import to_text
from gnd2rdf.mapping import facts
from gnd2rdf.mapping.derived_subfields import entered_parts
from gnd2rdf.record import SUBFIELD, first_value
from gnd2rdf.tables import table
from gnd2rdf.terms import TYPE, Statement, g2r, literal, term

Wanted = Callable[[str, str], Container[str]]
"""From a tag and a field class to the predicates that are asked for."""

_EXTENSIONS = {
    f"9{row['prefix']}:": (row["letter"], g2r(row["property"])) for row in table("extensions")
}
_LETTERS = {letter for letter, _ in _EXTENSIONS.values()}
_SUBFIELDS = {chr(code): term("sub:" + chr(code)) for code in range(128) if chr(code).isalnum()}
_PREFIX = re.compile("9[A-Za-z]:")
_heads = re.compile("\x1f(9[^\x1f]:|[^\x1f]?)").findall
_has_empty = re.compile("\x1f(?:9[^\x1f]:|[^\x1f])?[^\\S\x1f]*+(?![^\x1f])").search
_ROLES = {"1": "GndHeading", "4": "GndVariantName", "5": "GndRelation", "7": "GndOtherName"}
_GND_CLASSES = {
    row["tag"]: g2r("GndDate" if row["tag"] == "548" else _ROLES.get(row["tag"][0], "GndField"))
    for row in table("gnd-fields")
}
_GND_FIELD, _MARC21_FIELD, _UNCHECKED = map(g2r, ("GndField", "Marc21Field", "UncheckedField"))
FIELD_CLASSES = frozenset([*_GND_CLASSES.values(), _MARC21_FIELD, _UNCHECKED])
_TAG, _CODES, _TEXT = map(g2r, ("tag", "codes", "text"))
_EMPTY, _REPEATED = g2r("emptySubfield"), g2r("repeatedCode")
_INDICATORS = g2r("indicator1"), g2r("indicator2")


def code_letter(part: str, gnd: bool) -> tuple[str, str, str]:
    """A subfield's letter in `g2r:codes`, its property if it can have one, and its value."""
    code = part[:1]
    if code == "9" and gnd:
        if part[:3] in _EXTENSIONS:
            return *_EXTENSIONS[part[:3]], part[3:].strip()
        if _PREFIX.match(part):
            return "?", _SUBFIELDS[code], part[1:]
    predicate = _SUBFIELDS.get(code, "")
    return code if predicate and code not in _LETTERS else "?", predicate, part[1:]


class _Layout(NamedTuple):
    """All that follows from a field's tag, indicators and subfield codes."""

    fixed: tuple[Statement, ...]
    values: tuple[tuple[int, int, str], ...]
    """For each subfield that is asked for: its place, where its value starts, its property."""
    bare: frozenset[str]
    """What a subfield looks like without a value."""
    repeats: bool
    text: bool
    facts: tuple[facts.Fact, ...]


@lru_cache(maxsize=16384)
def _layout(
    tag: str, opening: str, heads: tuple[str, ...], gnd: bool, live: bool, wanted: Wanted | None
) -> _Layout:
    role = (_GND_CLASSES.get(tag, _GND_FIELD) if gnd else _MARC21_FIELD) if live else _UNCHECKED
    asked = wanted and wanted(tag, role)
    lettered = [code_letter(head, gnd) for head in heads]
    codes = "".join(letter for letter, _, _ in lettered)
    repeated = [letter for letter in dict.fromkeys(codes) if codes.count(letter) > 1]
    indicators = zip(_INDICATORS, (opening[:1], opening[1:]), strict=True)
    fixed: list[Statement] = [(TYPE, role), (_TAG, literal(tag))]
    fixed += [(name, literal(value)) for name, value in indicators if value.strip()]
    fixed += [(_CODES, f'"{codes}"')] if codes else []
    fixed += [(_REPEATED, f'"{letter}"') for letter in repeated]
    starts = [len(head) - len(rest) for head, (_, _, rest) in zip(heads, lettered, strict=True)]
    return _Layout(
        tuple(each for each in fixed if asked is None or each[0] in asked),
        tuple(
            (place, starts[place], predicate)
            for place, (_, predicate, _) in enumerate(lettered)
            if predicate and (asked is None or predicate in asked)
        ),
        frozenset(head[:start] for head, start in zip(heads, starts, strict=True)),
        bool(repeated),
        bool(codes) and (asked is None or _TEXT in asked),
        facts.facts_of(tag, codes, asked) if gnd else (),
    )


def field_statements(
    tag: str, body: str, gnd: bool, live: bool, wanted: Wanted | None
) -> tuple[tuple[Statement, ...], object]:
    """The statements, and the key under which a later field may repeat this one, or None."""
    opening = body.partition(SUBFIELD)[0]
    compared = gnd and tag[:1] in "145"
    if wanted and not compared and "\x1f4" not in body and "\x1f0(DE-588)" not in body:
        # Where nothing is derived, empty or asked for, the codes alone tell all.
        layout = _layout(tag, opening, tuple(_heads(body)), gnd, live, wanted)
        if not (layout.values or layout.facts or layout.text or _has_empty(body)):
            return layout.fixed, None
    parts = entered_parts(tag, body, gnd)
    heads = tuple([part[:3] if part[0:3:2] == "9:" else part[:1] for part in parts])
    fixed, values, bare, repeats, text, computed = _layout(tag, opening, heads, gnd, live, wanted)
    said: list[Statement] = [
        (predicate, literal(value))
        for place, start, predicate in values
        if (value := parts[place][start:].lstrip())
    ]
    if not bare.isdisjoint(parts):
        said += [(_EMPTY, f'"{code_letter(part, gnd)[0]}"') for part in parts if part in bare]
    if text:
        said.append((_TEXT, literal(to_text(parts))))
    for fact in computed:
        said += fact(tag, body, parts)
    statements = fixed + tuple(dict.fromkeys(said) if repeats else said)
    if not compared:
        return statements, None
    if tag[0] == "5":
        return statements, first_value(body, "9X:").strip() or None
    # Systems differ in where they put codes and remarks. In X00, the indicator tells
    # a personal name from a surname, as two subfields do in Aleph and PICA.
    if "\x1f9" in body or "\x1f4" in body or "\x1f5" in body:
        parts = sorted(parts, key=lambda part: part if part[:1].isdigit() else "")
    return statements, (opening[:1] if tag[1:] == "00" else "", *parts)
