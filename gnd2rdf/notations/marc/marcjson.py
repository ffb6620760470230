"""MARC-in-JSON."""

from gnd2rdf.notations.interface import Reading, excerpt
from gnd2rdf.notations.marc.structure import control_field, data_field, require_authority
from gnd2rdf.notations.syntax.jsoncut import expect, load
from gnd2rdf.record import Field, Record


def parse(data: bytes, reading: Reading) -> Record:
    record = expect(load(data, reading), dict, "the record")
    leader = expect(record.get("leader") or "", str, "the leader")
    fields = [
        _field(tag, content)
        for field in expect(record.get("fields"), list, '"fields"')
        for tag, content in expect(field, dict, "a field").items()
    ]
    require_authority(leader, fields)
    return Record(fields, leader, None, reading.position, "marcjson")


def _field(tag: str, content: object) -> Field:
    if isinstance(content, str):
        return control_field(tag, content)
    name = f"field {excerpt(tag)}"
    field = expect(content, dict, name)
    return data_field(
        tag,
        expect(field.get("ind1") or "", str, f"an indicator of {name}"),
        expect(field.get("ind2") or "", str, f"an indicator of {name}"),
        (
            (
                code,
                value if isinstance(value, str) else expect(value or "", str, f"${code} of {name}"),
            )
            for subfield in expect(field.get("subfields"), list, f'"subfields" of {name}')
            for code, value in expect(subfield, dict, f"a subfield of {name}").items()
        ),
    )
