"""034: a point or bounding box as WKT."""

import re

from gnd2rdf.mapping.concordances import first_url
from gnd2rdf.mapping.route import Route
from gnd2rdf.record import first_value, has_subfield
from gnd2rdf.terms import SAME_AS, TYPE, Blank, Statement, Statements, gndo, literal, term

_BOUNDS = {
    "d": (gndo("westernmostLongitude"), 180),
    "e": (gndo("easternmostLongitude"), 180),
    "f": (gndo("northernmostLatitude"), 90),
    "g": (gndo("southernmostLatitude"), 90),
}
_FORMS = {"a": "analog", "d": "decimal"}
_PRECISIONS = {"g": "Precise", "c": "Imprecise"}
_DECIMAL = re.compile(r"([NSEW+-]?) ?([0-9]{1,3}(?:[.,][0-9]+)?)")
_DEGREES = re.compile(r"([NSEW]) ?([0-9]{3}) ?([0-5][0-9]) ?([0-5][0-9](?:\.[0-9]+)?)")


def coordinates(route: Route, body: str) -> Statements:
    texts = {code: first_value(body, code).strip() for code in _BOUNDS}
    west, east, north, south = (_degrees(texts[c], limit) for c, (_, limit) in _BOUNDS.items())
    east, south = east if texts["e"] else west, south if texts["g"] else north
    statements: list[Statement] = [(SAME_AS, url)] if (url := first_url(body)) else []
    # WKT is on Earth; $z names another body.
    if not (west and east and north and south) or has_subfield(body, "z"):
        return statements + _as_entered(texts, first_value(body, "9A:"))
    if (west, north) == (east, south):
        shape, text = "Point", f"( {west} {north} )"
    else:
        corners = (east, north), (east, south), (west, south), (west, north), (east, north)
        shape, text = "Polygon", f"(( {', '.join(map(' '.join, corners))} ))"
    wkt = term("geo:asWKT"), f'"{shape} {text}"^^{term("geo:wktLiteral")}'
    return [*statements, (route.predicate, Blank([wkt, (TYPE, term("sf:" + shape))]))]


def keep_decimal(by_field: list[Statements], bodies: list[str]) -> list[Statements]:
    """The same place usually stands twice, in degrees and in decimals."""
    undrawn = [[each for each in own if not isinstance(each[1], Blank)] for own in by_field]
    kept = [
        whole if _DECIMAL.fullmatch(first_value(body, "d").strip()) else rest
        for whole, rest, body in zip(by_field, undrawn, bodies, strict=True)
    ]
    return by_field if kept == undrawn else kept


def _degrees(text: str, limit: int) -> str | None:
    if match := _DEGREES.fullmatch(text):
        value = int(match[2]) + int(match[3]) / 60 + float(match[4]) / 3600
        value = int(value * 1e6 + 1e-3) / 1e6  # DNB cuts off, and does not round
    elif match := _DECIMAL.fullmatch(text):
        value = float(match[2].replace(",", "."))
    else:
        return None
    return (
        f"{'-' if match[1] in ('S', 'W', '-') else '+'}{value:010.6f}" if value <= limit else None
    )


def _as_entered(texts: dict[str, str], form: str) -> list[Statement]:
    statements: list[Statement] = [(_BOUNDS[c][0], literal(t)) for c, t in texts.items() if t]
    if statements and form[:1] in _FORMS and form[1:2] in _PRECISIONS:
        name = f"{_FORMS[form[0]]}RepresentationOf{_PRECISIONS[form[1]]}Coordinates"
        value = f"<https://d-nb.info/standards/vocab/gnd/type-of-coordinates#{name}>"
        statements.append((gndo("typeOfCoordinates"), value))
    return statements
