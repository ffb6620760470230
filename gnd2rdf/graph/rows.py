"""A worker's share of writing: a batch as compressed rows of text, by table and predicate.

A row opens with its record's ticket, the subject's place in the record, the subject, and the
object's place if that is a node of the same record. A statement's row ends in the object as in
N-Triples, and a field's in its IRI and its columns. Tabs stand between them.
"""

import re
import secrets
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import zstandard

from gnd2rdf.graph.kinds import NODE, XSD, canonical
from gnd2rdf.graph.layout import FIELD_COLUMNS, FIELDS, STATEMENTS, TAG
from gnd2rdf.terms import Node, Statement, Statements, g2r, term

_TABS = 4
_TAG = "<" + TAG
_WITHIN_RECORD = {
    *map(g2r, ("describes", "record", "field")),
    *map(term, ("wdrs:describedby", "sh:focusNode")),
}
_NODE_COLUMNS, _TEXT_COLUMNS = (
    {f"<{p}>": place for place, (p, k) in enumerate(FIELD_COLUMNS.values()) if (k == NODE) == nodes}
    for nodes in (True, False)
)
_TYPED = f'"^^<{XSD}'
_NO_CONTROL = bytes(range(32, 256)) + b"\n"
_CONTROL = re.compile("[\x00-\x1f]")
_NO_CELLS = [""] * len(FIELD_COLUMNS)


class Rows(NamedTuple):
    first_ticket: int
    """The records get their numbers later. Until then, each has a ticket: this and its index."""
    chunks: dict[tuple[str, str], tuple[int, bytes]]
    """For each table and predicate, how many rows it has, and those as a Zstandard frame."""


Pieces = defaultdict[str, list[str]]
"""For each predicate, the opening and the end of each row in turn."""


def rows_of(records: Iterable[tuple[str, Sequence[Node]]]) -> Rows:
    """From each record's blank node label and nodes, in which a record precedes its fields."""
    first_ticket = secrets.randbits(60)
    statements: Pieces = defaultdict(list)
    fields: Pieces = defaultdict(list)
    for ticket, (label, nodes) in enumerate(records, first_ticket):
        _add_record(f"\n{ticket}\t", label, nodes, statements, fields)
    return _compressed(first_ticket, statements, fields)


def rows_of_triples(triples: Iterable[tuple[str, str, str]]) -> Rows:
    """From terms as in N-Triples. They count as one record, without places."""
    ticket = secrets.randbits(60)
    statements: Pieces = defaultdict(list)
    for subject, predicate, value in triples:
        statements[predicate] += f"\n{ticket}\t\t{subject.strip('<>')}\t\t", value
    return _compressed(ticket, statements, defaultdict(list))


def _add_record(
    opening: str, label: str, nodes: Sequence[Node], statements: Pieces, fields: Pieces
) -> None:
    places = {node[0]: place for place, node in enumerate(nodes)}
    pending: list[tuple[str, Statements]] = list(nodes)
    for place, (subject, own) in enumerate(pending):
        if not own:
            continue
        start = f"{opening}{place}\t{subject.strip('<>')}\t"
        plain = start + "\t"
        for predicate, value in dict.fromkeys(own):
            if not isinstance(value, str):
                blank = f"_:{label}{len(pending) - len(nodes)}"
                statements[predicate] += f"{start}{len(pending)}\t", blank
                pending.append((blank, value.statements))
            elif value not in places:
                statements[predicate] += plain, value
            elif predicate.startswith(_TAG) and (at := places[value]) > place:
                columns, rest = _field_columns(tuple(nodes[at][1]))
                fields[predicate] += f"{start}{at}\t{value[1:-1]}\t", columns
                pending[at] = value, rest
            else:
                within = predicate in _WITHIN_RECORD
                statements[predicate] += f"{start}{places[value]}\t" if within else plain, value


@lru_cache(maxsize=16384)
def _field_columns(statements: tuple[Statement, ...]) -> tuple[str, Statements]:
    """The columns, and the statements that have no room in them. Many fields recur."""
    cells, rest = _NO_CELLS.copy(), []
    for statement in statements:
        predicate, value = statement
        if isinstance(value, str):
            column = (_TEXT_COLUMNS if value[-1] == '"' else _NODE_COLUMNS).get(predicate)
            if column is not None and (value[-1] == '"' or value[0] == "<"):
                text = value[1:-1]
                plain = "\\" not in text and (text.isprintable() or not _CONTROL.search(text))
                if plain and not cells[column]:
                    cells[column] = text
                if text and cells[column] == text:
                    continue
        rest.append(statement)
    return "\t".join(cells), rest


def _compressed(first_ticket: int, statements: Pieces, fields: Pieces) -> Rows:
    compress = zstandard.ZstdCompressor(-1).compress
    chunks = {}
    for table, by_predicate in ((STATEMENTS, statements), (FIELDS, fields)):
        for predicate, pieces in by_predicate.items():
            data = _chunk(pieces) if table == STATEMENTS else "".join(pieces).encode()
            chunks[table, predicate[1:-1]] = len(pieces) // 2, compress(data[1:] + b"\n")
    return Rows(first_ticket, chunks)


def _chunk(pieces: list[str]) -> bytes:
    text = "".join(pieces)
    data = text.encode()
    has_control = len(data.translate(None, _NO_CONTROL)) != len(pieces) // 2 * _TABS
    if has_control or _TYPED in text:
        values = map(canonical, pieces[1::2])
        if has_control:
            values = map(_escaped, values)
        data = "".join(dict.fromkeys(map(str.__add__, pieces[::2], values))).encode()
    return data


def _escaped(value: str) -> str:
    """So that a literal is a JSON string too."""
    return _CONTROL.sub(lambda match: f"\\u{ord(match[0]):04X}", value)
