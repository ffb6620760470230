"""How far a store has come with one set of one service: its checkpoint and its gaps."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from gnd2rdf.services.times import SECOND, Window, parse_time, stamp

OVERLAP = timedelta(minutes=5)
"""A change may show up in the service a little later than its datestamp says."""


class Gap(NamedTuple):
    """A time whose changes are not all in the store. Every update asks for it again."""

    window: Window
    reason: str

    def __str__(self) -> str:
        return f"{self.window}: {self.reason}"


@dataclass
class Progress:
    """Every change from `origin` to just before `checkpoint` is stored, or lies in a gap."""

    origin: datetime
    checkpoint: datetime
    gaps: list[Gap] = field(default_factory=list)

    def go_back_to(self, moment: datetime) -> None:
        self.origin, self.checkpoint = min(self.origin, moment), min(self.checkpoint, moment)
        self.gaps = [gap for gap in self.gaps if gap.window.start < self.checkpoint]

    def settle(self, window: Window, gaps: list[Gap], answered: datetime | None) -> None:
        """The window is stored but for these gaps, as the service knew it at `answered`."""
        rest = [Gap(part, gap.reason) for gap in self.gaps for part in gap.window.without(window)]
        self.gaps = sorted({gap.window: gap for gap in [*rest, *gaps]}.values())
        if answered and window.start <= self.checkpoint <= window.end:
            reached = min(window.end + SECOND, answered - OVERLAP)
            self.checkpoint = max(self.checkpoint, reached)

    def as_json(self) -> dict[str, Any]:
        return {
            "origin": stamp(self.origin),
            "checkpoint": stamp(self.checkpoint),
            "gaps": [
                {"from": stamp(window.start), "until": stamp(window.end), "reason": reason}
                for window, reason in self.gaps
            ],
        }

    @classmethod
    def from_json(cls, saved: Any) -> "Progress":
        """Raises ValueError, KeyError or TypeError for what `as_json` did not make."""
        gaps = [
            Gap(Window(_time(gap["from"]), _time(gap["until"])), str(gap["reason"]))
            for gap in saved["gaps"]
        ]
        return cls(_time(saved["origin"]), _time(saved["checkpoint"]), gaps)


def _time(text: object) -> datetime:
    moment = parse_time(str(text))
    if moment is None:
        raise ValueError(f"{text!r} is no time")
    return moment
