"""What exactly a finding is about, and the repair where it is clear. The verdict is in already."""

from collections.abc import Callable

from gnd2rdf.notations.spelling import spell_tag
from gnd2rdf.validation.advice import codes, subfields, value_forms
from gnd2rdf.validation.advice.case import Advice, Case, phrase
from gnd2rdf.validation.notation import in_notation

__all__ = ["Advice", "Case", "advise", "phrase"]


def advise(case: Case) -> Advice:
    if case.shape.lacking:
        return Advice(in_notation(case.shape.lacking, case.notation, case.tag))
    adviser = _ADVISERS.get(case.shape.rule.id)
    return adviser(case) if adviser and case.body else Advice(case.value)


_ADVISERS: dict[str, Callable[[Case], Advice]] = {
    "article-variant-missing": value_forms.marked_article,
    "code-unknown": codes.listed_code,
    "conference-numbering": value_forms.rewritten("n", r"^(\d+)\D+$", r"\1."),
    "conference-parts-missing": subfields.absent,
    "control-subfield-invalid": subfields.values,
    "country-code-state-on-person": lambda case: Advice(
        case.value, case.spell("c", case.value[:5])
    ),
    "country-code-unknown": codes.country,
    "date-syntax": value_forms.date,
    "entity-code-invalid": codes.entity_code,
    "field-undefined": lambda case: Advice(),
    "identifier-invalid": value_forms.identifier,
    "indicator-invalid": subfields.indicators,
    "initials-spacing": value_forms.rewritten("a", r"(?<=\b[A-ZÀ-Þ]\.) (?=[A-ZÀ-Þ]\.)", ""),
    "institution-code-invalid": subfields.values,
    "language-code-unknown": codes.language,
    "nonsort-position": value_forms.nonsort,
    "numbering-position": subfields.numbering_first,
    "original-in-variant": lambda case: Advice(
        "", case.say("move", spell_tag(case.notation, "7" + case.tag[1:]))
    ),
    "person-numbering": value_forms.roman,
    "qualifier-relation-missing": subfields.qualifier,
    "relation-code-unknown": codes.relation_code,
    "relation-code-unusual": codes.relation_code,
    "script-code-mismatch": codes.detected_script,
    "script-code-missing": codes.detected_script,
    "script-code-superfluous": lambda case: Advice(
        "", case.say("remove", case.spell("U", *case.values("U")[:1]))
    ),
    "script-code-unknown": codes.detected_script,
    "source-date-format": value_forms.access_date,
    "subfield-empty": subfields.empty,
    "subfield-missing": subfields.name_code,
    "subfield-repeated": lambda case: subfields.among(case, case.facts("repeatedCode")),
    "subfield-undefined": subfields.undefined,
    "subfields-adjacent": subfields.adjacent,
    "url-invalid": value_forms.url,
    "variant-code-unknown": codes.variant_code,
    "variant-code-wrong-type": subfields.values,
    "variant-duplicate": lambda case: Advice("", case.say("field")),
    "variant-equals-preferred": lambda case: Advice("", case.say("field")),
    "work-subfield-outside-work": lambda case: subfields.among(
        case, (c for c, _ in case.lettered())
    ),
}
