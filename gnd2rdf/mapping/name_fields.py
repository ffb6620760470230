"""1XX, 4XX and original-script 7XX: preferred and variant names."""

import re

from gnd2rdf.mapping.identity import RECORD_TYPES
from gnd2rdf.mapping.languages import language_suffix
from gnd2rdf.mapping.names import FORENAME, SURNAME, name_of, person_parts
from gnd2rdf.mapping.scripts import main_script
from gnd2rdf.record import all_values
from gnd2rdf.tables import table
from gnd2rdf.terms import TYPE, Blank, Statement, Statements, gndo, literal

PREFERRED = {kind: gndo(row["preferred"]) for kind, row in RECORD_TYPES.items()}
VARIANT = {kind: gndo(row["variant"]) for kind, row in RECORD_TYPES.items()}
_ABBREVIATED = {k: gndo(row["abbreviated"] or row["variant"]) for k, row in RECORD_TYPES.items()}
_SPECIFIC = {
    (row["code"], row["tags"]): row["property"] for row in table("variant-codes") if row["property"]
}
_PREFERRED_ENTITY = gndo("preferredNameEntityForThePerson")
_VARIANT_ENTITY = gndo("variantNameEntityForThePerson")
_ORIGINAL_SCRIPT = gndo("originalScriptNameOfThePerson")
_PERSONS = ("p", "n")


# Most of the GND's names are "Surname, Forename" and perhaps dates, and take a short cut.
_WORDS = r'[^\s"\\\x98\x9c,]+(?: [^\s"\\\x98\x9c,]+)*+'
_inverted = re.compile(rf"1 \x1fa(({_WORDS}), ({_WORDS}))(?:\x1fd[^\x1f]*)?").fullmatch


def _inverted_name(match: re.Match[str], as_text: str, as_entity: str) -> Statements:
    name, surname, forename = match.groups()
    parts = (FORENAME, f'"{forename}"'), (SURNAME, f'"{surname}"')
    return (as_text, f'"{name}"'), (as_entity, Blank(parts))


def preferred_name(kind: str, tag: str, body: str) -> Statements:
    if tag == "100" and kind in _PERSONS and (match := _inverted(body)):
        return _inverted_name(match, PREFERRED[kind], _PREFERRED_ENTITY)
    name = name_of(tag, body, kind)
    if not name:
        return ()
    statement = PREFERRED[kind], literal(name) + language_suffix(body)
    if kind in _PERSONS and tag == "100":
        return statement, (_PREFERRED_ENTITY, Blank(person_parts(body)))
    return (statement,)


def variant_name(kind: str, tag: str, body: str) -> Statements:
    if tag == "400" and kind in _PERSONS and (match := _inverted(body)):
        return _inverted_name(match, VARIANT[kind], _VARIANT_ENTITY)
    name = name_of(tag, body, kind)
    if not name or not kind:
        return ()
    value = literal(name) + language_suffix(body) if "\x1f9" in body else literal(name)
    codes = [code.strip() for code in all_values(body, "4")] if "\x1f4" in body else ()
    statements: list[Statement] = [((_ABBREVIATED if "abku" in codes else VARIANT)[kind], value)]
    if kind in _PERSONS and tag == "400":
        parts = person_parts(body)
        statements.append((_VARIANT_ENTITY, Blank(parts)))
        for code in codes:
            if specific := _SPECIFIC.get((code, "400")):
                name_class = gndo(specific[0].upper() + specific[1:])
                statements.append((gndo(specific), Blank([*parts, (TYPE, name_class)])))
    elif kind == "u":
        statements += [(gndo(_SPECIFIC[c, "430"]), value) for c in codes if (c, "430") in _SPECIFIC]
    return statements


def original_name(kind: str, tag: str, body: str) -> Statements:
    """A 7XX is a name of the entity if it gives the original script or language."""
    marked = "\x1f9U:" in body or "\x1f9v:Original" in body
    name = name_of(tag, body, kind) if marked or not body.isascii() else ""
    if not (name and kind and (marked or main_script(name) != "Latn")):
        return ()
    value = literal(name) + language_suffix(body)
    return ((_ORIGINAL_SCRIPT if kind in _PERSONS else VARIANT[kind], value),)
