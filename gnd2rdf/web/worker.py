"""The process that does one job at a time for the server, and that the server may kill."""

import os
import pickle
import signal
import struct
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from math import ceil
from pathlib import Path
from typing import Any

from gnd2rdf.errors import Gnd2RdfError
from gnd2rdf.web.limits import MEGABYTE, Limits, Refusal

LENGTH = struct.Struct("!Q")
_GRACE_SECONDS = 5
_MEGABYTES_A_THREAD = 16
"""DuckDB starts one for each core, and the limit counts its stack before any of it is used."""
_POSIX = os.name == "posix"


def frame(message: object) -> bytes:
    data = pickle.dumps(message)
    return LENGTH.pack(len(data)) + data


def main() -> None:
    jobs, answers = sys.stdin.buffer, os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # a stray print must not pass for an answer
    if _POSIX:
        os.nice(10)  # pages stay quick beside a runaway query
    threading.Thread(target=_end_with, args=[os.getppid()], daemon=True).start()
    while header := jobs.read(LENGTH.size):
        job, limits = pickle.loads(jobs.read(*LENGTH.unpack(header)))
        answers.write(_answer(job, limits))
        answers.flush()
        if _POSIX:
            signal.alarm(0)


def _answer(job: Callable[[], Any], limits: Limits | None) -> bytes:
    if limits and _POSIX:
        # The server stops a job that is late. This holds even if the server is gone.
        signal.alarm(ceil(limits.seconds) + _GRACE_SECONDS)
        _limit_memory(limits.memory_megabytes)
    try:
        return frame((job(), None))
    except (Refusal, Gnd2RdfError) as error:
        return frame((None, error))
    except MemoryError:
        os.abort()  # as the Rust libraries do, so that the server sees one case
    except Exception as error:
        return frame((None, Refusal(500, f"This failed: {type(error).__name__}: {error}")))


def _limit_memory(megabytes: float) -> None:
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(OSError, ValueError):  # only Linux has this file, and keeps to the limit
        in_use = int(Path("/proc/self/statm").read_text().split()[5]) * resource.getpagesize()
        allowed = megabytes + _MEGABYTES_A_THREAD * (4 + (os.cpu_count() or 1))
        ceiling = resource.getrlimit(resource.RLIMIT_DATA)[1]
        resource.setrlimit(resource.RLIMIT_DATA, (in_use + int(allowed * MEGABYTE), ceiling))


def _end_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)


if __name__ == "__main__":
    main()
