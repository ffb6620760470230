"""Locks and durable renames. A lock ends with its process, so a crash leaves none behind."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gnd2rdf.errors import Gnd2RdfError


@contextmanager
def locked(folder: Path, *, shared: bool = False) -> Iterator[bool]:
    """Whether the lock was free. It is on the folder itself, and so changes nothing in it."""
    if sys.platform == "win32":
        raise Gnd2RdfError("stores and releases need file locks as on Linux or macOS; use WSL")
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            free = True
        except BlockingIOError:
            free = False
        yield free
    finally:
        os.close(descriptor)


def sync(path: Path) -> None:
    """Have a file, or a folder's list of names, reach the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        with suppress(*([OSError] if path.is_dir() else [])):  # some file systems cannot
            os.fsync(descriptor)
    finally:
        os.close(descriptor)
