"""What exactly a finding is about, and the repair where it is clear. The verdict is in already."""

import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from functools import lru_cache
from typing import NamedTuple

from gnd2rdf.mapping import Description
from gnd2rdf.mapping.codes import code_list
from gnd2rdf.mapping.entered import entered_parts
from gnd2rdf.mapping.facts import name_text
from gnd2rdf.mapping.field_node import code_letter
from gnd2rdf.mapping.identity import type_of_name
from gnd2rdf.mapping.languages import bibliographic_codes
from gnd2rdf.mapping.scripts import letters_by_script, script_codes
from gnd2rdf.readers.spelling import spell_subfield, spell_tag
from gnd2rdf.record import NONSORT_END, NONSORT_START
from gnd2rdf.tables import table
from gnd2rdf.terms import Statements, g2r, plain_text, url_term
from gnd2rdf.validation.rules import Shape
from gnd2rdf.validation.wording import in_notation, subfield, with_value

_WORDS = {
    "en": {"remove": "remove {}", "field": "remove the field", "move": "move to {}", "or": " or "},
    "de": {"remove": "{} entfernen", "field": "Feld entfernen", "move": "nach {} verschieben"}
    | {"or": " oder "},
}


class Advice(NamedTuple):
    detail: str = ""
    suggestion: str = ""


class Case(NamedTuple):
    description: Description
    shape: Shape
    tag: str
    body: str
    statements: Statements
    value: str
    """The text that the result names, if it names one."""
    lang: str

    @property
    def notation(self) -> str:
        return self.description.source.notation

    def parts(self) -> list[str]:
        return entered_parts(self.tag, self.body, self.description.identity.gnd)

    def lettered(self) -> list[tuple[str, str]]:
        """The subfields by their letters in `g2r:codes`."""
        return [code_letter(part, self.description.identity.gnd)[::2] for part in self.parts()]

    def values(self, letters: str) -> list[str]:
        return [value for letter, value in self.lettered() if letter in letters and value]

    def facts(self, name: str) -> list[str]:
        said = (value for key, value in self.statements if key == g2r(name))
        return [plain_text(value) for value in said if isinstance(value, str)]

    def codes(self, letters: Iterable[str]) -> str:
        named = (subfield(self.notation, self.tag, letter) for letter in dict.fromkeys(letters))
        return self.in_field(named)

    def in_field(self, codes: Iterable[str]) -> str:
        listed = ", ".join(dict.fromkeys(codes))
        return listed and f"{spell_tag(self.notation, self.tag)} {listed}"

    def spell(self, letter: str, *values: str) -> str:
        choices = (with_value(self.notation, self.tag, letter, value) for value in values if value)
        return self.say("or").join(choices)

    def say(self, word: str, text: str = "") -> str:
        return _WORDS[self.lang][word].format(text)


def advise(case: Case) -> Advice:
    if case.shape.lacking:
        return Advice(in_notation(case.shape.lacking, case.notation, case.tag))
    adviser = _ADVISERS.get(case.shape.rule.id)
    return adviser(case) if adviser and case.body else Advice(case.value)


@lru_cache(maxsize=4096)
def _nearest(value: str, known: frozenset[str]) -> tuple[str, ...]:
    """The code that differs in case only, or else the one closest."""
    folded = {code.casefold(): code for code in sorted(known)}
    return tuple(folded[each] for each in get_close_matches(value.casefold(), folded, 1, 0.7))


def _unknown(case: Case, letter: str, known: frozenset[str]) -> Advice:
    value = case.value or next((v for v in case.values(letter) if v not in known), "")
    return Advice(value, case.spell(letter, *_nearest(value, known)))


def _codes(name: str, keep: Callable[[dict[str, str]], bool]) -> frozenset[str]:
    return frozenset(row["code"] for row in table(name) if keep(row))


def _variant_code(case: Case) -> Advice:
    tag = "430" if type_of_name(case.tag, case.body) == "u" else case.tag
    return _unknown(case, "4", _codes("variant-codes", lambda row: tag in row["tags"]))


def _relation_code(case: Case) -> Advice:
    kind = case.description.identity.type
    tag = "530" if type_of_name(case.tag, case.body) == "u" else case.tag
    usual = _codes(
        "date-codes" if tag == "548" else "relations",
        lambda row: kind in row["record_types"].split() and tag in row.get("tags", tag),
    )
    advice = _unknown(case, "4", usual)
    if case.shape.rule.id == "relation-code-unknown":
        return advice
    # A real code is no slip of the finger; only the few date codes narrow it down.
    dates = sorted(code for code in usual if tag == "548" and code.startswith("dat"))
    return Advice(advice.detail, case.spell("4", *dates) if len(dates) <= 2 else "")


def _entity_code(case: Case) -> Advice:
    if case.value in _codes("entity-codes", lambda row: True):
        return Advice(case.value)
    kind = case.description.identity.type
    known = _codes("entity-codes", lambda row: kind in row["record_types"])
    return Advice(case.value, "".join(get_close_matches(case.value.lower(), sorted(known), 1)))


def _listed_code(case: Case) -> Advice:
    value = case.value or ", ".join(case.values("b"))
    letter = next((letter for letter, text in case.lettered() if text == value), "b")
    near = _nearest(value, code_list("category")) if case.tag == "065" else ()
    place = in_notation(f"{case.tag} ${letter}", case.notation, case.tag)
    return Advice(f"{place} {value}", case.spell("a", *near))


def _country(case: Case) -> Advice:
    known, value = code_list("country"), case.value.upper()
    rest = value[3:] if re.match("X.-", value) else value
    same = sorted(code for code in known if value == code or code[3:] == rest)
    return Advice(case.value, case.spell("c", *same)) if same else _unknown(case, "c", known)


def _language(case: Case) -> Advice:
    letter, known = case.shape.subfields, code_list("language")
    value = next((each for each in case.values(letter) if each not in known), "")
    code = bibliographic_codes().get(value.lower(), value.lower())
    return Advice(value, case.spell(letter, code) if code in known else "")


def _detected_script(case: Case) -> Advice:
    letters = letters_by_script(name_text(case.tag, case.parts()))
    letters.pop("Latn", None)
    if letters.keys() & {"Hira", "Kana"}:
        scripts = ["Jpan"]
    elif "Hang" in letters:
        scripts = ["Kore"]
    else:
        scripts = [script for script, _ in letters.most_common(1)]
    if scripts == ["Hani"]:
        by_language = {"jpn": ["Jpan"], "kor": ["Kore"], "chi": ["Hans", "Hant"]}
        scripts = by_language.get("".join(case.values("L")), ["Hans", "Hant", "Jpan"])
    stated = case.values("U")
    if not scripts and stated and case.shape.rule.id == "script-code-unknown":
        scripts = list(_nearest(stated[0], script_codes()))
    return Advice(", ".join(stated), case.spell("U", *scripts))


def _adjacent(case: Case) -> Advice:
    named = [(letter, value) for letter, value in case.lettered() if letter.islower()]
    for start, (letter, _) in enumerate(named):
        end = start + 1
        while letter in case.shape.subfields and end < len(named) and named[end][0] == letter:
            end += 1
        if end > start + 1:
            between = ", " if case.tag[1:] == "51" or letter == "n" else " : "
            joined = between.join(value for _, value in named[start:end])
            return Advice(case.codes(letter), case.spell(letter, joined))
    return Advice()


def _numbering_first(case: Case) -> Advice:
    numbers, qualifiers = case.values("n"), case.values("g")
    if len(numbers) != 1 or len(qualifiers) != 1:
        return Advice()
    return Advice("", f"{case.spell('n', *numbers)} {case.spell('g', *qualifiers)}")


def _undefined(case: Case) -> Advice:
    codes = [
        spell_subfield(case.notation, case.tag, part[:2] if part[:1] == "9" else part[:1])
        for part, (letter, _) in zip(case.parts(), case.lettered(), strict=True)
        if letter not in case.shape.subfields
    ]
    return Advice(case.in_field(codes))


def _empty(case: Case) -> Advice:
    return Advice(case.codes(case.facts("emptySubfield")))


def _nonsort(case: Case) -> Advice:
    letter = next(iter(case.facts("markedSubfield")), "a")
    text = next((v for v in case.values(letter) if NONSORT_START in v or NONSORT_END in v), "")
    bare = text.replace(NONSORT_START, "").replace(NONSORT_END, "")
    opens = letter in "atp" and text.startswith(NONSORT_START)
    inside = text.count(NONSORT_START) == text.count(NONSORT_END) and not opens
    return Advice("", case.spell(letter, bare) if inside else "")


_LOOSE_DATE = re.compile(r"(?:(\d{1,2}|XX)\.(\d{1,2}|XX)\.)?0*(v?[1-9][\dX]{0,3})")
_ISO_DATE = re.compile(r"(\d{4})-(\d\d)-(\d\d)")


def _date(case: Case) -> Advice:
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
    if len(ends) > 2 or not any(ends):
        return Advice()
    coded = zip("ab" if len(ends) == 2 else "c", ends, strict=True)
    return Advice(
        "", " ".join(f"${c} {end}" for c, end in coded if end) if pica else "-".join(ends)
    )


def _identifier(case: Case) -> Advice:
    number, expected = ("".join(case.facts(name)[:1]) for name in ("gndNumber", "expectedNumber"))
    return Advice(number, expected)


def _url(case: Case) -> Advice:
    values = case.values("u")
    # After a space there may be a remark in brackets, or the rest of the address.
    match = re.fullmatch(r"<?([^\s<>]+)>?(?:\s+[(\[].*)?", values[0]) if len(values) == 1 else None
    iri = match and url_term(re.sub(r"^www\.", "https://www.", match[1]))
    return Advice(", ".join(values), case.spell("u", iri[1:-1]) if iri else "")


def _rewritten(letter: str, pattern: str, replacement: str) -> Callable[[Case], Advice]:
    def adviser(case: Case) -> Advice:
        before = "".join(case.values(letter)[:1])
        after = re.sub(pattern, replacement, before)
        return Advice("", case.spell(letter, after) if after != before else "")

    return adviser


def _roman(case: Case) -> Advice:
    text = "".join(case.values("b")[:1]).rstrip(".")
    if not (text.isascii() and text.isdigit() and 0 < int(text[:3]) < 40):
        return Advice()
    tens, units = divmod(int(text), 10)
    ones = ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")
    return Advice("", case.spell("b", "X" * tens + ones[units] + "."))


def _marked_article(case: Case) -> Advice:
    name = "".join(case.values("a")[:1])
    mark = r"\1\2@" if case.notation.startswith("pica") else r"<<\1>>\2"
    tag = "4" + case.tag[1:]
    variant = with_value(case.notation, tag, "a", re.sub(r"^(\w+['’]?)( ?)", mark, name))
    return Advice("", f"{spell_tag(case.notation, tag)} {variant}")


def _access_date(case: Case) -> Advice:
    day = re.fullmatch(r"Stand\W*(\d\d?)\. ?(\d\d?)\. ?(\d{4})\W*", "".join(case.values("b")[:1]))
    if not day or not (0 < int(day[1]) <= 31 and 0 < int(day[2]) <= 12):
        return Advice()
    return Advice("", case.spell("b", f"Stand: {day[1]:0>2}.{day[2]:0>2}.{day[3]}"))


def _indicators(case: Case) -> Advice:
    given = case.body[:2].replace(" ", "#").ljust(2, "#")
    allowed = zip(given, case.shape.indicators.split(), strict=True)
    first, second = (own if own in values else values for own, values in allowed)
    choices = [one + other for one in first for other in second]
    return Advice(given, case.say("or").join(choices) if len(choices) <= 3 else "")


def _qualifier(case: Case) -> Advice:
    elements = "".join(case.facts("finalQualifier")).split(" : ")
    numbered = (
        f"{with_value(case.notation, '551', 'X', str(n))} {e}" for n, e in enumerate(elements, 1)
    )
    return Advice(", ".join(numbered))


def _absent(case: Case) -> Advice:
    return Advice(case.codes(each for each in case.shape.subfields if not case.values(each)))


def _values(case: Case) -> Advice:
    return Advice(", ".join(case.values(case.shape.subfields)))


def _among(case: Case, letters: Iterable[str]) -> Advice:
    return Advice(case.codes(letter for letter in letters if letter in case.shape.subfields))


_ADVISERS: dict[str, Callable[[Case], Advice]] = {
    "article-variant-missing": _marked_article,
    "code-unknown": _listed_code,
    "conference-numbering": _rewritten("n", r"^(\d+)\D+$", r"\1."),
    "conference-parts-missing": _absent,
    "control-subfield-invalid": _values,
    "country-code-state-on-person": lambda case: Advice(
        case.value, case.spell("c", case.value[:5])
    ),
    "country-code-unknown": _country,
    "date-syntax": _date,
    "entity-code-invalid": _entity_code,
    "field-undefined": lambda case: Advice(),
    "identifier-invalid": _identifier,
    "indicator-invalid": _indicators,
    "initials-spacing": _rewritten("a", r"(?<=\b[A-ZÀ-Þ]\.) (?=[A-ZÀ-Þ]\.)", ""),
    "institution-code-invalid": _values,
    "language-code-unknown": _language,
    "nonsort-position": _nonsort,
    "numbering-position": _numbering_first,
    "original-in-variant": lambda case: Advice(
        "", case.say("move", spell_tag(case.notation, "7" + case.tag[1:]))
    ),
    "person-numbering": _roman,
    "qualifier-relation-missing": _qualifier,
    "relation-code-unknown": _relation_code,
    "relation-code-unusual": _relation_code,
    "script-code-mismatch": _detected_script,
    "script-code-missing": _detected_script,
    "script-code-superfluous": lambda case: Advice(
        "", case.say("remove", case.spell("U", *case.values("U")[:1]))
    ),
    "script-code-unknown": _detected_script,
    "source-date-format": _access_date,
    "subfield-empty": _empty,
    "subfield-repeated": lambda case: _among(case, case.facts("repeatedCode")),
    "subfield-undefined": _undefined,
    "subfields-adjacent": _adjacent,
    "url-invalid": _url,
    "variant-code-unknown": _variant_code,
    "variant-code-wrong-type": _values,
    "variant-duplicate": lambda case: Advice("", case.say("field")),
    "variant-equals-preferred": lambda case: Advice("", case.say("field")),
    "work-subfield-outside-work": lambda case: _among(case, (c for c, _ in case.lettered())),
}
