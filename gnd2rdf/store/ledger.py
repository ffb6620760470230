"""The one named graph of a store. It has each record's digest, and its fields in one piece.

Gathering records from the record layer takes a look-up a field, too many for a whole store.
"""

import json

from gnd2rdf.mapping import Description
from gnd2rdf.record import Position, Record
from gnd2rdf.terms import PREFIXES

LEDGER, DIGEST, MARC = (PREFIXES["g2r"] + name for name in ("ledger", "digest", "marc"))


def pack(description: Description) -> str:
    leader = description.source.leader if description.source.leader.isprintable() else ""
    if len(leader) == 24:  # the lengths differ from file to file
        leader = f"00000{leader[5:12]}00000{leader[17:]}"
    dialect = "gnd" if description.identity.gnd else "marc21"
    return json.dumps([dialect, leader, description.fields], ensure_ascii=False)


def unpack(text: str, position: Position) -> Record:
    dialect, leader, fields = json.loads(text)
    return Record([(tag, body) for tag, body in fields], leader, dialect, position, "rdf")
