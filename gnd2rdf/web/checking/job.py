"""Read, judge and convert pasted records. This runs in a worker process."""

from dataclasses import dataclass
from typing import NamedTuple

from gnd2rdf.errors import InputError
from gnd2rdf.mapping import Description
from gnd2rdf.notations.spelling import show_marc
from gnd2rdf.pipeline import Run, Settings
from gnd2rdf.record import Problem
from gnd2rdf.validation.findings import Finding
from gnd2rdf.validation.options import Checks
from gnd2rdf.validation.record_findings import record_findings
from gnd2rdf.web.limits import SizedOutput
from gnd2rdf.writers import document

MOST_RECORDS = 500


class Checked(NamedTuple):
    id: str
    heading: str
    notation: str
    findings: list[Finding]
    marc: list[str]


class CheckResult(NamedTuple):
    records: list[Checked]
    problems: list[str]
    notices: list[str]
    rdf: str = ""
    cut: bool = False


@dataclass(frozen=True)
class Check:
    content: bytes
    settings: Settings
    checks: Checks
    layers: str
    megabytes: float

    def __call__(self) -> CheckResult:
        run = Run(self.checks.settings_for(self.settings))
        descriptions: list[Description] = []
        failure = []
        try:
            for batch in run.map(list[Description], [self.content], rdf=True):
                descriptions += batch
                if len(descriptions) > MOST_RECORDS:
                    break
        except InputError as error:
            failure = [str(error).removeprefix("input: ")]
        cut, descriptions = len(descriptions) > MOST_RECORDS, descriptions[:MOST_RECORDS]
        problems = run.summary.problems
        lost = [_said(each) for each in problems if each.kind != "notice"] or failure
        notices = [_said(each) for each in problems if each.kind == "notice"]
        if not descriptions:
            return CheckResult([], lost or ["there is no record in this text"], notices)
        rdf = SizedOutput(self.megabytes)
        rdf.write(document(descriptions, "ttl", self.layers))
        records = list(map(_checked, descriptions, record_findings(self.checks, descriptions)))
        return CheckResult(
            records, lost, notices, _without_unused_prefixes(rdf.content.decode()), cut
        )


def warm_up() -> None:
    """Compiling the shapes does not count against a check's time."""
    Check(b"110 $k A", Settings(), Checks(), "entity", 1)()


def _checked(description: Description, findings: list[Finding]) -> Checked:
    marc = [show_marc(*field) for field in description.fields]
    notation = description.source.notation
    return Checked(description.identity.id, description.heading, notation, findings, marc)


def _said(problem: Problem) -> str:
    return str(problem._replace(position=problem.position._replace(file="")))


def _without_unused_prefixes(turtle: str) -> str:
    header, _, body = turtle.partition("\n\n")
    used = [line for line in header.split("\n") if line.split()[1] in body]
    return "\n".join(used) + "\n\n" + body
