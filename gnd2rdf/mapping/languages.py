"""BCP 47 language tags from `$9 L:` and `$9 U:`."""

import re
from contextlib import suppress

from gnd2rdf.mapping.code_lists import code_list
from gnd2rdf.mapping.scripts import script_codes
from gnd2rdf.record import SUBFIELD, first_value
from gnd2rdf.tables import table, table_cache

_LANGUAGE, _SCRIPT = SUBFIELD + "9L:", SUBFIELD + "9U:"
# Titles had their language in a remark before there was a subfield for it.
_REMARK = re.compile(rf"{SUBFIELD}9v:[^{SUBFIELD}]*?ISO ?639: ?([a-z]{{3}})\b")


def language_suffix(body: str, is_title: bool = False) -> str:
    """What follows the field's name literal: "@ru", or nothing. No name is German by default."""
    if _LANGUAGE not in body and is_title and (remark := _REMARK.search(body)):
        return _suffix(remark[1], first_value(body, "9U:"))
    if _LANGUAGE not in body and _SCRIPT not in body:
        return ""
    return _suffix(first_value(body, "9L:"), first_value(body, "9U:"))


@table_cache(4096)
def bibliographic_code(language: str) -> str:
    """The listed ISO 639-2/B code for a two-letter or terminology code too; or ""."""
    from langcodes import Language

    known = code_list("language")
    if language not in known and re.fullmatch("[a-z]{2,3}", language):
        with suppress(LookupError):
            tag = Language.get(language, normalize=len(language) == 3)
            if len(language) == 2 or tag.to_alpha3() == language:
                language = tag.to_alpha3("B")
    return language if language in known else ""


def _subtag(code: str) -> str:
    from langcodes import standardize_tag

    if bibliographic_code(subtag := standardize_tag(code)) == code:
        return subtag
    # langcodes would make Filipino of Tagalog, and Serbian of Montenegrin.
    import pycountry

    return getattr(pycountry.languages.get(alpha_3=code), "alpha_2", code)


@table_cache(4096)
def _suffix(language: str, script: str) -> str:
    from langcodes import Language

    language, script = language.strip().lower(), script.strip().title()
    if len(language) == 4 and not script:  # K10plus has "L:hans"
        script = language.title()
    script = script if script and script in script_codes() else ""
    if code := bibliographic_code(language):
        language = _subtag(code)
    elif script:
        implied = (row["language"] for row in table("scripts") if row["code"] == script)
        language = next(implied, "") or "und"
    else:
        return ""
    return f"@{Language.make(language, script=script or None).simplify_script()}"
