"""Turtle, one block a subject."""

import re
from collections.abc import Iterable
from functools import lru_cache

from gnd2rdf.terms import PREFIXES, TYPE, Node, Statements

HEADER = "".join(f"@prefix {prefix}: <{iri}> .\n" for prefix, iri in PREFIXES.items())

_PREFIX_OF = {iri: prefix for prefix, iri in PREFIXES.items()}
_PREFIXED = re.compile(rf"<({'|'.join(map(re.escape, _PREFIX_OF))})(\w[\w.-]*+)(?<!\.)>", re.ASCII)


@lru_cache(maxsize=16384)
def short(iri: str) -> str:
    """An IRI in angle brackets as a prefixed name, if it has one."""
    match = _PREFIXED.fullmatch(iri)
    return f"{_PREFIX_OF[match[1]]}:{match[2]}" if match else iri


_PREDICATES = {TYPE: "a "}


def add_blocks(blocks: list[str], nodes: Iterable[Node]) -> None:
    for subject, statements in nodes:
        if statements:
            # Each field has an IRI of its own, which would only crowd the cache.
            blocks += "\n", short(subject) if subject[1] == "h" else subject, " "
            _add_pairs(blocks, statements, " ;\n  ")
            blocks[-1] = " .\n"


def _add_pairs(texts: list[str], statements: Statements, separator: str) -> None:
    """Each pair is followed by the separator; the caller replaces the last."""
    for predicate, value in statements:
        try:
            texts.append(_PREDICATES[predicate])
        except KeyError:
            texts.append(_PREDICATES.setdefault(predicate, short(predicate) + " "))
        if not isinstance(value, str):
            texts.append("[ ")
            if value.statements:
                _add_pairs(texts, value.statements, " ; ")
                texts.pop()
            texts.append(" ]")
        elif value[-1] != ">":
            texts.append(value)
        elif value[0] == "<":
            texts.append(short(value) if value[1] == "h" else value)
        else:
            text, mark, datatype = value.rpartition("^^")
            texts += text, mark, short(datatype)
        texts.append(separator)
