"""SRU 1.1: a search, page by page."""

from collections.abc import Iterator
from functools import partial
from hashlib import blake2b
from typing import NamedTuple

from gnd2rdf.errors import ServiceError
from gnd2rdf.notations.syntax.xmlrecord import Element
from gnd2rdf.services.http import AnswerTooLarge, Client, RequestError, RequestRejected
from gnd2rdf.services.responses import count_in, marc_in, one_line, parse_xml, text_of

PAGE_SIZE = 100
MOST_HITS = 99_000
"""DNB refuses a greater startRecord."""

_TEMPORARILY_UNAVAILABLE = "info:srw/diagnostic/1/2"


class SruRecord(NamedTuple):
    marcxml: bytes
    diagnostic: str = ""
    """What the service sent in place of this record."""


class _Page(NamedTuple):
    total: int
    hits: list[SruRecord]


class Search:
    """The hits of one query, each once."""

    def __init__(self, client: Client, query: str) -> None:
        self._client, self._query = client, query
        self._size = PAGE_SIZE
        self._first = self._page(1)
        self.missed = 0
        """How many hits slipped between two pages because the result changed meanwhile."""
        if self._first.total > MOST_HITS:
            raise ServiceError(
                f"the search has {self._first.total:,} hits, and the service gives out only the "
                f"first {MOST_HITS:,}; narrow it, or start from DNB's dumps"
            )

    def __iter__(self) -> Iterator[SruRecord]:
        page, position = self._first, 1
        seen: set[bytes] = set()
        most = given = 0
        while True:
            most = max(most, page.total)
            keys = [blake2b(hit.marcxml, digest_size=12).digest() for hit in page.hits]
            fresh = [hit for hit, key in zip(page.hits, keys, strict=True) if key not in seen]
            seen.update(key for hit, key in zip(page.hits, keys, strict=True) if hit.marcxml)
            given += len(fresh)
            yield from fresh
            # Not nextRecordPosition, which DNB may send though nothing follows.
            position += len(page.hits)
            if position > min(page.total, MOST_HITS):
                break
            if not fresh:
                raise RequestError(f"the service repeats earlier hits in place of hit {position:,}")
            page = self._page(position)
        self.missed = max(most - given, 0)

    def _page(self, position: int) -> _Page:
        while True:
            parameters = {
                "version": "1.1",
                "operation": "searchRetrieve",
                "query": self._query,
                "recordSchema": "MARC21-xml",
                "maximumRecords": str(self._size),
                "startRecord": str(position),
            }
            try:
                return self._client.get(parameters, partial(_parse, position))
            except AnswerTooLarge:
                if self._size == 1:
                    raise
                self._size = max(self._size // 4, 1)


def _parse(position: int, body: bytes) -> _Page:
    root = parse_xml(body, "SRU", "searchRetrieveResponse", "diagnostics", "diagnostic")
    for diagnostic in root.iter("{*}diagnostic"):
        if next(diagnostic.iterancestors("{*}recordData"), None) is None:
            passing = text_of(diagnostic, "uri") == _TEMPORARILY_UNAVAILABLE
            raise (RequestError if passing else RequestRejected)(_wording(diagnostic))
    total = count_in(text_of(root, "numberOfRecords"))
    if total is None:
        raise RequestError("the answer does not say how many hits there are")
    hits = [_hit(record) for record in root.iterfind("{*}records/{*}record")]
    if not hits and position <= total:
        raise RequestError(
            f"the service counts {total:,} hits, but sends none from hit {position:,} on"
        )
    return _Page(total, hits)


def _hit(record: Element) -> SruRecord:
    data = record.find("{*}recordData")
    if data is None:
        return SruRecord(b"")
    if (diagnostic := data.find(".//{*}diagnostic")) is not None:
        return SruRecord(b"", _wording(diagnostic))
    if not len(data) and data.text and data.text.strip():  # recordPacking=string
        data = parse_xml(data.text.encode(), "MARCXML", "record", "collection")
    return SruRecord(marc_in(data))


def _wording(diagnostic: Element) -> str:
    words = ": ".join(filter(None, (text_of(diagnostic, name) for name in ("message", "details"))))
    uri = text_of(diagnostic, "uri")
    text = f"{words} ({uri})" if words and uri else words or uri or "no reason given"
    return f"the service answered with a diagnostic: {one_line(text)}"
