"""The record layer: every field as a node that shapes can judge and queries can reach."""

import re
from functools import lru_cache
from typing import NamedTuple

from gnd2rdf.mapping import facts
from gnd2rdf.mapping.entered import entered_parts
from gnd2rdf.mapping.field_text import to_text
from gnd2rdf.mapping.identity import RECORD_TYPES, Identity
from gnd2rdf.record import NONSORT_END, NONSORT_START, SUBFIELD, Field, all_values, first_value
from gnd2rdf.tables import table
from gnd2rdf.terms import TYPE, Node, Statement, Statements, g2r, literal, term

_EXTENSIONS = {
    f"9{row['prefix']}:": (row["letter"], g2r(row["property"])) for row in table("extensions")
}
_LETTERS = {letter for letter, _ in _EXTENSIONS.values()}
_SUBFIELDS = {chr(code): term("sub:" + chr(code)) for code in range(128) if chr(code).isalnum()}
_UNKNOWN_EXTENSION = re.compile("9[A-Za-z]:")
_ROLES = {"1": "GndHeading", "4": "GndVariantName", "5": "GndRelation", "7": "GndOtherName"}
_GND_CLASSES = {
    row["tag"]: g2r("GndDate" if row["tag"] == "548" else _ROLES.get(row["tag"][0], "GndField"))
    for row in table("gnd-fields")
}
_GND_FIELD, _MARC21_FIELD, _UNCHECKED = map(g2r, ("GndField", "Marc21Field", "UncheckedField"))
RECORD_CLASSES = {
    code: g2r(f"Gnd{row['name'].split()[-1].title()}Record") for code, row in RECORD_TYPES.items()
}
_TAG, _CODES, _TEXT, _EMPTY = map(g2r, ("tag", "codes", "text", "emptySubfield"))
_MARKED, _REPEATED = g2r("markedSubfield"), g2r("repeatedCode")
_INDICATORS = g2r("indicator1"), g2r("indicator2")
_PROPERTY, _VALUE = g2r("property"), g2r("value")
_SAME_SUBFIELDS, _SAME_RELEVANCE = g2r("sameSubfieldsAs"), g2r("sameDisplayRelevanceAs")
_RECURRING = frozenset("040 042 043 065 075 079 375 377 548 550 551 667 670".split())


class RecordLayer(NamedTuple):
    record: Node
    fields: dict[int, Node]
    """The node of each data field, by the field's index."""


def record_layer(
    identity: Identity, fields: list[Field], leader: str, by_field: list[Statements], stem: str
) -> RecordLayer:
    """Field IRIs are `stem`, the tag and the field's count among those of its tag."""
    checked = identity.status == "live"
    statements = _record_facts(identity, fields, leader)
    nodes: dict[int, Node] = {}
    counts: dict[str, int] = {}
    earlier: dict[object, str] = {}
    for index, (tag, body) in enumerate(fields):
        predicate, segment = _tag_terms(tag)
        if SUBFIELD not in body and tag[:2] == "00":
            if body.strip():
                statements.append((predicate, literal(body)))
            continue
        count = counts[segment] = counts.get(segment, 0) + 1
        iri = f"<{stem}/{segment}/{count}>"
        describe = _recurring_field if tag in _RECURRING else _field
        said, key = describe(tag, body, identity.gnd, checked)
        own = list(said)
        if key is not None:
            if key in earlier:
                own.append((_SAME_RELEVANCE if tag[0] == "5" else _SAME_SUBFIELDS, earlier[key]))
            else:
                earlier[key] = iri
        for mapped, value in by_field[index]:
            if isinstance(value, str):
                own += (_PROPERTY, mapped), (_VALUE, value)
        if len(by_field[index]) > 1:
            own = list(dict.fromkeys(own))
        statements.append((predicate, iri))
        nodes[index] = Node(iri, own)
    if identity.stated_number and (node := nodes.get(identity.stated_number[0])):
        own = [*node.statements, *facts.number_facts(identity.stated_number[1])]
        nodes[identity.stated_number[0]] = Node(node.subject, own)
    return RecordLayer(Node(f"<{identity.entity}/about>", list(dict.fromkeys(statements))), nodes)


@lru_cache(maxsize=2048)
def _tag_terms(tag: str) -> tuple[str, str]:
    """Local tags may hold anything; their terms must still be IRIs and XML names."""
    name = re.sub("[^A-Za-z0-9]", lambda match: f"_{ord(match[0]):x}_", tag) or "_"
    return term("tag:" + name), name


def tag_term(tag: str) -> str:
    return _tag_terms(tag)[0]


@lru_cache(maxsize=1024)
def _type_facts(gnd: bool, status: str, record_type: str, codes: tuple[str, ...]) -> Statements:
    classes = [g2r("GndRecord" if gnd else "Marc21Record")]
    if status == "live":
        classes.append(g2r("LiveGndRecord" if gnd else "LiveMarc21Record"))
        if gnd and record_type:
            classes.append(RECORD_CLASSES[record_type])
    return [
        *((TYPE, name) for name in classes),
        (g2r("status"), literal(status)),
        *([(g2r("recordType"), literal(record_type))] if record_type else []),
        *((g2r("entityCode"), literal(code)) for code in codes),
    ]


_ID, _DESCRIBES, _LEADER, _SUBSET, _KIND_OF_RECORD, _AFTER_FIRST_WORD = map(
    g2r, ("id", "describes", "leader", "subset", "kindOfRecord", "keyAfterFirstWord")
)


def _record_facts(identity: Identity, fields: list[Field], leader: str) -> list[Statement]:
    statements = list(_type_facts(identity.gnd, identity.status, identity.type, identity.codes))
    statements += (_ID, f'"{identity.id}"'), (_DESCRIBES, f"<{identity.entity}>")
    if leader.strip() and leader.isprintable():
        # Lengths and addresses belong to one file, not to the record.
        leader = f"00000{leader[5:12]}00000{leader[17:]}" if len(leader) == 24 else leader
        statements.append((_LEADER, literal(leader)))
    if identity.replaced_by:
        statements.append((g2r("replacedBy"), f"<{identity.replaced_by}>"))
    for tag, body in fields:
        if tag == "008" and len(body) > 9:
            statements.append((_KIND_OF_RECORD, literal(body[9])))
        elif tag == "079":
            subsets = filter(None, map(str.strip, all_values(body, "q")))
            statements += [(_SUBSET, literal(subset)) for subset in subsets]
    if identity.type in ("b", "f") and identity.gnd and identity.heading is not None:
        if key := facts.key_after_first_word(fields[identity.heading][1]):
            statements.append((_AFTER_FIRST_WORD, key))
    return statements


def code_letter(part: str, gnd: bool) -> tuple[str, str, str]:
    """A subfield's letter in `g2r:codes`, its property if it can have one, and its value."""
    code = part[:1]
    if code == "9" and gnd:
        if part[:3] in _EXTENSIONS:
            return *_EXTENSIONS[part[:3]], part[3:].strip()
        if _UNKNOWN_EXTENSION.match(part):
            return "?", _SUBFIELDS[code], part[1:]
    predicate = _SUBFIELDS.get(code, "")
    return code if predicate and code not in _LETTERS else "?", predicate, part[1:]


def _field(tag: str, body: str, gnd: bool, checked: bool) -> tuple[Statements, object]:
    """What a field says by itself, and the key under which a later field may repeat it."""
    parts = entered_parts(tag, body, gnd)
    role = _GND_CLASSES.get(tag, _GND_FIELD) if gnd else _MARC21_FIELD
    said: list[Statement] = [(TYPE, role if checked else _UNCHECKED), (_TAG, literal(tag))]
    indicators = body.partition(SUBFIELD)[0]
    if indicators != "  ":
        values = zip(_INDICATORS, (indicators[:1], indicators[1:]), strict=True)
        said += [(name, literal(value)) for name, value in values if value.strip()]
    codes = ""
    for part in parts:
        code, predicate, value = code_letter(part, gnd)
        codes += code
        if not value:
            said.append((_EMPTY, f'"{code}"'))
        elif predicate:
            said.append((predicate, literal(value)))
        if NONSORT_START in value or NONSORT_END in value:
            said.append((_MARKED, f'"{code}"'))
    if len(set(codes)) < len(codes):
        said += [(_REPEATED, f'"{code}"') for code in codes if codes.count(code) > 1]
        said = list(dict.fromkeys(said))
    if parts:
        said += (_CODES, f'"{codes}"'), (_TEXT, literal(to_text(parts)))
    if not gnd:
        return said, None
    if "0" in codes:
        said += facts.link_facts(tag, body)
    return (said, _name_facts(tag, body, parts, codes, said)) if tag[:1] in "1457" else (said, None)


def _name_facts(tag: str, body: str, parts: list[str], codes: str, said: list[Statement]) -> object:
    block = tag[:1]
    if block == "5":
        if tag == "548":
            said += facts.span_facts(body)
        return first_value(body, "9X:").strip() or None
    if block != "1":
        said += facts.script_facts(tag, parts, "U" in codes)
    if tag in ("410", "411"):
        said += facts.filing_facts(body)
    elif tag == "110" and "g" in codes:
        said += facts.qualifier_facts(parts)
    if block == "7":
        return None
    # Systems differ in where they put codes and remarks. In X00, the indicator tells
    # a personal name from a surname, as two subfields do in Aleph and PICA.
    ordered = sorted(parts, key=lambda part: part if part[:1].isdigit() else "")
    return body[:1] if tag[1:] == "00" else "", *ordered


_recurring_field = lru_cache(maxsize=16384)(_field)
