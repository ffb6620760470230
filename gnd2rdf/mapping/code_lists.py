"""The code lists: those of `mappings/codes.tsv`, and those that follow from other tables."""

from gnd2rdf.tables import Row, table, table_cache


@table_cache()
def code_rows(name: str) -> tuple[tuple[str, Row], ...]:
    """Each code of a list with its row. A code may have several."""
    if name == "relation":
        names = "relations", "variant-codes", "date-codes"
        # The rules on $4 know the codes of 7XX in PICA's spelling only.
        matches = (each for each in code_rows("concordance") if each[0].islower())
        return *((row["code"], row) for each in names for row in table(each)), *matches
    if name == "concordance":
        return tuple((c, row) for row in table("concordance-codes") for c in row["codes"].split())
    if name == "entity":
        return tuple((row["code"], row) for row in table("entity-codes"))
    if name == "type":
        return tuple((row["type"], row) for row in table("record-types"))
    return tuple((row["code"], row) for row in table("codes") if row["list"] == name)


@table_cache()
def code_list(name: str) -> frozenset[str]:
    return frozenset(code for code, _ in code_rows(name))


@table_cache()
def code_iris(name: str, namespace: str) -> dict[str, str]:
    return {code: f"<{namespace}{row.get('name') or code}>" for code, row in code_rows(name)}
