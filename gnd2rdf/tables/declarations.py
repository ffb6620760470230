"""Hold each table to its declaration in `mappings/tables.toml`."""

import re
import tomllib
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product, zip_longest
from pathlib import Path
from typing import Any

from gnd2rdf.errors import TableError
from gnd2rdf.tables.tsv import Row
from gnd2rdf.terms import PREFIXES, term, url_term

Tables = Callable[[str], Sequence[Row]]

# rdflib knows every term of these.
_STANDARD = ("dcterms", "foaf", "geo", "owl", "rdfs", "skos")
# RDF/XML can write no property that ends otherwise.
_XML_NAME = re.compile(r"[/#][A-Za-z_][\w.-]*>$")


def suggestion(value: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    near = get_close_matches(value, list(known), 1, 0.75)
    return f"; did you mean {near[0]}?" if near else ""


class Declarations:
    def __init__(self, path: Path) -> None:
        self.tables: dict[str, Any] = tomllib.loads(path.read_text("utf-8"))
        self._kinds: dict[str, Any] = self.tables.pop("kinds")

    def rows(self, name: str, file: str, lines: Iterator[tuple[int, list[str]]]) -> tuple[Row, ...]:
        """Each with every declared column. One that may be empty may be missing in the file."""
        columns: dict[str, str] = self.tables[name]["columns"]
        number, header = next(lines, (1, []))
        header = [column.lower() for column in header]
        if cause := _header_fault(header, columns):
            raise TableError(f"{file}, line {number}: {cause}")
        padded = [key for key, kind in columns.items() if "tag" in kind]
        rows, empty = [], dict.fromkeys(columns, "")
        for number, cells in lines:
            row = Row(empty)
            row.file, row.line = file, number
            row.update(zip(header, cells, strict=False))
            if len(cells) > len(header) or "" in row:
                row.pop("", "")
                for column, cell in zip_longest(header, cells):
                    if cell and not column:
                        raise row.error(f"the cell {cell!r} stands under no column")
            if " " in cells[0] and not any(cells[1:]):
                raise row.error("the row is all in one cell; put tabs between cells, not spaces")
            for column in padded:  # a spreadsheet makes 43 of 043
                row[column] = row[column].zfill(3) if row[column].isdigit() else row[column]
            rows.append(row)
        return tuple(rows)

    def check(self, name: str, file: str, rows: Sequence[Row], tables: Tables) -> None:
        declared = self.tables[name]
        for column, form in declared["columns"].items():
            if form == "text?":  # a label, of which there are thousands
                continue
            fault = self._checker(form.rstrip("?*+"), tables)
            first_rows: dict[str, Row] = {}
            for row in rows:
                first_rows.setdefault(row[column], row)
            for cell, row in first_rows.items():
                if not cell and form[-1] not in "?*":
                    raise row.error(f"the column {column} is empty")
                for value in cell.split() if form[-1] in "*+" else filter(None, [cell]):
                    if cause := fault(value):
                        raise row.error(f"{value!r} in the column {column} {cause}")
        _refuse_twins(rows, declared["key"], declared["columns"])
        for column, values in declared.get("needs", {}).items():
            if missing := set(values.split()) - {row[column] for row in rows}:
                raise TableError(f"{file}: the row for the {column} {min(missing)} is missing")

    def _checker(self, name: str, tables: Tables) -> Callable[[str], str]:
        """From a value to what is wrong with it, or to ""."""
        if name in ("property", "class"):
            terms = {row["term"] for row in tables("terms")}
            return lambda value: _term_fault(value, name, terms)
        kind = self._kinds[name]
        fits = re.compile(kind.get("pattern", ".*")).fullmatch
        known = {row[kind["column"]] for row in tables(kind["table"])} if "table" in kind else None

        def fault(value: str) -> str:
            if not fits(value):
                return f"is not {kind['is']}"
            if known is not None and value not in known:
                return f"is not in {kind['table']}.tsv{suggestion(value, known)}"
            return ""

        return fault


def _header_fault(header: list[str], columns: dict[str, str]) -> str:
    for column in filter(None, header):
        if " " in column and column.split()[0] in columns:
            return "put tabs between the names of columns, not spaces"
        if column not in columns:
            hint = suggestion(column, columns) or f"; there are {', '.join(columns)}"
            return f"there is no column {column!r}{hint}"
        if header.count(column) > 1:
            return f"the column {column} stands twice"
    missing = (key for key, form in columns.items() if form[-1] not in "?*" and key not in header)
    return next((f"the column {column} is missing" for column in missing), "")


def _refuse_twins(rows: Sequence[Row], key: list[str], columns: dict[str, str]) -> None:
    seen: dict[tuple[str, ...], Row] = {}
    lists = any(columns[column][-1] in "*+" for column in key)
    for row in rows:
        cells = tuple(map(row.__getitem__, key))
        for each in product(*(cell.split() or [""] for cell in cells)) if lists else [cells]:
            if (first := seen.setdefault(each, row)) is not row:
                named = ", ".join(f"{c} {v}" for c, v in zip(key, each, strict=True) if v)
                raise row.error(f"nothing would use this row: line {first.line} has {named} too")


def _term_fault(value: str, kind: str, terms: set[str]) -> str:
    prefix, _, local = value.partition(":")
    if local.startswith("//"):
        iri = term(value)
        if url_term(iri[1:-1]) != iri or not _XML_NAME.search(iri):
            return "is no IRI that ends in / or # and a name"
        own = (f"{k}:{iri[1:-1][len(v) :]}" for k, v in PREFIXES.items() if iri[1:].startswith(v))
        return next((f"is to be written {name}" for name in own), "")
    if value not in terms and prefix in _STANDARD:
        from rdflib import namespace

        iris = dir(getattr(namespace, prefix.upper()))
        terms = terms | {iri.replace(PREFIXES[prefix], prefix + ":") for iri in map(str, iris)}
    if value in terms:
        return "" if local[0].isupper() == (kind == "class") else f"is no {kind}"
    if not local:
        return f"lacks a prefix{suggestion('gndo:' + value, terms) or ', such as gndo:'}"
    if prefix not in PREFIXES:
        return f"has an unknown prefix{suggestion(value, terms) or '; write the whole IRI'}"
    return f"is no known {kind}{suggestion(value, terms) or '; a new one goes into terms.tsv'}"
