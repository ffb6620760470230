"""What loading asks of the place it writes to, be it a store or a server."""

from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, Protocol

from gnd2rdf.store.entries import Entry
from gnd2rdf.store.revisions import Revision, end_of_chain
from gnd2rdf.terms import SAME_AS, g2r, literal, term


class Held(NamedTuple):
    revision: Revision
    leads_to: str = ""
    """Of a merge stub, the end of its chain."""
    digest: str = ""


class Change(NamedTuple):
    removed: list[str]
    """The entities whose records go, with all that they contributed."""
    added: list[Entry]
    pointers: dict[str, tuple[str, str]]
    """After that, for some merge stubs, where they point and where they must."""

    def repointing(self) -> str:
        """As a SPARQL update."""
        old = _pointer_lines((stub, old) for stub, (old, _) in self.pointers.items())
        new = _pointer_lines((stub, new) for stub, (_, new) in self.pointers.items())
        return f"DELETE DATA {{\n{old}}} ;\nINSERT DATA {{\n{new}}}"


class Destination(Protocol):
    chunk_size: int
    """How many bytes of Turtle to gather for one change."""

    def check_base_iri(self, wanted: str) -> str: ...

    def resolve(self, internals: set[str]) -> dict[str, str]: ...

    def held(self, entities: Collection[str]) -> dict[str, Held]: ...

    def stubs_leading_to(self, entities: Collection[str]) -> set[str]: ...

    def apply(self, changes: Iterable[Change]) -> None:
        """No two are about one entity, and none need show before the last is made."""


def _pointer_lines(pointers: Iterable[tuple[str, str]]) -> str:
    """What the mapping says of each stub and its target."""
    lines = []
    for stub, target in pointers:
        lines.append(f"<{stub}/about> {g2r('replacedBy')} <{target}> .\n")
        if stub != target:
            lines.append(f"<{stub}> {SAME_AS} <{target}> .\n")
            lines.append(f"<{stub}> {term('dnbt:canonicalUri')} {literal(target)} .\n")
    return "".join(lines)


def plan(destination: Destination, added: Mapping[str, Entry], held: Mapping[str, Held]) -> Change:
    """`held` is what the destination has of the entities to add."""
    stubs = {entity for entity, entry in added.items() if entry.revision.target}
    former = {entity for entity in added if entity in held and held[entity].leads_to}
    # A chain through one of these ended there, or where that one led.
    ends = stubs | former | {held[entity].leads_to for entity in former}
    asked: set[str] = set()
    while ends:
        asked |= ends
        found = destination.stubs_leading_to(ends)
        stubs |= found
        ends = found - asked

    after = {entity: Held(entry.revision, entry.revision.target) for entity, entry in added.items()}
    wanted = stubs | {each.leads_to for each in after.values() if each.leads_to}
    asked = set(after)
    while wanted := wanted - asked:
        asked |= wanted
        more = destination.held(wanted)
        after |= more
        wanted = {each.revision.target for each in more.values() if each.revision.target}

    def target_of(entity: str) -> str:
        return after[entity].revision.target if entity in after else ""

    pointers = {
        stub: (after[stub].leads_to, end)
        for stub in sorted(stubs)
        if target_of(stub) and (end := end_of_chain(stub, target_of)) != after[stub].leads_to
    }
    return Change([entity for entity in added if entity in held], list(added.values()), pointers)
