"""From format 1 to the present one: the old store's records are loaded anew."""

from contextlib import closing
from pathlib import Path

from gnd2rdf.pipeline import Observer, Run, Settings
from gnd2rdf.store.format1 import OldRecords
from gnd2rdf.store.loading import load
from gnd2rdf.store.manifest import Manifest
from gnd2rdf.store.writing import WritableStore
from gnd2rdf.summary import Summary
from gnd2rdf.tables import using
from gnd2rdf.text import counted

_PROGRESS_STEPS = 50


class _Steps(Observer):
    """A line at each step, so that a log shows the progress too."""

    def __init__(self, observer: Observer, total: int) -> None:
        self._observer, self._total, self._told = observer, total, 0

    def progress(self, summary: Summary) -> None:
        step = _PROGRESS_STEPS * summary.records // self._total
        if step > self._told:
            self._told, share = step, summary.records / self._total
            self._observer.tell(f"Converted {summary.records:,} of {self._total:,} ({share:.0%}).")


def convert(run: Run, path: Path, old: Manifest, folder: Path, announcement: str) -> None:
    """Write the store at `path` into `folder`, which may be the same.

    Until the last step, which replaces `store.json`, the old store is whole and current.
    """
    with closing(OldRecords(path / str(old.revision))) as records, using(""):
        run.observer.warn(
            f"the store {path} has format 1; converting its {counted(records.count, 'record')} "
            + announcement
        )
        settings = Settings(
            base_iri=old.base_iri, jobs=run.settings.jobs, scheduler=run.settings.scheduler
        )
        with WritableStore(folder, Manifest(old.base_iri, state=old.state), settings.jobs) as store:
            load(Run(settings, _Steps(run.observer, records.count)), iter(records), store)
            records.close()
            store.commit()
