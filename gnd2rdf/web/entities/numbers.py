"""From what a visitor typed to the record that it means today."""

import re
from typing import NamedTuple
from urllib.parse import quote

from pyoxigraph import Literal

from gnd2rdf.gnd_numbers import is_well_formed, number_in_uri
from gnd2rdf.terms import GND
from gnd2rdf.web.graph import id_of
from gnd2rdf.web.site import View

_INTERNAL = "https://d-nb.info/"
_NUMBER = re.compile(r"[0-9][0-9X-]{1,20}")
_OLD_NUMBER = re.compile(r"\(DE-[0-9]+[a-z]?\)[0-9X-]+")
_PREFIX = re.compile(r"\(DE-588\)|gnd\s*:?", re.IGNORECASE)
# The GND's own former numbers, then those of PND, GKD and SWD.
_FILES = ("(DE-588)", "(DE-588a)", "(DE-588b)", "(DE-588c)")


class Resolved(NamedTuple):
    id: str
    iri: str
    """"" where no record has this id."""


def tidied(text: str) -> str:
    """A GND number without its prefix or address; any other text as it is."""
    text = text.strip().removesuffix("/").removesuffix("/about")
    number = number_in_uri(text) or _PREFIX.sub("", text, count=1).strip().upper()
    return number if _NUMBER.fullmatch(number) else text


def iri_of(view: View, key: str) -> str:
    """Of the entity that a record here describes, or ""."""
    if is_well_formed(key):
        described = view.graph.values(f"<{GND}{key}> wdrs:describedby ?it")
        return GND + key if described else ""
    if not key.startswith(("local-", "draft-")):
        return ""
    described = view.graph.values(f"?record g2r:id {Literal(key)} ; g2r:describes ?it")
    listed = view.index.entities([key])  # for RDF that came without the record layer
    return next(iter(described), listed[key].iri if listed and not view.behind else "")


def resolve(view: View, text: str) -> Resolved:
    """Follows merges, and former numbers in 035 $z. A circle of merges leads nowhere."""
    key = tidied(text)
    if not (iri := iri_of(view, key)):
        # An id may hold percent signs, which an address that was typed by hand loses.
        requoted = quote(key, safe="")
        if requoted != key and (iri := iri_of(view, requoted)):
            key = requoted
    path = [Resolved(key, iri)]
    while following := _successor(view, path[-1]):
        if any(step.id == following for step in path):
            return path[0]
        path.append(Resolved(following, iri_of(view, following)))
    return path[-1]


def _successor(view: View, step: Resolved) -> str:
    if step.iri:
        targets = view.graph.values(f"<{step.iri}> dnbt:canonicalUri ?it")
        if targets and not id_of(targets[0]):
            return next(iter(_with_internal(view, targets[0].removeprefix(_INTERNAL))), "")
    elif is_well_formed(step.id):
        targets = view.graph.values(f'?it dnbt:deprecatedUri "{GND}{step.id}"')
    else:
        return ""
    return id_of(targets[0]) if targets else ""


def _with_internal(view: View, number: str) -> list[str]:
    return view.graph.values(f"?record tag:001 {Literal(number)} . ?record g2r:id ?it")


def numbered(view: View, text: str) -> list[str]:
    """The ids of the records that have this as any kind of number, the GND number first."""
    number = tidied(text)
    own = resolve(view, number)
    found = [own.id] if own.iri else []
    olds = [number] if _OLD_NUMBER.fullmatch(number) else []
    if _NUMBER.fullmatch(number):
        olds = [file + number for file in _FILES]
    for old in olds:
        found += map(id_of, view.graph.values(f'?it gndo:oldAuthorityNumber "{old}"'))
    if olds and len(internal := number.removeprefix("(DE-101)")) > 7:
        found += _with_internal(view, internal)
    return list(dict.fromkeys(found))
