"""The subfields of a name as one text, and a person's name as its parts."""

from gnd2rdf.mapping.identity import TITLE, type_of_name, type_of_tag
from gnd2rdf.record import NONSORT_END, NONSORT_START, SUBFIELD
from gnd2rdf.tables import table, table_cache
from gnd2rdf.terms import Statement, gndo, literal

Punctuation = tuple[str, str, str]


@table_cache()
def _punctuation(tag: str, as_title: bool) -> dict[str, Punctuation]:
    pattern = "u" if as_title else type_of_tag(tag)
    marks: dict[str, Punctuation] = {}
    for row in table("name-parts"):
        before, between, after = (row[c].replace("_", " ") for c in ("before", "between", "after"))
        if row["pattern"] == pattern:
            marks |= dict.fromkeys(row["subfields"].split(), (before, between, after))
    return marks


SURNAME, FORENAME, _PREFIX, _PERSONAL_NAME = map(
    gndo, ("surname", "forename", "prefix", "personalName")
)
_ADDITIONS = {"b": gndo("counting"), "c": gndo("nameAddition"), "g": gndo("nameAddition")}


def unmarked(text: str) -> str:
    """Non-sorting marks go, their words stay."""
    if text.isascii() or (NONSORT_START not in text and NONSORT_END not in text):
        return text
    return " ".join(text.replace(NONSORT_START, "").replace(NONSORT_END, "").split())


def _joined(punctuation: dict[str, Punctuation], body: str) -> str:
    """The name subfields of a GND field, punctuated by `mappings/name-parts.tsv`."""
    name = closing = ""
    for part in body.split(SUBFIELD)[1:]:
        marks = punctuation.get(part[:1])
        if marks is None or not (value := part[1:].strip()):
            continue
        if not name:
            name = value
            continue
        before, between, after = marks
        name += between + value if after and after == closing else closing + before + value
        closing = after
    name += closing
    return name if name.isascii() else unmarked(name)


def name_of(tag: str, body: str, record_type: str = "") -> str:
    """A GND field's name. A work is named by its title alone, without its creator."""
    # A manuscript's shelfmark is a title made of a body or place.
    as_title = record_type == "u" and tag in ("410", "451")
    if TITLE in body and type_of_name(tag, body) == "u":
        as_title, start = record_type in ("u", ""), body.index(TITLE)
        body = body[start:] if as_title else body[:start]
    return _joined(_punctuation(tag, as_title), body)


def plain_name(tag: str, body: str) -> str:
    """A name in plain MARC 21, whose subfields carry their own punctuation."""
    relator = "j" if tag[1:] == "11" else "e"
    values = (
        part[1:].strip()
        for part in body.split(SUBFIELD)[1:]
        if part[:1].isalpha() and part[0] not in ("i", "w", relator)
    )
    return unmarked(" ".join(filter(None, values)))


def person_parts(body: str) -> list[Statement]:
    """The statements of a name entity."""
    statements: list[Statement] = []
    for part in body.split(SUBFIELD)[1:]:
        code = part[:1]
        if code == "a":
            statements += _main_parts(body[0], part[1:].strip())
        elif code in _ADDITIONS and (value := unmarked(part[1:].strip())):
            statements.append((_ADDITIONS[code], literal(value)))
    return list(dict.fromkeys(statements)) if len(statements) > 2 else statements


def _main_parts(indicator: str, name: str) -> list[Statement]:
    prefix = ""
    if not name.isascii():
        if name.endswith(NONSORT_END) and (start := name.rfind(NONSORT_START)) > 0:
            name, prefix = name[:start].rstrip(), unmarked(name[start:])
        name = unmarked(name)
    surname, comma, forename = name.partition(",")
    statements: list[Statement] = []
    if indicator == "0" or not (comma or indicator == "1"):
        surname, forename = "", ""
        statements += [(_PERSONAL_NAME, literal(name))] if name else []
    if forename := forename.strip():
        statements.append((FORENAME, literal(forename)))
    if prefix:
        statements.append((_PREFIX, literal(prefix)))
    if surname := surname.rstrip():
        statements.append((SURNAME, literal(surname)))
    return statements
