"""`g2r:text`: a field's subfields in their order, in a form that can be read back."""

import re

from gnd2rdf.record import SUBFIELD

_ESCAPES = {"$": "{dollar}", "{": "{lcub}"}
_TO_ESCAPE = re.compile(r"\$|\{(?=dollar\}|lcub\})")
_ESCAPED = re.compile(r"\{(?:dollar|lcub)\}")


def to_text(parts: list[str]) -> str:
    """From codes and values to `$a HeBIS $4 abku`."""
    joined = "".join(parts)
    if "$" in joined or "{" in joined:
        parts = [p[:1] + _TO_ESCAPE.sub(lambda match: _ESCAPES[match[0]], p[1:]) for p in parts]
    return " ".join([f"${part[:1] or ' '} {part[1:]}" for part in parts])


def from_text(text: str) -> str:
    """The subfields of a field body."""
    body = "".join(
        SUBFIELD + code + value.strip()
        for code, value in re.findall(r"\$(.)([^$]*)", text, re.DOTALL)
    )
    return _ESCAPED.sub(lambda match: "$" if match[0] == "{dollar}" else "{", body)
