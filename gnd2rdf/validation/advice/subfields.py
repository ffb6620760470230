"""Advice on the build of a field: which subfields, and in what order."""

from collections.abc import Iterable

from gnd2rdf.notations.spelling import spell_subfield
from gnd2rdf.validation.advice.case import Advice, Case
from gnd2rdf.validation.notation import with_value


def adjacent(case: Case) -> Advice:
    named = [(letter, value) for letter, value in case.lettered() if letter.islower()]
    for start, (letter, _) in enumerate(named):
        end = start + 1
        while letter in case.shape.subfields and end < len(named) and named[end][0] == letter:
            end += 1
        if end > start + 1:
            between = ", " if case.tag[1:] == "51" or letter == "n" else " : "
            joined = between.join(dict.fromkeys(value for _, value in named[start:end]))
            return Advice(case.codes(letter), case.spell(letter, joined))
    return Advice()


def numbering_first(case: Case) -> Advice:
    numbers, qualifiers = case.values("n"), case.values("g")
    if len(numbers) != 1 or len(qualifiers) != 1:
        return Advice()
    return Advice("", f"{case.spell('n', *numbers)} {case.spell('g', *qualifiers)}")


def undefined(case: Case) -> Advice:
    codes = [
        spell_subfield(case.notation, case.tag, part[:2] if part[:1] == "9" else part[:1])
        for part, (letter, _) in zip(case.parts(), case.lettered(), strict=True)
        if letter not in case.shape.subfields
    ]
    return Advice(case.in_field(codes))


def name_code(case: Case) -> Advice:
    """The name may stand under the code that another notation or field has for it."""
    named = (value for letter, value in case.lettered() if letter in "?k")
    return Advice("", case.spell("a", next(named, "")) if case.description.identity.gnd else "")


def empty(case: Case) -> Advice:
    return Advice(case.codes(case.facts("emptySubfield")))


def indicators(case: Case) -> Advice:
    given = case.body[:2].replace(" ", "#").ljust(2, "#")
    allowed = zip(given, case.shape.indicators.split(), strict=True)
    first, second = (own if own in values else values for own, values in allowed)
    choices = [one + other for one in first for other in second]
    return Advice(given, case.either(choices) if len(choices) <= 3 else "")


def qualifier(case: Case) -> Advice:
    elements = "".join(case.facts("finalQualifier")).split(" : ")
    numbered = (
        f"{with_value(case.notation, '551', 'X', str(n))} {e}" for n, e in enumerate(elements, 1)
    )
    return Advice(", ".join(numbered))


def absent(case: Case) -> Advice:
    return Advice(case.codes(each for each in case.shape.subfields if not case.values(each)))


def values(case: Case) -> Advice:
    return Advice(", ".join(case.values(case.shape.subfields)))


def among(case: Case, letters: Iterable[str]) -> Advice:
    return Advice(case.codes(letter for letter in letters if letter in case.shape.subfields))
