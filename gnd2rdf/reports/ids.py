"""The bare list of GND numbers, to paste into a cataloguing client."""

import sqlite3
from collections.abc import Sequence

from gnd2rdf.errors import OutputError
from gnd2rdf.mapping.numbers import is_well_formed
from gnd2rdf.output import Sink
from gnd2rdf.reports.writer import ReportWriter
from gnd2rdf.summary import Summary
from gnd2rdf.validation.findings import Finding
from gnd2rdf.validation.options import Checks


class IdsWriter(ReportWriter):
    suffixes = (".ids",)

    def __init__(self, sink: Sink, checks: Checks, is_file: bool) -> None:
        super().__init__(sink, checks, is_file)
        self._unlisted = 0
        # A nameless database spills to a temporary file, where a set would grow with the input.
        self._listed = sqlite3.connect("", check_same_thread=False)
        self._listed.execute("CREATE TABLE listed (number TEXT PRIMARY KEY) WITHOUT ROWID")

    def _record(self, findings: Sequence[Finding]) -> str:
        number = findings[0].id
        if not is_well_formed(number):
            self._unlisted += 1
            return ""
        try:
            added = self._listed.execute("INSERT OR IGNORE INTO listed VALUES (?)", (number,))
        except sqlite3.OperationalError as error:
            raise OutputError(f"cannot keep the numbers in a temporary file: {error}") from error
        return f"{number}\n" if added.rowcount else ""

    def _closing(self, summary: Summary) -> str:
        self._listed.close()
        return ""

    def remarks(self) -> list[str]:
        return [self.words.counted(self._unlisted, "n-unlisted")] if self._unlisted else []
