"""Advice on codes: the nearest known one, or the script that was detected."""

import re
from collections.abc import Callable
from difflib import SequenceMatcher, get_close_matches
from functools import lru_cache

from gnd2rdf.mapping.code_lists import code_list
from gnd2rdf.mapping.facts import name_text
from gnd2rdf.mapping.identity import type_of_name
from gnd2rdf.mapping.languages import bibliographic_code
from gnd2rdf.mapping.scripts import letters_by_script
from gnd2rdf.tables import table
from gnd2rdf.validation.advice.case import Advice, Case
from gnd2rdf.validation.notation import in_notation


@lru_cache(maxsize=4096)
def _nearest(value: str, known: frozenset[str]) -> tuple[str, ...]:
    """The code that differs in case only, or else those that are closest."""
    alike = {code: SequenceMatcher(None, value.lower(), code.lower()).ratio() for code in known}
    best = max([0.7, *alike.values()])
    closest = sorted(code for code in known if alike[code] == best)
    return tuple(closest) if len(closest) <= 3 else ()


def _unknown(case: Case, letter: str, known: frozenset[str]) -> Advice:
    value = case.value or next((v for v in case.values(letter) if v not in known), "")
    return Advice(value, case.spell(letter, *_nearest(value, known)))


def _codes(name: str, keep: Callable[[dict[str, str]], bool]) -> frozenset[str]:
    return frozenset(row["code"] for row in table(name) if keep(row))


def variant_code(case: Case) -> Advice:
    tag = "430" if type_of_name(case.tag, case.body) == "u" else case.tag
    advice = _unknown(case, "4", _codes("variant-codes", lambda row: tag in row["tags"]))
    # A code of another field is no slip of the finger.
    return Advice(advice.detail) if advice.detail in code_list("relation") else advice


def relation_code(case: Case) -> Advice:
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


def entity_code(case: Case) -> Advice:
    if case.value in code_list("entity"):
        return Advice(case.value)
    kind = case.description.identity.type
    known = _codes("entity-codes", lambda row: kind in row["record_types"])
    return Advice(case.value, "".join(get_close_matches(case.value.lower(), sorted(known), 1)))


def listed_code(case: Case) -> Advice:
    value = case.value or ", ".join(case.values("b"))
    letter = next((letter for letter, text in case.lettered() if text == value), "b")
    near = _nearest(value, code_list("category")) if case.tag == "065" else ()
    place = in_notation(f"{case.tag} ${letter}", case.notation, case.tag)
    return Advice(f"{place} {value}", case.spell("a", *near))


def country(case: Case) -> Advice:
    known, value = code_list("country"), case.value.upper()
    rest = value[3:] if re.match("X.-", value) else value
    same = sorted(code for code in known if value == code or code[3:] == rest)
    return Advice(case.value, case.spell("c", *same)) if same else _unknown(case, "c", known)


def language(case: Case) -> Advice:
    letter, known = case.shape.subfields, code_list("language")
    value = next((each for each in case.values(letter) if each not in known), "")
    code = bibliographic_code(value.lower())
    return Advice(value, case.spell(letter, code))


def detected_script(case: Case) -> Advice:
    letters = letters_by_script(name_text(case.tag, case.parts()))
    letters.pop("Latn", None)
    if letters.keys() & {"Hira", "Kana"}:
        scripts = ["Jpan"]
    elif "Hang" in letters:
        scripts = ["Kore"]
    else:
        scripts = [script for script, _ in letters.most_common(1)]
    if scripts == ["Hani"]:
        language = "".join(case.values("L"))
        rows = (row for row in table("scripts") if row["language"])
        implied = [row["code"] for row in rows if bibliographic_code(row["language"]) == language]
        scripts = implied or ["Hans", "Hant", "Jpan"]
    stated = case.values("U")
    suggestion = case.spell("U", *scripts) or case.say("remove", case.spell("U", *stated[:1]))
    if scripts == ["Cyrl"] and not case.values("L"):
        suggestion += " " + case.spell("L", "…")
    return Advice(", ".join(stated), suggestion)
