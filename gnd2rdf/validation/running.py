"""A whole validation: from inputs to findings."""

from collections.abc import Iterable, Iterator
from functools import partial

from gnd2rdf.pipeline import Run
from gnd2rdf.readers import Source
from gnd2rdf.validation.checks import Checks
from gnd2rdf.validation.findings import Finding
from gnd2rdf.validation.judge import judge


def find_faults(run: Run, checks: Checks, sources: Iterable[Source]) -> Iterator[list[Finding]]:
    """The findings of each record that has any, in input order."""
    run.settings = checks.settings_for(run.settings)
    for batch in run.map(partial(judge, checks), sources, rdf=True):
        yield from filter(None, batch)
