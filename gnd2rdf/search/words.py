"""Names and queries as the words of the index: without case, diacritics or punctuation."""

import re
from functools import lru_cache
from unicodedata import category, normalize

# Letters that Unicode does not decompose.
_PLAIN = dict(
    zip(
        "øłđðħŧıŋæœþ",
        ["o", "l", "d", "d", "h", "t", "i", "n", "ae", "oe", "th"],
        strict=True,
    )
)
_UMLAUT = re.compile("([aou])\u0308")
# Thai, Lao, Tibetan, Myanmar, Khmer, kana, Han and Hangul, whose words need no spaces.
_UNSPACED = (
    "\u0e00-\u0fff\u1000-\u109f\u1780-\u17ff\u3005-\u3007\u3040-\u30ff\u3400-\u9fff"
    "\uac00-\ud7a3\U00020000-\U0003ffff"
)
_RUN = re.compile(f"([{_UNSPACED}]+)|([^ {_UNSPACED}]+)")
_IS_UNSPACED = re.compile(f"[{_UNSPACED}]").search
_MOST_PARTS = 24


class _Folding(dict[int, str]):
    """For `str.translate`: a letter stays, a mark goes, and the rest parts two words."""

    def __missing__(self, code: int) -> str:
        letter = chr(code)
        kind = category(letter)
        if kind in ("Mn", "Me", "Cf") or letter in "\x98\x9c\u0640":
            folded = ""
        elif 0x2B0 <= code <= 0x2FF:  # the primes of transliteration, typed as apostrophes
            folded = " "
        else:
            folded = _PLAIN.get(letter, letter) if kind[0] in "LNM" else " "
        self[code] = folded
        return folded


_FOLDING = _Folding()


def _parts(name: str) -> list[str]:
    if not name.isascii():
        name = normalize("NFKD", normalize("NFKD", name).casefold())
    return name.lower().split()


def _spellings(part: str) -> list[list[str]]:
    """What stands between two spaces, as the words it may be typed as; the plainest first."""
    if part.isascii() and part.isalnum():
        return [[part]]
    spellings = []
    for text in dict.fromkeys([part, _UMLAUT.sub(r"\1e", part)] if "\u0308" in part else [part]):
        # Composed again, so that a Hangul syllable is one letter.
        words = normalize("NFC", text.translate(_FOLDING)).split()
        spellings += [words, ["".join(words)]] if len(words) > 1 else [words]
    return spellings


def indexed(name: str) -> tuple[str, str, int]:
    """A name's words for the index, its sort key, and its size in letters."""
    parts = list(map(_indexed_part, name.split()))
    words = " ".join([words for words, _ in parts if words])
    key = " ".join([key for _, key in parts if key])
    return words, key, len(key) - key.count(" ")


@lru_cache(maxsize=65536)
def _indexed_part(text: str) -> tuple[str, str]:
    parts = list(map(_spellings, _parts(text)))
    key = " ".join([word for spellings in parts for word in spellings[0]])
    words = " ".join([word for spellings in parts for each in spellings for word in each])
    if not words.isascii() and _IS_UNSPACED(words):
        words = _RUN.sub(_with_pairs, words)
    return words, key


def _with_pairs(run: re.Match[str]) -> str:
    """Each letter of an unspaced script with the next, so that any part can be found."""
    text = run[1]
    return f" {' '.join(text[i : i + 2] for i in range(len(text)))} " if text else run[0]


class SearchText:
    """A search in the syntax of SQLite's FTS5. No character typed has a meaning there."""

    def __init__(self, text: str) -> None:
        parts = [each for each in map(_spellings, _parts(text)) if each[0]]
        self._parts = parts[:_MOST_PARTS]
        self.size = sum(len(word) for spellings in parts for word in spellings[0])
        """A name that has all these words and no more letters is the name asked for."""

    def __bool__(self) -> bool:
        return bool(self._parts)

    def expression(self, *, prefixes: bool) -> str:
        def all_of(words: list[str]) -> str:
            terms = []
            for unspaced, word in _RUN.findall(" ".join(words)):
                if len(unspaced) > 1:
                    terms += [f'"{unspaced[i : i + 2]}"' for i in range(len(unspaced) - 1)]
                else:
                    terms.append(f'"{unspaced or word}"' + "*" * bool(prefixes or unspaced))
            return f"({' AND '.join(list(dict.fromkeys(terms))[:_MOST_PARTS])})"

        return " AND ".join(
            dict.fromkeys(f"({' OR '.join(map(all_of, part))})" for part in self._parts)
        )
