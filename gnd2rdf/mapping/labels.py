"""German and English names for classes, properties and codes."""

import re

from gnd2rdf.mapping.code_lists import code_iris, code_rows
from gnd2rdf.tables import Row, table, table_cache
from gnd2rdf.terms import term


def label(name: str, lang: str, code_list: str = "") -> str:
    """Of an IRI or a prefixed name; or of a code in a list, in "de" or "en".

    The lists are relation (any $4), concordance, entity, type, and those of codes.tsv.
    A missing label gives way to the other language's, then to the code or the end of the IRI.
    """
    labels = _labels(code_list, lang)
    return labels.get(name) or (name if code_list else re.split("[#/:]", name.rstrip("/"))[-1])


@table_cache()
def _labels(code_list: str, lang: str) -> dict[str, str]:
    rows = code_rows(code_list) if code_list else _term_rows()
    return {key: row[each] for each in ("de", "en", lang) for key, row in rows if row[each]}


def _term_rows() -> list[tuple[str, Row]]:
    rows = [(key, row) for row in table("terms") for key in (row["term"], term(row["term"])[1:-1])]
    for field in table("fields"):
        if field["value"] and field["namespace"]:
            iris = code_iris(field["value"], field["namespace"])
            rows += [(iris[code][1:-1], row) for code, row in code_rows(field["value"])]
    return rows
