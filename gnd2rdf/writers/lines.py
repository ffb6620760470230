"""N-Triples and N-Quads."""

from collections.abc import Iterable

from gnd2rdf.terms import Node, Statements


def add_lines(lines: list[str], nodes: Iterable[Node], label: str, end: str = " .\n") -> None:
    """Append one line a statement. Blank nodes are `label` and a count."""
    pending: list[tuple[str, Statements]] = list(nodes)
    first_blank = len(pending)
    for subject, statements in pending:
        for predicate, value in statements:
            if isinstance(value, str):
                lines.append(f"{subject} {predicate} {value}{end}")
            else:
                blank = f"_:{label}{len(pending) - first_blank}"
                lines.append(f"{subject} {predicate} {blank}{end}")
                pending.append((blank, value.statements))
