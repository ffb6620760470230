"""What a mapper is told."""

from collections.abc import Callable
from dataclasses import dataclass

from gnd2rdf.mapping.name_text import NameProperties, Punctuation
from gnd2rdf.terms import Statements


@dataclass(frozen=True, slots=True)
class Route:
    """A row of `mappings/fields.tsv`, for one tag in one kind of entity."""

    kind: str
    tag: str
    subfield: str
    """As `first_value` takes it."""
    predicate: str
    value: str
    namespace: str
    named: str
    """The record type that the tag stands for."""
    names: NameProperties
    punctuation: Punctuation
    """These three are looked up once, as most fields hold a name."""


Mapper = Callable[[Route, str], Statements]
"""From a route and a field's body to statements."""

Review = Callable[[list[Statements], list[str]], list[Statements]]
"""From the statements and the bodies of all fields of a tag to the statements that stay."""
