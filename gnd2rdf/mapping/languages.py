"""BCP 47 language tags from `$9 L:` and `$9 U:`."""

from functools import cache, lru_cache

from gnd2rdf.mapping.codes import code_list
from gnd2rdf.mapping.scripts import script_codes
from gnd2rdf.record import first_value
from gnd2rdf.tables import table

_IMPLIED = {row["code"]: row["language"] for row in table("scripts") if row["language"]}


def language_suffix(body: str) -> str:
    """What follows the field's name literal: "@ru", or nothing. No name is German by default."""
    if "\x1f9L:" not in body and "\x1f9U:" not in body:
        return ""
    return _suffix(first_value(body, "9L:"), first_value(body, "9U:"))


@cache
def bibliographic_codes() -> dict[str, str]:
    """The ISO 639-2/B code for each two-letter and each terminology code."""
    from langcodes.data_dicts import LANGUAGE_ALPHA3, LANGUAGE_ALPHA3_BIBLIOGRAPHIC

    known = code_list("language")
    codes = {}
    for short, terminology in LANGUAGE_ALPHA3.items():
        bibliographic = LANGUAGE_ALPHA3_BIBLIOGRAPHIC.get(short, terminology)
        if (
            len(short) == 2
            and bibliographic in known
            and short not in ("in", "iw", "ji", "jw", "mo")
        ):
            codes[short] = codes[terminology] = bibliographic
    return codes


@lru_cache(maxsize=4096)
def _suffix(language: str, script: str) -> str:
    from langcodes.data_dicts import DEFAULT_SCRIPTS

    language, script = language.strip().lower(), script.strip().title()
    if len(language) == 4 and not script:  # K10plus has "L:hans"
        script = language.title()
    codes = bibliographic_codes()
    language = codes.get(language, language)
    if script not in script_codes():
        script = ""
    if language in code_list("language"):
        tag = next((key for key in codes if len(key) == 2 and codes[key] == language), language)
    elif script:
        tag = _IMPLIED.get(script, "und")
    else:
        return ""
    return f"@{tag}" if script in ("", DEFAULT_SCRIPTS.get(tag)) else f"@{tag}-{script}"
