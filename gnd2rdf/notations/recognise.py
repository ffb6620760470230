"""Tells the notation from the first bytes of a file, or why the file is none of ours."""

import re

from gnd2rdf.notations.concordance import NAME_TAG
from gnd2rdf.notations.interface import Unreadable, excerpt
from gnd2rdf.notations.marc import iso2709
from gnd2rdf.notations.pica.field import TAG as PICA_TAG
from gnd2rdf.notations.syntax.field_lines import preview, tidy
from gnd2rdf.notations.syntax.marks import MARK
from gnd2rdf.notations.syntax.typed import match_field, vote_by_codes
from gnd2rdf.notations.syntax.xmlcut import ENTITIES

_FOREIGN = {
    b"%PDF-": "a PDF document; export the records, or paste them into a text file",
    b"{\\rtf": "an RTF document; save the records as plain text",
    b"\xd0\xcf\x11\xe0": "an office document; save the records as plain text",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"GIF8": "an image",
    b"7z\xbc\xaf": "a 7z archive; unpack it first",
    b"Rar!": "a RAR archive; unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it first",
    b"SQLite format": "an SQLite database",
    b"version https://git-lfs": "a Git LFS pointer, not the file it points to",
}
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_ROOT = re.compile(r"<(?:[\w.-]+:)?([A-Za-z_][\w.-]*)[\s>/]")
_XML_START = re.compile(r"^\s*<(?:\?xml|(?:[\w.-]+:)?(?:collection|record|OAI-PMH)\b)", re.M)
_XML_FIELD = re.compile(r"""(?:<|&lt;)(?:[\w.-]+:)?(?:(leader|controlfield)|datafield)\b([^>]*)""")
_PAYLOAD = re.compile(r"<(?:[\w.-]+:)?(?:metadata|recordData)>\s*<([\w:.-]+)")
_TURTLE = re.compile(
    r"(?:\s|#[^\n]*\n)*+(?:@prefix\s|@base\s|(?i:prefix)\s+[\w.-]*:|(?i:base)\s+<"
    r"|(?:<[A-Za-z][\w+.-]*:[^\s<>]*>|_:\S+)\s+(?:<[A-Za-z][\w+.-]*:[^\s<>]*>|a)\s)"
)
_LINE_NOTATIONS = {
    "pica": re.compile(rf"{PICA_TAG} *(?:{MARK})\w"),
    "mrk": re.compile(r"=(?:LDR|\d{3}) "),
    "alephseq": re.compile(r"\d{9} +[0-9A-Z]{3}.{0,2} +[A-Z] "),
}
_PICA3_SIGN = re.compile(r"005 +[A-Z][a-z][\dxz]e?$|0500 +[A-Z]|\d{3} +!\d+X?!|Eingabe: ")


def refuse_foreign(head: bytes) -> None:
    if not head.strip(b" \t\r\n\x1a"):
        raise Unreadable("it is empty")
    for magic, kind in _FOREIGN.items():
        if head.startswith(magic):
            raise Unreadable(f"it is {kind}")
    start = _COMMENT.sub("", head[:4096].decode("latin-1")).lstrip()
    if re.match(r"(?i)(?:<\?xml[^>]*>\s*)?<(?:!doctype\s+html|html|head|body|h1)\b", start):
        title = re.search(r"(?is)<(?:title|h1)[^>]*>([^<]+)", preview(head))
        raise Unreadable(
            f"it is an HTML page{f' titled {excerpt(title[1])}' if title else ''}, not records; "
            "perhaps a download failed"
        )


def recognise(head: bytes) -> str:
    if b"\x1e" in head:
        if re.search(rf"(?:^|[\n\x1d\x1e]){PICA_TAG} ?\x1f".encode(), head):
            return "pica"
        if iso2709.START.search(head) or re.match(rb"\s*\d{5}[a-z ]{2}", head):
            if re.match(rb"\s*\d{5}.M2\.0", head):
                raise Unreadable("it is MAB2, which is not read; export MARC 21")
            return "marc"
    elif re.match(rb"\s*\d{5}[a-z]{2}[ -~]{3}22[ -~]{12}\d{12}", head):
        return "marc"
    text = "\n".join(map(preview, head.splitlines())).lstrip("\ufeff \t\n\xa0")
    if len(re.findall("[\0-\x08\x0e-\x19]", text)) > max(len(text) / 50, 16):
        raise Unreadable("it is binary data in no known notation")
    if _TURTLE.match(text):
        return "rdf"
    if text.startswith("<") or _XML_START.search(text[:1000]):
        return _xml_notation(_COMMENT.sub("", text))
    if json_start := re.search(r"""^\s*(?:\{\s*["}]|\[\s*[\[{\]])""", text[:1000], re.M):
        return _json_notation(text[json_start.start() :].lstrip())
    return _line_notation([line for line in map(tidy, text.split("\n")) if line])


def _xml_notation(text: str) -> str:
    if "<!ENTITY" in text.partition("<![CDATA[")[0]:
        raise Unreadable(ENTITIES)
    root = _ROOT.search(text)
    name = root[1] if root else ""
    if name == "RDF":
        return "rdf"
    if "mabxml" in text[:2000]:
        raise Unreadable("it is MABxml, which is not read; export MARCXML")
    if field := _XML_FIELD.search(text):
        is_pica = not field[1] and re.search(r"\d{3}[A-Z@]", field[2])
        return "picaxml" if is_pica else "marcxml"
    if "ppxml" in text:
        return "picaxml"
    payload = _PAYLOAD.search(text)
    if payload and not payload[1].endswith(("record", "collection", "diagnostic", "diagnostics")):
        raise Unreadable(
            f"its records are <{payload[1]}>, not MARCXML; ask the service for MARC21-xml"
        )
    return "marcxml"


def _json_notation(text: str) -> str:
    if re.search(r'"@(?:context|graph|id)"\s*:', text):
        return "rdf"
    if re.search(rf'"{PICA_TAG}"\s*,', text):
        return "picajson"
    if re.search(r'"(?:leader|fields)"\s*:', text) or re.match(r"\[\s*\]|(?:\[\s*){64}", text):
        return "marcjson"
    raise Unreadable("it is JSON, but neither MARC-in-JSON nor PICA JSON")


def _line_notation(lines: list[str]) -> str:
    if not lines:
        raise Unreadable("it is empty")
    counts = {
        notation: sum(1 for line in lines if pattern.match(line))
        for notation, pattern in _LINE_NOTATIONS.items()
    }
    fields = [match for match in map(match_field, lines) if match]
    best = max(counts, key=counts.__getitem__)
    if counts[best] > len(fields):
        return best
    if any(_PICA3_SIGN.match(line) for line in lines):
        return "pica3"
    votes = [vote for match in fields if (vote := _vote(match))]
    if not votes or (set(votes) == {"pica3"} and len(fields) * 2 < len(lines)):
        if coded := [m["rest"] for m in fields if re.match(MARK, m["rest"] or "")]:
            return "aleph" if any(rest.startswith("$P") for rest in coded) else "marc-text"
        raise Unreadable(
            f"it is in no known notation (it begins {excerpt(lines[0])}); if it holds records, "
            "name their notation with --from"
        )
    first, *others = sorted(set(votes), key=lambda vote: (-votes.count(vote), vote))
    if others and votes.count(others[0]) == votes.count(first):
        raise Unreadable(
            f"its fields could be {first} or {others[0]}; say which with --from {first} "
            f"or --from {others[0]}"
        )
    return first


def _vote(field: re.Match[str]) -> str | None:
    """The notation that a typed field speaks for, if any."""
    tag, rest = field["tag"], field["rest"] or ""
    if re.match(r"\$[TUL].*%%", rest):
        return "pica3"
    if re.match(r"\$P\S", rest) and not re.search(r"\$[cdh]", rest):
        # Both write a personal name so, and it reads the same but for PICA's $l.
        return "pica3" if "$l" in rest else None
    if re.match(MARK, rest):
        return vote_by_codes(tag, re.findall(f"(?:{MARK})([0-9A-Za-z])", rest))
    if NAME_TAG.fullmatch(tag) and rest:
        return "marc-text" if field["indicators"] else "pica3"
    return None
