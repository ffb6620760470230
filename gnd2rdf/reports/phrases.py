"""The reports' own wording, in English and German. The rules' wording is in the shapes."""

from collections.abc import Mapping
from functools import cache
from importlib.resources import files

from gnd2rdf.record import Position
from gnd2rdf.summary import Summary
from gnd2rdf.text import printable
from gnd2rdf.validation.options import Checks
from gnd2rdf.validation.rule_set import Level


@cache
def _phrases(lang: str) -> dict[str, str]:
    import tomllib

    phrases = tomllib.loads(files(__package__).joinpath("phrases.toml").read_text(encoding="utf-8"))
    return {key: texts[lang] for key, texts in phrases.items()}


class Words:
    def __init__(self, lang: str) -> None:
        self.lang, self._phrases = lang, _phrases(lang)

    def __getitem__(self, key: str) -> str:
        return self._phrases[key]

    def number(self, number: int) -> str:
        return f"{number:,}".replace(",", self["thousands"])

    def counted(self, number: int, key: str) -> str:
        """The phrase has the form "singular|plural"."""
        return self[key].split("|")[number != 1].replace("#", self.number(number))

    def record_type(self, code: str, *, plural: bool = False) -> str:
        return self._phrases.get(f"type-{code}", f"{code}|{code}").split("|")[plural]

    def place(self, position: Position) -> str:
        return printable(position.worded(self["record"], self["line"], self["byte"]))

    def outcome(self, levels: Mapping[Level, int], records: int) -> str:
        """As in "2 errors, 1 warning in 2 records."."""
        found = [self.counted(count, f"n-{level}") for level, count in levels.items() if count]
        if not found:
            return self["no-findings"]
        return f"{', '.join(found)} {self.counted(records, 'in-n-records')}."

    def coverage(self, summary: Summary) -> str:
        """What was checked, and what could not be."""
        counts = {"checked": summary.records, "damaged": summary.damaged, "other": summary.skipped}
        return " ".join(
            self.counted(count, f"n-{key}")
            for key, count in counts.items()
            if count or key == "checked"
        )

    def scope(self, checks: Checks) -> str:
        """The options that decide what counts as a finding."""
        parts = [f"{self['profile']} {checks.profile}", self[f"from-{checks.min_level}"]]
        switches = {"partial": checks.partial, "links": checks.links, "own": checks.own_shapes}
        parts += [self[f"with-{key}"] for key, on in switches.items() if on]
        if checks.ignore:
            parts.append(f"{self['without']} {printable(', '.join(sorted(checks.ignore)))}")
        return "; ".join(parts) + "."
