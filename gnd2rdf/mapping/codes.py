"""The code lists of `mappings/codes.tsv`."""

from functools import cache

from gnd2rdf.tables import table


@cache
def code_list(name: str) -> frozenset[str]:
    return frozenset(
        code for row in table("codes") if row["list"] == name for code in row["codes"].split()
    )
