"""The concordance of Aleph, PICA and MARC 21, as `mappings/notation_*.tsv` give it."""

import re
from typing import Literal, NamedTuple

from gnd2rdf.errors import TableError
from gnd2rdf.tables import table, table_cache

Codes = Literal["aleph", "pica"]

NAME_TAG = re.compile("[1457](?:00|10|11|30|50|51)")
_WITH_TITLE = ("00", "10", "11", "30")


class FieldRow(NamedTuple):
    marc: str
    name: str
    aleph: str
    pica3: str
    pica: str
    indicators: str
    adds: str
    shape: str
    first: str
    meaning: str


def is_heading(tag: str) -> bool:
    """The GND's headings, and the others of plain MARC 21."""
    return bool(re.fullmatch("1(?:00|1[01]|30|4[78]|5[015]|62|8[0125])", tag))


@table_cache()
def field_rows() -> tuple[FieldRow, ...]:
    return tuple(FieldRow(**row) for row in table("notation_fields"))


@table_cache()
def rows_by_tag(column: str) -> dict[str, FieldRow]:
    """The rows by their tag in a notation. Of two rows with one tag, the later counts."""
    return {tag: row for row in field_rows() if (tag := getattr(row, column))}


@table_cache()
def row_for(marc: str, name: str = "") -> FieldRow:
    for row in field_rows():
        if (row.marc, row.name) == (marc, name):
            return row
    raise TableError(f"notation_fields.tsv: the row for {f'{marc} {name}'.strip()} is missing")


@table_cache()
def listed_codes(name: str, tag: str) -> list[str]:
    """What a list of `notation_lists.tsv` has for a MARC tag."""
    return [
        code
        for row in table("notation_lists")
        if row["list"] == name
        and re.fullmatch("|".join(row["fields"].split()).replace("X", "."), tag)
        for code in row["codes"].split()
    ]


@table_cache(2048)
def to_marc(codes: Codes, tag: str, name: str = "", in_title: bool = False) -> dict[str, str]:
    """A field's subfield codes in a notation, each with its MARC code."""
    is_name = bool(NAME_TAG.fullmatch(tag))
    own, title = {}, {}
    for row in reversed(table("notation_subfields")):
        scopes = row["fields"].split()
        if not row[codes]:
            continue
        if name in scopes or any(_fits(scope, tag, name, is_name) for scope in scopes):
            own[row[codes]] = row["marc"]
        elif "title" in scopes and is_name and tag[1:] in _WITH_TITLE:
            title[row[codes]] = row["marc"]
    if tag[1:] == "30":
        title.pop("t", None)
    elif not in_title:
        # Before a title this is Aleph's qualifier, typed out of habit.
        title.pop("h", None)
    merged = own | title if in_title else title | own
    return dict(reversed(merged.items()))


def _fits(scope: str, tag: str, name: str, is_name: bool) -> bool:
    if scope == "XXX":
        return True
    if scope[0] == "X":
        return is_name and scope[1:] == tag[1:]
    return (scope == tag[0] + "XX" and is_name) or (scope == tag and name in ("", "former"))


def marc_code(codes: Codes, tag: str, name: str, code: str, in_title: bool = False) -> str:
    """A code that the table lacks stays, unless MARC would give it another meaning."""
    known = to_marc(codes, tag, name, in_title)
    if code in known:
        return known[code]
    if (
        "a" <= code <= "z"
        and NAME_TAG.fullmatch(tag)
        and (code in known.values() or code in listed_codes("marc-only", tag))
    ):
        return set_apart(code)
    return code


def set_apart(code: str) -> str:
    """A letter in a circle: a code that no format defines, and that still shows what was typed."""
    return chr(ord("ⓐ") + ord(code) - ord("a"))


def typed_code(code: str) -> str:
    return chr(ord("a") + ord(code) - ord("ⓐ")) if len(code) == 1 and "ⓐ" <= code <= "ⓩ" else code
