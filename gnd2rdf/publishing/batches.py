"""The one pass over the records: a worker maps, validates, writes and compresses a batch."""

import pickle
from collections.abc import Sequence
from dataclasses import replace
from os.path import basename
from typing import NamedTuple

from gnd2rdf.mapping import Description
from gnd2rdf.output import compress
from gnd2rdf.record import Record
from gnd2rdf.revisions import STUBS, Revision, revision_of
from gnd2rdf.store import StoredRecord
from gnd2rdf.validation.findings import Finding
from gnd2rdf.validation.options import Checks
from gnd2rdf.validation.record_findings import record_findings
from gnd2rdf.writers import piece

ALWAYS = ("ttl", "nt")
STUB_DUMP = "merges-and-deletions"
DUMPS = {
    "persons": ("p", "n", "family"),
    "bodies": ("b",),
    "conferences": ("f",),
    "places": ("g",),
    "subjects": ("s",),
    "works": ("u",),
    "other": ("",),
    STUB_DUMP: STUBS,
}
"""The stem of each dump's file names, and the categories of record in it."""
_DUMP_OF = {category: name for name, categories in DUMPS.items() for category in categories}


class Member(NamedTuple):
    """Some records in one format, as a gzip member, and how long each is unpacked."""

    data: bytes
    lengths: list[int]


class Part(NamedTuple):
    """A batch's share of one dump."""

    positions: list[int]
    members: dict[str, Member]


class Listing(NamedTuple):
    """What the main process must know of a record."""

    entity: str
    revision: Revision
    category: str
    numbered: bool
    held_back: bool


class Draft(NamedTuple):
    """A batch, before it is known which of its records a later one supersedes."""

    listings: list[Listing]
    parts: bytes
    """Pickled, as the main process only puts it aside: the Part of each dump, by name."""
    findings: bytes
    """Pickled: the findings by position."""
    stubs: dict[int, Record]
    """These are written last, when the ends of their chains are known."""


def make_part(records: dict[int, Description], layers: str) -> Part:
    members = {}
    for to in ALWAYS:
        pieces = [piece([description], to, layers) for description in records.values()]
        members[to] = Member(compress(b"".join(pieces), ".gz"), list(map(len, pieces)))
    return Part(list(records), members)


def draft(
    checks: Checks | None,
    layers: str,
    only_valid: bool,
    batch: list[Description],
    stored: Sequence[StoredRecord] = (),
) -> Draft:
    """Without `checks`, the stored findings count."""
    checked = record_findings(checks, batch) if checks else [each.findings() for each in stored]
    listings, stubs = [], {}
    dumps: dict[str, dict[int, Description]] = {}
    findings: dict[int, list[Finding]] = {}
    for position, (description, found) in enumerate(zip(batch, checked, strict=True)):
        identity, category = description.identity, description.category
        held_back = only_valid and any(each.level == "error" for each in found)
        revision = revision_of(description)
        listings.append(
            Listing(identity.entity, revision, category, bool(identity.number), held_back)
        )
        if found:  # the folders on the publisher's machine are nobody's business
            findings[position] = [replace(each, file=basename(each.file)) for each in found]
        if held_back:
            continue
        if category in STUBS:
            stubs[position] = description.source
        else:
            dumps.setdefault(_DUMP_OF[category], {})[position] = description
    parts = {name: make_part(records, layers) for name, records in dumps.items()}
    return Draft(listings, pickle.dumps(parts), pickle.dumps(findings), stubs)
