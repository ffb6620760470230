"""024, 035 and 7XX: the entity's numbers, here and in other files."""

import re

from gnd2rdf.gnd_numbers import GND_PREFIX, is_well_formed
from gnd2rdf.mapping.code_lists import code_rows
from gnd2rdf.mapping.route import Route
from gnd2rdf.record import SUBFIELD, all_values, first_value
from gnd2rdf.tables import Row, table, table_cache
from gnd2rdf.terms import GND, SAME_AS, Statement, Statements, gndo, literal, term, url_term

_DEPRECATED = term("dnbt:deprecatedUri")
_CLOSE_MATCH = term("skos:closeMatch")
_EQUIVALENCES = gndo("equivalence"), gndo("exactEquivalence")
_ARK_DIGITS = "0123456789bcdfghjkmnpqrstvwxz"


def old_numbers(route: Route, body: str) -> Statements:
    if SUBFIELD + route.subfield not in body:
        return ()
    statements: list[Statement] = []
    for old in map(str.strip, all_values(body, route.subfield)):
        if old:
            statements.append((route.predicate, literal(old)))
        if old.startswith(GND_PREFIX) and is_well_formed(number := old[8:].upper()):
            statements += former_number(number)
    return statements


def former_number(number: str) -> Statements:
    return (SAME_AS, f"<{GND}{number}>"), (_DEPRECATED, f'"{GND}{number}"')


def first_url(body: str, codes: str = "0") -> str | None:
    """The first web address in these subfields that is not DNB's own."""
    for code in codes:
        for link in all_values(body, code):
            if "://d-nb.info/" not in link and (
                url := url_term(link.strip().removeprefix("(uri)"))
            ):
                return url
    return None


@table_cache()
def _sources() -> dict[str, tuple[re.Pattern[str], Row]]:
    rows = table("identifiers")
    return {row["source"]: (re.compile(row["pattern"], re.ASCII), row) for row in rows}


@table_cache()
def _codes() -> dict[str, tuple[str, str]]:
    rows = code_rows("concordance")
    return {code: (term(row["property"]), term(row["skos"])) for code, row in rows}


def _source(body: str) -> tuple[re.Pattern[str], Row] | None:
    return _sources().get(first_value(body, "2").strip())


def _iri(known: tuple[re.Pattern[str], Row] | None, numbers: list[str]) -> str | None:
    if not known:
        return None
    pattern, template = known[0], known[1]["iri"]
    for number in numbers:
        if match := pattern.fullmatch(number.rpartition(")")[2].replace(" ", "")):
            check = _ark_check(match[1]) if "{check}" in template else ""
            return url_term(template.format(match[1], check=check))
    return None


def _ark_check(digits: str) -> str:
    """The BnF's identifiers end in a check character that its record numbers lack."""
    total = sum(place * _ARK_DIGITS.find(c) for place, c in enumerate("cb" + digits, 1))
    return _ARK_DIGITS[total % len(_ARK_DIGITS)]


def standard_number(route: Route, body: str) -> Statements:
    if "d-nb.info/" in body:
        return ()
    iri = _iri(_source(body), all_values(body, "a")) or first_url(body, "a01")
    return ((route.predicate, iri),) if iri else ()


def concordance(route: Route, body: str) -> Statements:
    known = _source(body)
    iri = _iri(known, all_values(body, "0")) or first_url(body, "0u")
    if not iri:
        return ()
    coded = filter(None, map(_codes().get, map(str.strip, all_values(body, "4"))))
    predicate, match = next(coded, ("", _CLOSE_MATCH))
    # A name file describes the same agent; a thesaurus has a concept that comes close.
    if known and known[1]["equivalent"] and predicate in ("", *_EQUIVALENCES):
        match = term(known[1]["equivalent"])
    return ((match, iri), (predicate, iri)) if predicate else ((match, iri),)
