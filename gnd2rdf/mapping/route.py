"""What a mapper is told."""

from collections.abc import Callable
from typing import NamedTuple

from gnd2rdf.terms import Statements


class Route(NamedTuple):
    """A row of `mappings/fields.tsv`, for one tag in one kind of entity."""

    kind: str
    tag: str
    subfield: str
    """As `first_value` takes it."""
    predicate: str
    value: str
    namespace: str


Mapper = Callable[[Route, str], Statements]
"""From a route and a field's body to statements."""

Review = Callable[[list[Statements], list[str]], list[Statements]]
"""From the statements and the bodies of all fields of a tag to the statements that stay."""
