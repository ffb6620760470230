"""Files that never change, each known by its size and checksum."""

import os
import zlib
from pathlib import Path
from typing import NamedTuple

from gnd2rdf.errors import StoreError

_BLOCK = 1 << 20
_SOUND: dict[Path, tuple[int, ...]] = {}


class Seal(NamedTuple):
    name: str
    size: int
    crc: int

    @classmethod
    def of(cls, path: Path) -> "Seal":
        """Of a file that was just written. It reaches the disk first."""
        with path.open("rb+") as file:
            os.fsync(file.fileno())
        return cls(path.name, path.stat().st_size, _crc(path))

    def check(self, folder: Path, *, content: bool = True) -> Path:
        """The file's path. Its content is read once in a process, and again if it is touched."""
        path = folder / self.name
        try:
            status = path.stat()
            state = status.st_size, status.st_mtime_ns, self.crc
            sound = status.st_size == self.size
            if sound and content and _SOUND.get(path) != state:
                sound = _crc(path) == self.crc
                _SOUND[path] = state if sound else ()
        except FileNotFoundError:
            raise damaged(path, "is missing") from None
        except OSError as error:
            raise StoreError(f"cannot read the store's file {path}: {error.strerror}") from None
        if not sound:
            raise damaged(path, "is damaged")
        return path


def damaged(path: Path, state: str) -> StoreError:
    return StoreError(
        f"the store's file {path} {state}; restore it from a backup, or load a new store"
    )


def _crc(path: Path) -> int:
    crc = 0
    with path.open("rb") as file:
        while block := file.read(_BLOCK):
            crc = zlib.crc32(block, crc)
    return crc
