"""A store on disk: `store.json` names the one snapshot that is current.

A snapshot never changes. A writer works on a copy made of hard links, and commits by replacing
`store.json`. So a reader needs no lock against the writer, and a crash undoes nothing.
"""

import json
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from gnd2rdf.errors import StoreError
from gnd2rdf.store.disk import locked, sync

FORMAT = 1
MANIFEST = "store.json"
UNFINISHED_MANIFEST = ".store.json.part"
WORK = "work"
_SNAPSHOT = re.compile(r"data-[0-9a-f]{16}")


@dataclass(frozen=True)
class Manifest:
    base_iri: str
    data: str | None = None
    """The current snapshot's folder; None until the first commit."""
    state: dict[str, Any] = field(default_factory=dict)


def read_manifest(folder: Path) -> Manifest:
    try:
        content = json.loads((folder / MANIFEST).read_bytes())
        version = content["format"]
        if version != FORMAT:
            raise StoreError(
                f"the store {folder} has format version {version}, and this gnd2rdf knows only "
                f"version {FORMAT}; nothing was changed. Upgrade gnd2rdf, or load a new store"
            )
        manifest = Manifest(content["base_iri"], content["data"], dict(content["state"]))
        if manifest.data is not None and not _SNAPSHOT.fullmatch(manifest.data):
            raise ValueError(manifest.data)
        return manifest
    except (FileNotFoundError, NotADirectoryError):
        if folder.exists():
            raise StoreError(f"{folder} is not a gnd2rdf store: it has no {MANIFEST}") from None
        raise StoreError(f"there is no store at {folder}; `gnd2rdf load` makes one") from None
    except OSError as error:
        raise StoreError(f"cannot read the store {folder}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise StoreError(f"{folder / MANIFEST} is damaged, or is not from gnd2rdf") from error


def write_manifest(folder: Path, manifest: Manifest) -> None:
    aside = folder / UNFINISHED_MANIFEST
    aside.write_text(json.dumps({"format": FORMAT, **asdict(manifest)}, indent=2) + "\n")
    sync(aside)
    aside.replace(folder / MANIFEST)
    sync(folder)


def is_vacant(folder: Path) -> bool:
    return not folder.exists() or (
        folder.is_dir() and set(os.listdir(folder)) <= {UNFINISHED_MANIFEST, "lost+found"}
    )


def new_snapshot_name() -> str:
    return "data-" + os.urandom(8).hex()


def copy_snapshot(snapshot: Path, work: Path) -> None:
    for file in snapshot.iterdir():
        if file.suffix == ".sst":  # RocksDB never writes to these again
            with suppress(OSError):
                os.link(file, work / file.name)
                continue
        shutil.copyfile(file, work / file.name)


def remove_old_snapshots(folder: Path, current: str | None) -> None:
    """Those that are still being read stay until the next commit."""
    for path in folder.iterdir():
        if _SNAPSHOT.fullmatch(path.name.removesuffix(".tmp")) and path.name != current:
            with locked(path) as unread:
                if unread:
                    shutil.rmtree(path)


@contextmanager
def failing_as(action: str, folder: Path) -> Iterator[None]:
    """Oxigraph reports a damaged file as a RuntimeError."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise StoreError(f"cannot {action} the store {folder}: {reason}") from error
