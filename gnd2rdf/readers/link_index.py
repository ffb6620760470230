"""The GND numbers for PICA links that hold only DNB's internal number."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping

from gnd2rdf.readers.batch import Batch
from gnd2rdf.readers.parsing import read_batch
from gnd2rdf.record import Problem, Record, first_value
from gnd2rdf.scratch import Scratch

PICA_NOTATIONS = ("pica", "pica3", "picaxml", "picajson")

# $9 in each serialisation (the bytes end ƒ and ‡), or PICA3's !...!, with no expansion after it.
_BARE_LINK = re.compile(
    rb"""(?:[\x1f$\x92\x83\xa1\x87|]9[ \t\xc2\xa0]*|!|["']9["']\s*[>,]\s*"?)"""
    rb"(\d{7,10}+[Xx]?+)(?![\x1f$]7T)"
)
_CONCORDANCE_FIELD = re.compile(rb"\x1e0\d\dP [^\x1e]*")
_INTERNAL = re.compile(rb"003@ \x1f0(\w+)\x1e")
_NUMBER = re.compile(rb"007K \x1fagnd\x1f0([\w-]+)")
_EXPANDED = re.compile(rb"\x1f9(\w+)\x1f7[^\x1e]{0,2000}\x1fAgnd\x1f0([\w-]+)")

Pair = tuple[str, str, bool]
"""An internal number, its GND number, and whether the record itself says so or only a link."""


class LinkIndex:
    """Reads all inputs once more when the first bare link turns up, into a table on disk."""

    def __init__(
        self,
        batches: Callable[[], Iterable[Batch]],
        resolve: Callable[[set[str]], Mapping[str, str]] | None,
    ) -> None:
        self._unread = [batches]
        self._resolve = resolve
        self._table = Scratch(
            "the links", "CREATE TABLE numbers (internal PRIMARY KEY, gnd) WITHOUT ROWID"
        )

    def include(self, batches: Callable[[], Iterable[Batch]]) -> None:
        self._unread.append(batches)

    def numbers_for(self, batch: Batch) -> dict[str, str]:
        wanted = {
            number.decode().upper()
            for entry in batch.entries
            if not isinstance(entry, (Record, Problem))
            for number in _BARE_LINK.findall(_CONCORDANCE_FIELD.sub(b"", entry[3]))
        }
        if not wanted:
            return {}
        self._fill()
        query = "SELECT internal, gnd FROM numbers WHERE internal = ?"
        found = dict(row for each in sorted(wanted) for row in self._table.execute(query, [each]))
        if self._resolve and (missing := wanted - found.keys()):
            found.update(self._resolve(missing))
        return found

    def _fill(self) -> None:
        while self._unread:
            for batch in self._unread.pop()():
                self._table.executemany(
                    "INSERT INTO numbers VALUES (?, ?) ON CONFLICT (internal) "
                    "DO UPDATE SET gnd = excluded.gnd WHERE ?",
                    _pairs(batch),
                )

    def close(self) -> None:
        self._table.close()


def _pairs(batch: Batch) -> Iterator[Pair]:
    unparsed = []
    for entry in batch.entries:
        # Normalised PICA+ comes in whole dumps, which would take too long to parse twice.
        data = b"" if isinstance(entry, (Record, Problem)) else entry[3]
        own = batch.notation == "pica" and _INTERNAL.search(data)
        if own and (gnd := _NUMBER.search(data)):
            yield own[1].decode().upper(), gnd[1].decode(), True
            for internal, number in _EXPANDED.findall(data):
                yield internal.decode().upper(), number.decode(), False
        else:
            unparsed.append(entry)
    for record in read_batch(Batch(batch.file, unparsed, batch.notation, batch.encoding)):
        if isinstance(record, Record):
            yield from _record_pairs(record)


def _record_pairs(record: Record) -> Iterator[Pair]:
    own = "".join(body for tag, body in record.fields if tag == "035")
    internal = first_value(own, "a(DE-101)")
    if not internal and ("003", "DE-101") in record.fields:
        internal = dict(record.fields).get("001", "")
    if internal and (number := first_value(own, "a(DE-588)")):
        yield internal.strip().upper(), number.strip(), True
    for _, body in record.fields:
        if body.count("\x1f0(DE-101)") == 1 == body.count("\x1f0(DE-588)"):
            internal, number = first_value(body, "0(DE-101)"), first_value(body, "0(DE-588)")
            yield internal.strip().upper(), number.strip(), False
