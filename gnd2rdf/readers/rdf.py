"""Records back from the record layer that `convert --layers all` wrote."""

import io
import re
import sqlite3
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, BinaryIO

from gnd2rdf.mapping.field_text import from_text
from gnd2rdf.record import NOWHERE, Dialect, Position, Problem, Record
from gnd2rdf.terms import PREFIXES

if TYPE_CHECKING:
    from pyoxigraph import RdfFormat

Pairs = Iterable[tuple[str, str]]
"""Predicates and objects, each as a bare IRI or a literal's text."""

_G2R, _TAG, _TYPE = PREFIXES["g2r"], PREFIXES["tag"], PREFIXES["rdf"] + "type"
_DIALECTS: dict[str, Dialect] = {_G2R + "GndRecord": "gnd", _G2R + "Marc21Record": "marc21"}
_NEEDED = frozenset(_G2R + name for name in ("leader", "tag", "text", "indicator1", "indicator2"))
_NODE = rb"(?:<[^>\s]*>|_:\S+)"
_QUAD = re.compile(
    rb'^%b\s+%b\s+(?:%b|"(?:[^"\\\n]|\\.)*"\S*)\s+%b\s*\.' % ((_NODE,) * 4), re.MULTILINE
)


def record_from(
    said: Pairs, field_pairs: Callable[[str], Pairs], position: Position = NOWHERE
) -> Record:
    """From what is said of a record's IRI, and a way to ask the same of a field's."""
    record = Record([], position=position, notation="rdf")
    fields = []
    for predicate, value in said:
        if predicate.startswith(_TAG):
            own = dict(field_pairs(value))
            if _G2R + "tag" in own or not predicate.startswith(_TAG + "00"):
                indicators = (own.get(f"{_G2R}indicator{number}", " ") for number in (1, 2))
                body = "".join(indicators) + from_text(own.get(_G2R + "text", ""))
                tag = own.get(_G2R + "tag", predicate.removeprefix(_TAG))
                fields.append((tag, len(value), value, body))  # .../9 comes before .../10
            else:
                fields.append((predicate.removeprefix(_TAG), 0, "", value))
        elif predicate == _TYPE:
            record.dialect = _DIALECTS.get(value, record.dialect)
        elif predicate == _G2R + "leader":
            record.leader = value
    record.fields = [(tag, body) for tag, _, _, body in sorted(fields)]
    return record


def rdf_format(head: bytes) -> "RdfFormat":
    """The format of a document that opens with these bytes. Turtle includes N-Triples."""
    from pyoxigraph import RdfFormat

    start = head.lstrip(b"\xef\xbb\xbf \t\r\n")
    if start.startswith((b"<?xml", b"<rdf:", b"<!")):
        return RdfFormat.RDF_XML
    if re.match(rb"\{|\[\s*\{", start):
        return RdfFormat.JSON_LD
    return RdfFormat.N_QUADS if _QUAD.search(start) else RdfFormat.TURTLE


class _Rewound(io.RawIOBase):
    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def read(self, size: int = -1) -> bytes:
        return self._head.read(size) or self._rest.read(size)


def read_rdf(stream: BinaryIO, file: str) -> Iterator[Record | Problem]:
    """The statements may come in any order, so they wait on disk until all are read."""
    head = stream.read(65536).removeprefix(b"\xef\xbb\xbf")
    with closing(sqlite3.connect("")) as waiting:
        waiting.execute("CREATE TABLE said (revision, subject, predicate, object)")
        try:
            waiting.executemany("INSERT INTO said VALUES (?, ?, ?, ?)", _rows(head, stream))
        except SyntaxError as error:
            place = Position(file, line=error.lineno)
            yield Problem("damaged", place, f"not valid RDF: {error.msg}")
            return
        waiting.execute("CREATE INDEX by_subject ON said (subject)")
        found = False
        records = waiting.execute(
            "SELECT revision, subject, (SELECT count(*) FROM said AS twin"
            " WHERE twin.subject = said.subject AND twin.predicate = ?1)"
            " FROM said WHERE predicate = ?1 ORDER BY rowid",
            [_TYPE],
        )
        for revision, iri, revisions in records:
            found = True
            yield _recover(
                waiting, iri, revision if revisions > 1 else None, Position(file, revision)
            )
        if not found:
            reason = "this RDF has no record layer; write it with `convert --layers all`"
            yield Problem("damaged", Position(file), reason)


def _rows(head: bytes, rest: BinaryIO) -> Iterator[tuple[int, str, str, str]]:
    from pyoxigraph import parse

    revision = 0
    for quad in parse(_Rewound(head, rest), rdf_format(head)):  # type: ignore[arg-type]
        predicate = quad.predicate.value
        if predicate in _NEEDED or predicate == _TYPE or predicate.startswith(_TAG):
            subject, value = (getattr(node, "value", "") for node in (quad.subject, quad.object))
            if predicate != _TYPE or value in _DIALECTS:
                revision += predicate == _TYPE
                yield revision, subject, predicate, value


def _recover(
    waiting: sqlite3.Connection, iri: str, revision: int | None, position: Position
) -> Record:
    """Two revisions of a number share their IRIs; only their place in the file parts them."""

    def pairs(subject: str) -> Pairs:
        return waiting.execute(
            "SELECT DISTINCT predicate, object FROM said"
            " WHERE subject = ?1 AND (?2 IS NULL OR revision = ?2)",
            [subject, revision],
        ).fetchall()

    return record_from(pairs(iri), pairs, position)
