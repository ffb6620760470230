"""A full disk, a closed pipe, Ctrl-C, a killed process: no traceback, no hang, no half a file."""

import os
import resource
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.cli.helpers import many_records, start, wait_for, workers_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /proc and /dev/full")


@pytest.fixture(scope="module")
def records():
    return many_records(4000)


@pytest.fixture
def under_way(records, tmp_path):
    """A conversion whose workers run, and which waits for more input."""
    process = start("convert", "-", "--jobs", 2, "-o", tmp_path / "gnd.nt", stdin=subprocess.PIPE)
    process.stdin.write(records)
    process.stdin.flush()
    yield process, wait_for(lambda: workers_of(process))
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)


def ending(process, more=None):
    _, errors = process.communicate(more, timeout=120)
    assert b"Traceback" not in errors, errors.decode()
    return process.returncode, errors.decode()


def has_ended(pid):
    status = Path(f"/proc/{pid}/stat")
    return not status.exists() or ") Z " in status.read_text()


def test_ctrl_c(under_way, tmp_path):
    process, _ = under_way
    os.killpg(process.pid, signal.SIGINT)
    assert ending(process) == (130, "\ngnd2rdf: interrupted\n")
    assert not list(tmp_path.iterdir())


def test_terminated(under_way, tmp_path):
    process, _ = under_way
    process.terminate()
    assert ending(process)[0] == 143
    assert not list(tmp_path.iterdir())


def test_a_killed_worker(under_way, records, tmp_path):
    process, workers = under_way
    os.kill(workers[0], signal.SIGKILL)
    status, message = ending(process, records)
    assert (status, "a worker process was killed" in message) == (2, True)
    assert not list(tmp_path.iterdir())


def test_workers_end_with_a_killed_parent(under_way, tmp_path):
    process, workers = under_way
    process.kill()
    assert wait_for(lambda: all(map(has_ended, workers)))
    assert not (tmp_path / "gnd.nt").exists()


def test_a_closed_pipe(records, tmp_path):
    (tmp_path / "in.mrc").write_bytes(records)
    process = start("convert", tmp_path / "in.mrc", stdout=subprocess.PIPE)
    assert process.stdout.readline().startswith(b"@prefix")
    process.stdout.close()
    assert (process.wait(120), process.stderr.read()) == (141, b"")


def test_a_full_disk(run, records, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    done = run("convert", "-", "-o", tmp_path / "gnd.nt", input=records, preexec_fn=limit)
    assert (done.returncode, "cannot write" in done.stderr) == (2, True)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("verb", ["convert", "validate"])
def test_a_full_standard_output(verb):
    with open("/dev/full", "wb") as full:
        process = start(verb, "-", stdin=subprocess.PIPE, stdout=full)
    status, message = ending(process, b"110 $k Musterverein")
    assert (status, message.count("No space left on device")) == (2, 1)
