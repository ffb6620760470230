"""Fields as people type and print them: `410 2# $a Name`, `410 $$a Name`, `410 ‡k Name`."""

import re
from collections.abc import Container, Iterator
from typing import NamedTuple

from gnd2rdf.readers.batch import Reading, excerpt
from gnd2rdf.readers.concordance import rows_by_tag
from gnd2rdf.readers.lines import Layout, Line, field_lines
from gnd2rdf.readers.marc import blanks

MARK = r"\$\$|[$ƒ‡ǂ|]"
_INDICATOR = r"[0-9#_\\□␣^]"
_CODED = re.compile(
    rf"(?P<tag>\d{{3}}|[A-Z]{{3}})(?P<indicators> *(?:{_INDICATOR} *){{0,2}})(?:L +)?"
    rf"(?P<rest>(?:{MARK})[0-9A-Za-z].*)",
    re.DOTALL,
)
_CONTROL = re.compile(r"(?P<tag>00\d|LDR|LEADER|FMT|SYS)(?: +(?P<rest>.*))?", re.DOTALL)
_UNCODED = re.compile(
    rf"(?P<tag>\d{{3}})(?P<indicators> +{_INDICATOR} ?{_INDICATOR}?(?= |$)|)(?: +(?P<rest>.*)|$)",
    re.DOTALL,
)
_LEADER_TAGS = ("LDR", "LEADER", "000")


class TypedField(NamedTuple):
    tag: str
    indicators: str
    parts: list[tuple[str, str]]
    """Text that has no code has the code ""."""
    mark: str
    line: Line


def match_field(text: str) -> re.Match[str] | None:
    if match := _CODED.match(text) or _CONTROL.fullmatch(text):
        return match
    match = _UNCODED.match(text)
    return match if match and (match["indicators"] or match["tag"] in _known_tags()) else None


def _known_tags() -> Container[str]:
    return rows_by_tag("aleph").keys() | rows_by_tag("marc").keys()


def _tag_of(text: str) -> str | None:
    match = match_field(text)
    return match and ("LDR" if match["tag"] in _LEADER_TAGS else match["tag"])


LAYOUT = Layout(_tag_of, lambda tag: tag[0] == "1", ("LDR", "FMT", "001"))


def _opens_field(text: str, previous: str) -> bool:
    match = match_field(text)
    if match and match.re is _UNCODED and not match["indicators"]:
        # "100 Jahre" may be the rest of a wrapped name.
        return not previous[:3].isdigit() or match["tag"] >= previous[:3]
    return bool(match)


def typed_fields(data: bytes, reading: Reading) -> Iterator[TypedField]:
    for line in field_lines(data, reading, _opens_field):
        if match := match_field(line.text):
            tag = "LDR" if match["tag"] in _LEADER_TAGS else match["tag"]
            rest = match["rest"] or ""
            if match.re is _CONTROL:
                yield TypedField(tag, "  ", [("", rest)], "", line)
                continue
            found = re.search(f"(?:^|(?<= ))(?:{MARK})(?=[0-9A-Za-z])", rest)
            mark = found[0] if found else "$"
            parts = split_subfields(rest, mark, reading, line.number)
            yield TypedField(tag, _indicators(tag, match["indicators"]), parts, mark, line)


def _indicators(tag: str, typed: str) -> str:
    """Where a blank is typed as a space, the tag or the column tells which indicator is given."""
    signs = typed.replace(" ", "")
    if len(signs) != 1:
        return blanks(signs).ljust(2)
    row = rows_by_tag("marc").get(tag)
    if row and row.indicators.count("#") == 1:
        second = row.indicators[0] == "#" or (tag[0] == "7" and signs in "4567")
    else:
        second = (tag[0] == "7" and signs in "4567") or typed.startswith("  ")
    return blanks(" " + signs if second else signs + " ")


def split_subfields(text: str, mark: str, reading: Reading, line: int) -> list[tuple[str, str]]:
    """Only a single `$` or `|` can also be part of a name; the field's own style decides."""
    spaced = bool(re.match(rf"{re.escape(mark)}\w ", text)) or not text.startswith(mark)
    parts = []
    code, start = "", 0
    # Among single marks, $$ is a dollar sign unless it stands apart as Alma's mark does.
    pattern = r"(?:(?<= )\$(?=\$\w ))?\$([0-9A-Za-z])|\$\$" if mark == "$" else None
    for found in re.finditer(pattern or f"{re.escape(mark)}([0-9A-Za-z])", text):
        if not found[1]:
            continue
        if mark in "$|" and found.start() and _is_literal(text, found, spaced):
            word = text[: found.start()].rpartition(" ")[2] + text[found.start() :].split()[0]
            reading.notice(
                f"the {mark} in {excerpt(word)} is read as text; to open a subfield, put "
                "spaces around its code",
                line,
            )
            continue
        parts.append((code, text[start : found.start()]))
        code, start = found[1], found.end()
    parts.append((code, text[start:]))
    if mark == "$":
        parts = [(code, value.replace("$$", "$")) for code, value in parts]
    return [
        (code, value.strip().replace("{dollar}", "$"))
        for code, value in parts
        if code or value.strip()
    ]


def _is_literal(text: str, found: re.Match[str], spaced: bool) -> bool:
    code, before = found[1], text[found.start() - 1]
    after = text[found.end() : found.end() + 40]
    if code.isdigit() and re.match(r"[\d.,]", after):
        # A sum of money, unless the code takes numbers.
        return code not in "029" or (spaced and code != "0")
    if not spaced or not after or after[0] in " $":
        return False
    if before == " ":
        return False
    if code.isupper():
        return code not in "ULXZ" or (after[:2].isalpha() and after[:2].isupper())
    return code.isalpha() and (after[0].islower() or not after[0].isalnum())
