"""024, 035 and 7XX: the entity's numbers, here and in other files."""

import re

from gnd2rdf.mapping.numbers import is_well_formed
from gnd2rdf.record import all_values, first_value
from gnd2rdf.tables import table
from gnd2rdf.terms import GND, SAME_AS, Statement, Statements, gndo, literal, term, url_term

_SOURCES = {
    row["source"]: (re.compile(row["pattern"], re.ASCII), row["iri"])
    for row in table("identifiers")
}
_CODES = {
    code: (gndo(row["property"]), term("skos:" + row["skos"]))
    for row in table("concordance-codes")
    for code in row["codes"].split()
}
_OLD_NUMBER = gndo("oldAuthorityNumber")
_DEPRECATED = term("dnbt:deprecatedUri")
_CLOSE_MATCH = term("skos:closeMatch")
_ARK_DIGITS = "0123456789bcdfghjkmnpqrstvwxz"


def old_numbers(own: str | None, body: str) -> Statements:
    statements: list[Statement] = []
    for old in map(str.strip, all_values(body, "z")):
        if old:
            statements.append((_OLD_NUMBER, literal(old)))
        number = old[8:].upper() if old.startswith("(DE-588)") else ""
        # DNB also says sameAs of a record's own number.
        if number and number != own and is_well_formed(number):
            statements += (SAME_AS, f"<{GND}{number}>"), (_DEPRECATED, f'"{GND}{number}"')
    return statements


def first_url(body: str, codes: str = "0") -> str | None:
    """The first web address in these subfields that is not DNB's own."""
    for code in codes:
        for link in all_values(body, code):
            if "://d-nb.info/" not in link and (
                url := url_term(link.strip().removeprefix("(uri)"))
            ):
                return url
    return None


def _iri(source: str, numbers: list[str]) -> str | None:
    if source not in _SOURCES:
        return None
    pattern, template = _SOURCES[source]
    for number in numbers:
        if match := pattern.fullmatch(number.rpartition(")")[2].replace(" ", "")):
            return (
                f"<{template.format(match[1] + (_ark_check(match[1]) if source == 'ram' else ''))}>"
            )
    return None


def _ark_check(digits: str) -> str:
    """The BnF's identifiers end in a check character that its record numbers lack."""
    total = sum(place * _ARK_DIGITS.index(c) for place, c in enumerate("cb" + digits, 1))
    return _ARK_DIGITS[total % len(_ARK_DIGITS)]


def standard_number(kind: str, tag: str, body: str) -> Statements:
    if "d-nb.info/" in body:
        return ()
    iri = _iri(first_value(body, "2").strip(), all_values(body, "a")) or first_url(body, "a01")
    return ((SAME_AS, iri),) if iri else ()


def concordance(kind: str, tag: str, body: str) -> Statements:
    source = first_value(body, "2").strip()
    iri = _iri(source, all_values(body, "0")) or first_url(body, "0u")
    if not iri:
        return ()
    code = next((c for c in map(str.strip, all_values(body, "4")) if c in _CODES), None)
    # A name file describes the same agent; a thesaurus has a concept that comes close.
    if source == "naf" and (code is None or code in ("=EQ", "EQ", "ftae", "ftaa")):
        match = SAME_AS
    else:
        match = _CODES[code][1] if code else _CLOSE_MATCH
    return ((match, iri), (_CODES[code][0], iri)) if code else ((match, iri),)
