"""A whole validation: from inputs or a store to findings."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from gnd2rdf.errors import OptionError
from gnd2rdf.pipeline import Run
from gnd2rdf.readers import Source
from gnd2rdf.validation.findings import Finding
from gnd2rdf.validation.options import Checks
from gnd2rdf.validation.record_findings import record_findings

if TYPE_CHECKING:
    import pyoxigraph


def find_all(
    run: Run,
    checks: Checks,
    sources: Iterable[Source] = (),
    *,
    store: str | os.PathLike[str] | None = None,
) -> Iterator[list[Finding]]:
    """The findings of each record that has any: in input order, or from a store by number."""
    run.settings = checks.settings_for(run.settings)
    if store is None:
        yield from _faults(run, checks, sources, None)
        return
    if sources:
        raise OptionError("validate either inputs or a store, not both")
    from gnd2rdf.store import open_store

    with open_store(store) as opened:
        run.settings = replace(run.settings, base_iri=opened.check_base_iri(run.settings.base_iri))
        yield from _faults(run, checks, opened.records(), opened.graph)


def _faults(
    run: Run, checks: Checks, sources: Iterable[Source], graph: "pyoxigraph.Store | None"
) -> Iterator[list[Finding]]:
    if checks.links:
        from gnd2rdf.validation.across import faults_across
        from gnd2rdf.validation.links import link_shapes

        if link_shapes(checks):
            yield from faults_across(run, checks, sources, graph)
            return
    for batch in run.map(partial(record_findings, checks), sources, rdf=True):
        yield from filter(None, batch)
