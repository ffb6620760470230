"""A store that is filled from inputs and lasts for one command."""

import shutil
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import pyoxigraph

from gnd2rdf.pipeline import Run
from gnd2rdf.readers import Source
from gnd2rdf.store.folder import WORK, Manifest, failing_as, new_snapshot_name
from gnd2rdf.store.loading import DEFAULT_CHECKS, load
from gnd2rdf.store.plain_rdf import load_plain_rdf
from gnd2rdf.store.reading import Store, node
from gnd2rdf.store.writing import WritableStore
from gnd2rdf.validation.options import Checks


class _TemporaryStore(WritableStore):
    def is_current(self) -> bool:
        return True


def temporary_store(
    run: Run,
    sources: Iterable[Source],
    checks: Checks | None = DEFAULT_CHECKS,
    *,
    trust_reports: bool = False,
) -> Store:
    """With findings unless `checks` is None. Closing it, as `with` does, removes it.

    With `trust_reports`, a SHACL report among the sources gives the findings instead.
    """
    folder = Path(tempfile.mkdtemp(prefix="gnd2rdf-"))
    manifest = Manifest(run.settings.base_iri, new_snapshot_name())
    with failing_as("open", folder):
        store = _TemporaryStore(folder, manifest, pyoxigraph.Store(folder / WORK))
    store._resources.callback(shutil.rmtree, folder, ignore_errors=True)
    try:
        with ExitStack() as spools:
            records = load_plain_rdf(run, sources, store, spools)
            if trust_reports and store.subjects(node("rdf:type"), node("sh:ValidationReport")):
                checks = None
            load(run, records, store, checks)
    except BaseException:
        store.close()
        raise
    return store
