"""Advice on the form of a value: dates, numbers, addresses, marks."""

import re
from collections.abc import Callable

from gnd2rdf.mapping.dates import day_range
from gnd2rdf.notations.spelling import spell_tag
from gnd2rdf.record import NONSORT_END, NONSORT_START
from gnd2rdf.terms import url_term
from gnd2rdf.validation.advice.case import Advice, Case
from gnd2rdf.validation.notation import with_value


def nonsort(case: Case) -> Advice:
    letter = next(iter(case.facts("markedSubfield")), "a")
    text = next((v for v in case.values(letter) if NONSORT_START in v or NONSORT_END in v), "")
    bare = text.replace(NONSORT_START, "").replace(NONSORT_END, "")
    opens = letter in "atp" and text.startswith(NONSORT_START)
    inside = text.count(NONSORT_START) == text.count(NONSORT_END) and not opens
    return Advice("", case.spell(letter, bare) if inside else "")


_LOOSE_DATE = re.compile(r"(?:(\d{1,2}|XX)\.(\d{1,2}|XX)\.)?0*(v?[1-9][\dX]{0,3})")


_ISO_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")


def date(case: Case) -> Advice:
    # PICA has a subfield each for start, end, single date and approximation.
    text, pica = "".join(case.values("a")[:1]), case.notation.startswith("pica")
    if about := re.fullmatch(r"(?:ca\.?|circa|um) *(\S.*)", text, re.IGNORECASE):
        return Advice("", f"$d {about[1]}" if pica else f"ca. {about[1]}")
    tight = _ISO_DATE.sub(r"\3.\2.\1", re.sub(r"\s", "", text))
    ends = []
    for end in re.split("[-‐‑–—]|bis", tight):
        match = _LOOSE_DATE.fullmatch(end.replace("x", "X"))
        if end and not match:
            return Advice()
        day = f"{match[1]:0>2}.{match[2]:0>2}." if match and match[1] else ""
        ends.append(day + match[3] if match else "")
    days = [day_range(end) for end in ends]
    backwards = days[0] and days[-1] and days[0][0] > days[-1][1]
    if len(ends) > 2 or not any(ends) or backwards:
        return Advice()
    coded = zip("ab" if len(ends) == 2 else "c", ends, strict=True)
    return Advice(
        "", " ".join(f"${c} {end}" for c, end in coded if end) if pica else "-".join(ends)
    )


def identifier(case: Case) -> Advice:
    number, expected = ("".join(case.facts(name)[:1]) for name in ("gndNumber", "expectedNumber"))
    return Advice(number, expected)


def url(case: Case) -> Advice:
    values = case.values("u")
    # After a space there may be a remark in brackets, or the rest of the address.
    match = re.fullmatch(r"<?([^\s<>]+)>?(?:\s+[(\[].*)?", values[0]) if len(values) == 1 else None
    iri = match and url_term(re.sub(r"^www\.", "https://www.", match[1]))
    return Advice(", ".join(values), case.spell("u", iri[1:-1]) if iri else "")


def rewritten(letter: str, pattern: str, replacement: str) -> Callable[[Case], Advice]:
    def adviser(case: Case) -> Advice:
        before = "".join(case.values(letter)[:1])
        after = re.sub(pattern, replacement, before)
        return Advice("", case.spell(letter, after) if after != before else "")

    return adviser


def roman(case: Case) -> Advice:
    text = "".join(case.values("b")[:1]).rstrip(".")
    if not (text.isascii() and text.isdigit() and 0 < int(text[:3]) < 40):
        return Advice()
    tens, units = divmod(int(text), 10)
    ones = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
    return Advice("", case.spell("b", "X" * tens + ones[units] + "."))


def marked_article(case: Case) -> Advice:
    name = "".join(case.values("a")[:1])
    mark = r"\1\2@" if case.notation.startswith("pica") else r"<<\1>>\2"
    tag = "4" + case.tag[1:]
    variant = with_value(case.notation, tag, "a", re.sub(r"^(\w+['’]?)( ?)", mark, name))
    return Advice("", f"{spell_tag(case.notation, tag)} {variant}")


def access_date(case: Case) -> Advice:
    day = re.fullmatch(r"Stand\W*(\d\d?)\. ?(\d\d?)\. ?(\d{4})\W*", "".join(case.values("b")[:1]))
    if not day or not (0 < int(day[1]) <= 31 and 0 < int(day[2]) <= 12):
        return Advice()
    return Advice("", case.spell("b", f"Stand: {day[1]:0>2}.{day[2]:0>2}.{day[3]}"))
