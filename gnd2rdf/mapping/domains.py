"""Keep each property within its domain, as `mappings/terms.tsv` gives it."""

from gnd2rdf.tables import Row, table, table_cache


@table_cache()
def _terms() -> dict[str, Row]:
    return {row["term"]: row for row in table("terms") if row["domain"]}


def fits(name: str, kind: str) -> bool:
    return not kind or name not in _terms() or kind in _terms()[name]["domain"].split()


def within_domain(name: str, kind: str) -> str:
    """The property, or else the nearest general one that this kind of entity may have, or ""."""
    tried = []
    while not fits(name, kind):
        tried.append(name)
        name = _terms()[name]["general"]
        if name in tried:
            return ""
    return name
