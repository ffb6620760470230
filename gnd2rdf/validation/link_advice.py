"""Which other record a finding across records is about, and the repair where it is clear."""

from itertools import islice
from typing import Any

import pyoxigraph
from pyoxigraph import NamedNode

from gnd2rdf.mapping.identity import record_types
from gnd2rdf.revisions import end_of_chain
from gnd2rdf.terms import term
from gnd2rdf.validation.advice import Advice

_WORDS = {
    "merged": {"en": "{} is now {}", "de": "{} ist jetzt {}"},
    "deleted": {"en": "{} is deleted", "de": "{} ist gelöscht"},
    "relink": {"en": "link to {}", "de": "mit {} verknüpfen"},
    "move": {"en": "move to {}", "de": "nach {} verschieben"},
    "add": {"en": "add {} in {}", "de": "{} in {} ergänzen"},
}
_SHOWN_HOMONYMS = 3


def advise(rule_id: str, row: Any, graph: pyoxigraph.Store, lang: str) -> Advice:
    """`row` is a solution of the rule's query."""

    def say(word: str, *texts: str) -> str:
        return _WORDS[word][lang].format(*texts)

    value = row["value"].value
    number = _number(value)
    match rule_id:
        case "link-to-redirect":
            survivor = _survivor(graph, value)
            if not survivor:
                return Advice(say("deleted", number))
            return Advice(say("merged", number, survivor), say("relink", survivor))
        case "link-wrong-type":
            kind = row["type"].value
            tag = "5" + record_types()[kind]["headings"][1:3]
            titled = _objects(graph, row["this"].value, "sub:t")
            return Advice(f"{number}: T{kind}", "" if titled or kind == "u" else say("move", tag))
        case "link-name-stale":
            return Advice(number, row["preferred"].value)
        case "succession-not-reciprocal":
            missing = "nach" if row["code"].value == "vorg" else "vorg"
            return Advice(number, say("add", missing, number))
        case "heading-homonym":
            return Advice(_homonyms(graph, row))
        case "area-mismatch":
            areas = _objects(graph, value, "gndo:geographicAreaCode")
            return Advice(", ".join(area.rpartition("#")[2] for area in areas))
    return Advice(number)


def _number(iri: str) -> str:
    return iri.rpartition("/")[2].rpartition(":")[2].rpartition("#")[2]


def _predicate(name: str) -> NamedNode:
    return NamedNode(term(name)[1:-1])


def _objects(graph: pyoxigraph.Store, subject: str, name: str) -> list[str]:
    quads: Any = graph.quads_for_pattern(NamedNode(subject), _predicate(name), None)
    return sorted(quad.object.value for quad in quads)


def _survivor(graph: pyoxigraph.Store, entity: str) -> str:
    """The number that an old one has become, or "" if it is gone."""

    def status(iri: str) -> list[str]:
        return _objects(graph, iri + "/about", "g2r:status")

    def merged_into(iri: str) -> str:
        if status(iri) == ["merged"]:
            return next(iter(_objects(graph, iri + "/about", "g2r:replacedBy")), "")
        return ""

    if status(entity):
        end = merged_into(entity) and end_of_chain(entity, merged_into)
        return "" if not end or status(end) == ["deleted"] else _number(end)
    quads: Any = graph.quads_for_pattern(None, _predicate("owl:sameAs"), NamedNode(entity))
    listing = (quad.subject.value for quad in quads)
    return min((_number(iri) for iri in listing if status(iri) != ["merged"]), default="")


def _homonyms(graph: pyoxigraph.Store, row: Any) -> str:
    own = _number(row["this"].value.rsplit("/", 2)[0])
    quads: Any = graph.quads_for_pattern(None, row["property"], row["value"])
    found = (_number(quad.subject.value) for quad in quads)
    others = sorted(islice((each for each in found if each != own), _SHOWN_HOMONYMS + 1))
    return ", ".join([*others[:_SHOWN_HOMONYMS], *("…" for _ in others[_SHOWN_HOMONYMS:])])
