"""Problems that arise before a record reaches the pipeline, told the way it tells its own."""

from gnd2rdf.errors import InputError
from gnd2rdf.pipeline import Run
from gnd2rdf.record import NOWHERE, Problem
from gnd2rdf.summary import Summary


def notice(run: Run, text: str) -> None:
    report(run, Problem("notice", NOWHERE, text))


def report(run: Run, problem: Problem) -> None:
    if run.settings.strict and problem.kind != "notice":
        raise InputError(f"{problem} (stopped by --strict)")
    run.observer.problem(problem)
    skipped, damaged = problem.kind == "skipped", problem.kind == "damaged"
    run.summary._add(Summary(skipped=int(skipped), damaged=int(damaged), problems=[problem]))
