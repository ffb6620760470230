"""The CSV report: one row a finding."""

from collections.abc import Sequence
from operator import attrgetter

from gnd2rdf.reports.writer import ReportWriter
from gnd2rdf.text import guard_formula, printable, shortened
from gnd2rdf.validation.findings import Finding

_HEADER = "id,rule,level,tag,message,field,suggestion,file,record,line\r\n"
_cells = attrgetter(*_HEADER.strip().split(","))
# Excel takes 32,767 UTF-16 units a cell, and spills the rest into a new row.
_LONGEST_CELL = 16_000


def _cell(text: str) -> str:
    text = guard_formula(shortened(printable(text), _LONGEST_CELL))
    if "," in text or '"' in text or ";" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


class CsvWriter(ReportWriter):
    suffixes = (".csv",)

    def _opening(self) -> str:
        # Excel needs the byte order mark to see UTF-8; a program would read it as part of "id".
        return "\ufeff" + _HEADER if self.is_file else _HEADER

    def _record(self, findings: Sequence[Finding]) -> str:
        rows = (("" if v is None else _cell(str(v)) for v in _cells(each)) for each in findings)
        return "".join(",".join(row) + "\r\n" for row in rows)
