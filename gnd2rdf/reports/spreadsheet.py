"""The CSV report: one row a finding."""

from collections.abc import Sequence
from functools import lru_cache

from gnd2rdf.reports.writer import ReportWriter
from gnd2rdf.text import guard_formula, printable, shortened
from gnd2rdf.validation.findings import Finding

_HEADER = "id,rule,level,tag,message,field,suggestion,file,record,line\r\n"
# Excel takes 32,767 UTF-16 units a cell, and spills the rest into a new row.
_LONGEST_CELL = 16_000


def _cell(text: str) -> str:
    text = guard_formula(shortened(printable(text), _LONGEST_CELL))
    if "," in text or '"' in text or ";" in text:
        return '"' + text.replace('"', '""') + '"'
    return text


# Most cells recur from row to row.
_recurring_cell = lru_cache(maxsize=4096)(_cell)


class CsvWriter(ReportWriter):
    suffixes = (".csv",)

    def _opening(self) -> str:
        # Excel needs the byte order mark to see UTF-8; a program would read it as part of "id".
        return "\ufeff" + _HEADER if self.is_file else _HEADER

    def _record(self, findings: Sequence[Finding]) -> str:
        recurring, number = _recurring_cell, _cell(findings[0].id)
        return "".join(
            [
                f"{number},{recurring(each.rule)},{each.level},{recurring(each.tag)},"
                f"{recurring(each.message)},{_cell(each.field)},{recurring(each.suggestion)},"
                f"{recurring(each.file)},{each.record or ''},{each.line or ''}\r\n"
                for each in findings
            ]
        )
