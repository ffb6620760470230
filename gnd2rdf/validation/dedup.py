"""The record layers of a batch, in which fields that the shapes cannot tell apart are one node."""

from collections import defaultdict
from collections.abc import Iterator

from gnd2rdf.mapping.record_layer import RecordLayer
from gnd2rdf.terms import Node, Statements
from gnd2rdf.validation.engines import Result
from gnd2rdf.validation.pruning import Reach
from gnd2rdf.writers import turtle


class SharedGraph:
    def __init__(self) -> None:
        self._blocks = [turtle.HEADER]
        self._shared: dict[tuple[str, str, Statements], str] = {}
        self._records: list[tuple[int, str, dict[str, str]]] = []

    def add(self, position: int, layer: RecordLayer, reach: Reach) -> None:
        read, in_context, shared = reach.of_record, reach.in_context, self._shared
        fields: dict[object, Statements] = dict(layer.fields.values())
        standing_for: dict[str, str] = {}
        nodes, kept = [], []
        for statement in layer.record.statements:
            predicate, iri = statement
            statements = fields.get(iri)
            if statements is None or not isinstance(iri, str):
                if predicate in read:
                    kept.append(statement)
                continue
            if predicate in in_context:
                node = iri
            else:
                # Where a shape can count a record's fields, two equal ones must stay two.
                count = iri[iri.rindex("/") :] if predicate in read else ""
                node = shared.setdefault((predicate, count, statements), iri)
            if node is iri:
                if statements and (earlier := standing_for.get(str(statements[-1][1]))):
                    statements = (*statements[:-1], (statements[-1][0], earlier))
                nodes.append(Node(iri, statements))
                kept.append(statement)
            elif predicate in read:
                kept.append((predicate, node))
            standing_for[iri] = node
        nodes.append(Node(layer.record.subject, kept))
        turtle.add_blocks(self._blocks, nodes)
        self._records.append((position, layer.record.subject, standing_for))

    def turtle(self) -> str:
        return "".join(self._blocks)

    def unshared(self, results: list[Result]) -> Iterator[tuple[int, Result]]:
        """Each result for each record that it concerns, in that record's own IRIs."""
        by_focus = defaultdict(list)
        for result in results:
            by_focus[result.focus].append(result)
        for position, record, standing_for in self._records:
            if record not in by_focus and by_focus.keys().isdisjoint(standing_for.values()):
                continue
            first_own = {node: iri for iri, node in reversed(standing_for.items())}
            for iri, node in ((record, record), *standing_for.items()):
                for result in by_focus.get(node, ()):
                    value = result.value and first_own.get(result.value, result.value)
                    value = iri if result.value == node else value
                    yield position, result._replace(focus=iri, value=value)
