"""MARC-in-JSON and PICA JSON."""

from typing import Any

from gnd2rdf.readers.batch import Reading, Unreadable, excerpt
from gnd2rdf.readers.jsoncut import load
from gnd2rdf.readers.marc import control_field, data_field, require_authority
from gnd2rdf.readers.picafields import PicaField, pica_field
from gnd2rdf.readers.picarecord import as_record
from gnd2rdf.record import Field, Record


def parse_marc(data: bytes, reading: Reading) -> Record:
    record = _expect(load(data, reading), dict, "the record")
    leader = _expect(record.get("leader") or "", str, "the leader")
    fields = [
        _marc_field(tag, content)
        for field in _expect(record.get("fields"), list, '"fields"')
        for tag, content in _expect(field, dict, "a field").items()
    ]
    require_authority(leader, fields)
    return Record(fields, leader, None, reading.position, "marcjson")


def _marc_field(tag: str, content: object) -> Field:
    if isinstance(content, str):
        return control_field(tag, content)
    name = f"field {excerpt(tag)}"
    field = _expect(content, dict, name)
    return data_field(
        tag,
        _expect(field.get("ind1") or "", str, f"an indicator of {name}"),
        _expect(field.get("ind2") or "", str, f"an indicator of {name}"),
        (
            (
                code,
                value
                if isinstance(value, str)
                else _expect(value or "", str, f"${code} of {name}"),
            )
            for subfield in _expect(field.get("subfields"), list, f'"subfields" of {name}')
            for code, value in _expect(subfield, dict, f"a subfield of {name}").items()
        ),
    )


def parse_pica(data: bytes, reading: Reading) -> Record:
    record = _expect(load(data, reading), list, "the record")
    fields = [_pica_field(field, reading.position.line) for field in record]
    return as_record(fields, reading, "picajson")


def _pica_field(field: object, line: int | None) -> PicaField:
    texts = [_expect(item or "", str, "a field's item") for item in _expect(field, list, "a field")]
    if len(texts) < 2 or len(texts) % 2:
        raise Unreadable("a field is not a tag, an occurrence and pairs of code and value")
    # Catmandu opens the subfields with an empty "_".
    parts = [part for part in zip(texts[2::2], texts[3::2], strict=True) if part != ("_", "")]
    return pica_field(texts[0], texts[1], parts, line)


def _expect(value: object, kind: type, what: str) -> Any:
    if not isinstance(value, kind):
        name = {dict: "object", list: "array"}.get(kind, "string")
        raise Unreadable(f"{what} is not a JSON {name}")
    return value
