"""Which statements a set of shapes can reach. The rest need not be made for the engine.

The engine's time goes into reading the graph, not into the rules. Following each shape's paths
from its targets tells which predicates matter on which fields, and which fields are judged
without a look at their record, so that equal ones need judging only once.
"""

from collections import defaultdict
from collections.abc import Container, Iterable

from gnd2rdf.mapping.field_node import FIELD_CLASSES
from gnd2rdf.terms import PREFIXES, TYPE, term
from gnd2rdf.validation.shape_graph import ShapeGraph

_RECORD, _ANY_FIELD = "record", "any field"
_TAG = "<" + PREFIXES["tag"]


def _sh(*names: str) -> list[str]:
    return [term("sh:" + name) for name in names]


_PATH, _CLASS, _INVERSE, _ALTERNATIVE = _sh("path", "class", "inversePath", "alternativePath")
_BY_CLASS, _BY_OBJECT, _BY_SUBJECT = _sh("targetClass", "targetObjectsOf", "targetSubjectsOf")
_NESTED = _sh("node", "not", "property", "qualifiedValueShape")
_LISTED = _sh("and", "or", "xone")
_COMPARED = _sh("equals", "disjoint", "lessThan", "lessThanOrEquals")
_UNFORESEEABLE = _sh("sparql", "closed", "target", "targetNode")


class Reach:
    """A place is the record, a tag's property, a field class, or any field."""

    def __init__(self, graph: ShapeGraph, shapes: Iterable[str], classes: Container[str]) -> None:
        """In a record of these classes."""
        self._graph = graph
        self._read: defaultdict[str, set[str]] = defaultdict(set)
        self._seen: set[tuple[str, str]] = set()
        self.in_context: set[str] = set()
        """The properties of the tags from which a shape steps back to the record."""
        for shape in shapes:
            for name in graph.terms(shape, _BY_CLASS):
                if name in FIELD_CLASSES or name in classes:
                    self._start(shape, name if name in FIELD_CLASSES else _RECORD, TYPE)
            for predicate in graph.terms(shape, _BY_SUBJECT):
                self._start(shape, _ANY_FIELD, predicate)
            for predicate in graph.terms(shape, _BY_OBJECT):
                self._visit(shape, predicate)
        self.of_record = frozenset(self._read[_RECORD])

    def of_field(self, tag: str, field_class: str) -> frozenset[str]:
        places = (f"{_TAG}{tag}>", field_class, _ANY_FIELD)
        return frozenset().union(*(self._read.get(place, ()) for place in places))

    def _start(self, shape: str, place: str, predicate: str) -> None:
        self._read[place].add(predicate)
        self._visit(shape, place)

    def _visit(self, shape: str, place: str) -> None:
        if (shape, place) in self._seen:
            return
        self._seen.add((shape, place))
        said = self._graph.statements.get(shape, {})
        if any(key in said for key in _UNFORESEEABLE):
            raise NotImplementedError(f"{shape}: rules on single records use paths of SHACL Core")
        for key in _COMPARED:
            self._read[place].update(said.get(key, ()))
        inner = [each for key in _NESTED for each in said.get(key, ())]
        inner += [
            i for key in _LISTED for each in said.get(key, ()) for i in self._graph.items(each)
        ]
        for end in self._follow(said[_PATH][0], place) if _PATH in said else [place]:
            if _CLASS in said:
                self._read[end].add(TYPE)
            for each in inner:
                self._visit(each, end)

    def _follow(self, path: str, place: str) -> set[str]:
        graph = self._graph
        if path.startswith("<"):
            self._read[place].add(path)
            return {path if path.startswith(_TAG) else _ANY_FIELD}
        if (inverse := graph.first(path, _INVERSE)).startswith(_TAG):
            self.in_context.add(inverse)
            return {_RECORD}
        if choices := graph.first(path, _ALTERNATIVE):
            return {end for each in graph.items(choices) for end in self._follow(each, place)}
        places = {place}
        for step in graph.items(path):
            if not step:
                raise NotImplementedError(f"the path {graph.turtle(path)} cannot be followed")
            places = {end for start in places for end in self._follow(step, start)}
        return places
