"""The rules of a profile, as its shapes describe them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

from gnd2rdf.terms import g2r, term
from gnd2rdf.validation.profiles import source_text
from gnd2rdf.validation.shape_graph import ShapeGraph
from gnd2rdf.writers.turtle import HEADER, short

Level = Literal["info", "warning", "error"]
LEVELS: tuple[Level, ...] = ("info", "warning", "error")
SEVERITIES: dict[Level, str] = {
    "info": term("sh:Info"),
    "warning": term("sh:Warning"),
    "error": term("sh:Violation"),
}
LANGUAGES = ("en", "de")

TARGETS = [term("sh:target" + name) for name in ("Class", "Node", "SubjectsOf", "ObjectsOf", "")]
RULE_ID, PART_OF = g2r("ruleId"), g2r("partOf")
SEVERITY, MESSAGE = term("sh:severity"), term("sh:message")


@dataclass(frozen=True)
class Rule:
    id: str
    level: Level
    messages: Mapping[str, str]
    """By language."""
    explanations: Mapping[str, str]
    source: str
    whole: bool
    """It is about an absent field, so `--partial` skips it."""
    across_records: bool = False

    def message(self, language: str = "en") -> str:
        return in_language(self.messages, language)

    def explanation(self, language: str = "en") -> str:
        return in_language(self.explanations, language)


def in_language(texts: Mapping[str, str], language: str) -> str:
    return texts.get(language) or texts.get("") or texts.get("en") or next(iter(texts.values()), "")


class Shape(NamedTuple):
    """A shape that reports, with what it says about where its findings belong."""

    iri: str
    rule: Rule
    whole: bool
    path: str
    """Its `sh:path` in Turtle, or ""."""
    reported_tag: str
    missing_tag: str
    lacking: str
    subfields: str
    indicators: str


class ShapeSet(NamedTuple):
    turtle: str
    shapes: dict[str, Shape]
    graph: ShapeGraph

    @property
    def rules(self) -> dict[str, Rule]:
        return {shape.rule.id: shape.rule for shape in self.shapes.values()}


def read_shape(
    graph: ShapeGraph, iri: str, head: str, rule_id: str, across_records: bool = False
) -> Shape:
    """`head` is the shape that carries the rule's texts: this one, or the one it is part of."""

    def said(local: str) -> str:
        return graph.text(iri, g2r(local)) or graph.text(head, g2r(local))

    severity = graph.first(head, SEVERITY)
    rule = Rule(
        rule_id,
        next((level for level in LEVELS if SEVERITIES[level] == severity), "error"),
        graph.by_language(head, MESSAGE),
        graph.by_language(head, term("rdfs:comment")),
        graph.text(head, term("dcterms:source")),
        graph.text(head, g2r("needsWholeRecord")) == "true",
        across_records,
    )
    return Shape(
        iri,
        rule,
        said("needsWholeRecord") == "true",
        graph.turtle(graph.first(iri, term("sh:path"))),
        said("reportedTag"),
        said("missingTag"),
        said("lacking"),
        said("subfields"),
        said("indicators"),
    )


@cache
def shape_set(profile: str, across_records: bool = False) -> ShapeSet:
    """The profile's shapes on single records, or else those across records."""
    text = source_text(profile, records=not across_records, links=across_records)
    graph = ShapeGraph.parse(text)
    shapes, inherited = {}, []
    for iri, said in graph.statements.items():
        if (RULE_ID in said or PART_OF in said) and any(target in said for target in TARGETS):
            head = graph.first(iri, PART_OF) or iri
            shapes[iri] = read_shape(graph, iri, head, graph.text(head, RULE_ID), across_records)
            if head != iri:
                pairs = (
                    f"{short(key)} {', '.join(map(short, graph.terms(head, key)))}"
                    for key in (RULE_ID, SEVERITY, MESSAGE, term("dcterms:source"))
                )
                inherited.append(f"{short(iri)} " + " ;\n    ".join(pairs) + " .\n")
    if inherited:
        text += "\n# Each part of a rule reports under the rule's id, level and message.\n\n"
        text += HEADER + "\n" + "".join(inherited)
    return ShapeSet(text, shapes, graph)


def profile_rules(profile: str) -> dict[str, Rule]:
    """Every rule of a profile, those across records last."""
    return shape_set(profile).rules | shape_set(profile, True).rules
