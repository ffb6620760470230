"""How a page names the kinds of entity and the properties."""

import re
from functools import lru_cache

from gnd2rdf.mapping.identity import record_types
from gnd2rdf.search.roles import roles

_OWNER = re.compile(
    r"(?:(?:For|Of)The|(?<=Superior)Of)(?:Person|Family|CorporateBody|ConferenceOrEvent"
    r"|PlaceOrGeographicName|SubjectHeading|Work)$|AsLiteral$"
)
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_INITIALISMS = {"gnd", "ddc", "udk", "wkt"}


@lru_cache(maxsize=1024)
def label(iri: str) -> str:
    """`gndo:hierarchicalSuperiorOfTheCorporateBody` reads "hierarchical superior"."""
    local = _OWNER.sub("", re.split("[#/]", iri)[-1])
    words = map(str.lower, _WORD.findall(local))
    return " ".join(word.upper() if word in _INITIALISMS else word for word in words)


def kinds() -> dict[str, dict[str, str]]:
    """Those that a name can imply, each with its singular and plural."""
    named = set(roles().preferred.values())
    return {
        kind: {"name": row["en"], "plural": row["en_plural"]}
        for kind, row in record_types().items()
        if kind in named
    }
