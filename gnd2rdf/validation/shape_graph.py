"""Look things up in a shapes graph. rdflib would take seconds to load what this reads at once."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from gnd2rdf.terms import term

if TYPE_CHECKING:
    from pyoxigraph import Quad

_FIRST, _REST, _NIL = term("rdf:first"), term("rdf:rest"), term("rdf:nil")


class ShapeGraph:
    """Terms are N-Triples strings."""

    def __init__(self, quads: "Iterable[Quad]") -> None:
        from pyoxigraph import Literal

        self.statements: dict[str, dict[str, list[str]]] = {}
        self._literals: dict[str, tuple[str, str]] = {}
        for quad in quads:
            value = quad.object
            text = str(value)
            self.statements.setdefault(str(quad.subject), {}).setdefault(
                str(quad.predicate), []
            ).append(text)
            if isinstance(value, Literal):
                self._literals[text] = value.value, value.language or ""

    @classmethod
    def parse(cls, turtle: str) -> "ShapeGraph":
        from pyoxigraph import RdfFormat, parse

        return cls(parse(turtle, RdfFormat.TURTLE))

    def terms(self, subject: str, predicate: str) -> list[str]:
        return self.statements.get(subject, {}).get(predicate, [])

    def first(self, subject: str, predicate: str) -> str:
        return next(iter(self.terms(subject, predicate)), "")

    def texts(self, subject: str, predicate: str) -> list[str]:
        return [self._literals[t][0] for t in self.terms(subject, predicate) if t in self._literals]

    def text(self, subject: str, predicate: str) -> str:
        return next(iter(self.texts(subject, predicate)), "")

    def by_language(self, subject: str, predicate: str) -> dict[str, str]:
        found = (self._literals[t] for t in self.terms(subject, predicate) if t in self._literals)
        return {language.partition("-")[0]: text for text, language in found}

    def items(self, node: str) -> Iterator[str]:
        seen = {_NIL, ""}
        while node not in seen:
            seen.add(node)
            yield self.first(node, _FIRST)
            node = self.first(node, _REST)

    def turtle(self, node: str, depth: int = 0) -> str:
        """A term, with lists and blank nodes written out: a property path, for one."""
        if not node.startswith("_:") or depth > 64:
            return node
        if self.terms(node, _FIRST):
            return f"( {' '.join(self.turtle(item, depth + 1) for item in self.items(node))} )"
        pairs = self.statements.get(node, {}).items()
        inner = (f"{key} {self.turtle(each, depth + 1)}" for key, all_ in pairs for each in all_)
        return f"[ {' ; '.join(inner)} ]"
