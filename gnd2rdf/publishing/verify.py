"""A worker takes the superseded records out of a draft, and parses what is left once more."""

import pickle
import zlib
from collections import deque
from itertools import accumulate
from typing import NamedTuple

from pyoxigraph import RdfFormat, parse

from gnd2rdf.errors import OutputError
from gnd2rdf.mapping import describe
from gnd2rdf.output import compress
from gnd2rdf.publishing.batches import STUB_DUMP, Member, Part, make_part
from gnd2rdf.publishing.staging import Settled
from gnd2rdf.writers import FORMATS, documents

ON_REQUEST = {"jsonld": documents.jsonld_piece, "rdfxml": documents.rdfxml_piece}


class Proof(NamedTuple):
    """A batch's share of one dump, as it goes into the files."""

    dump: str
    records: int
    triples: int
    members: dict[str, bytes]


def make_proofs(base_iri: str, layers: str, also: tuple[str, ...], batch: Settled) -> list[Proof]:
    parts: dict[str, Part] = pickle.loads(batch.parts)
    proofs = [_proof(name, part, batch.superseded, also) for name, part in parts.items()]
    stubs = []
    for record, end in batch.stubs:
        stubs.append(describe(record, base_iri))
        stubs[-1].identity.replaced_by = end or stubs[-1].identity.replaced_by
    proofs.append(_proof(STUB_DUMP, make_part(dict(enumerate(stubs)), layers), set(), also))
    return [proof for proof in proofs if proof]


def _proof(name: str, part: Part, superseded: set[int], also: tuple[str, ...]) -> Proof | None:
    kept = [position not in superseded for position in part.positions]
    if not any(kept):
        return None
    members = {to: _keep(member, kept) for to, member in part.members.items()}
    texts = {to: zlib.decompress(data, wbits=31) for to, data in members.items()}
    for to in also:
        texts[to] = ON_REQUEST[to](texts["nt"])
        members[to] = compress(texts[to], ".gz")
    triples = texts["nt"].count(b"\n")
    for to, text in texts.items():
        parsed = count_triples(text, to, name)
        if parsed != triples:
            raise OutputError(
                f"the {to} dump of {name} parses to {parsed} statements where {triples} were "
                "written; nothing was published"
            )
    return Proof(name, sum(kept), triples, members)


def _keep(member: Member, kept: list[bool]) -> bytes:
    if all(kept):
        return member.data
    text = zlib.decompress(member.data, wbits=31)
    spans = zip(accumulate(member.lengths), member.lengths, kept, strict=True)
    return compress(b"".join(text[end - size : end] for end, size, keep in spans if keep), ".gz")


def count_triples(piece: bytes, to: str, name: str) -> int:
    frame = FORMATS[to]
    document = frame.header.encode() + piece + frame.footer.encode()
    try:
        last = deque(enumerate(parse(document, RdfFormat.from_media_type(frame.media_type)), 1), 1)
    except SyntaxError as error:
        raise OutputError(
            f"the {to} dump of {name} does not parse ({error.msg}); nothing was published"
        ) from None
    return last[0][0] if last else 0
