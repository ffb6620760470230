"""Measure gnd2rdf beside other tools, on generated records. Prints Markdown tables."""

import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from statistics import median

import click

from benchmarks.measuring import Measure, measure
from benchmarks.pages import answer_times
from benchmarks.records import Generator, iso2709, marcxml, model_folder
from gnd2rdf.workers import available_cores

PARTS = ("streaming", "xml", "others", "store")
GND2RDF = (sys.executable, "-m", "gnd2rdf")
BASELINE = (sys.executable, "-m", "benchmarks.baselines")
_CHUNK = 2000

_generator = cache(Generator)


def _chunk(count: int, xml: bool, start: int) -> bytes:
    records = _generator(count).records(start, min(start + _CHUNK, count))
    return b"".join(map(marcxml if xml else iso2709, records))


class Bench:
    def __init__(self, folder: Path, repeat: int) -> None:
        self.folder, self.repeat = folder, repeat

    def records(self, count: int, xml: bool = False) -> Path:
        path = self.folder / f"{count}.{'xml' if xml else 'mrc'}"
        if not path.exists():
            aside = path.with_suffix(".part")
            with aside.open("wb") as file, ProcessPoolExecutor() as pool:
                file.write(b'<collection xmlns="http://www.loc.gov/MARC21/slim">\n' * xml)
                file.writelines(pool.map(partial(_chunk, count, xml), range(0, count, _CHUNK)))
                file.write(b"</collection>\n" * xml)
            aside.rename(path)
        return path

    def compare(self, count: int, jobs: dict[str, Callable[[], Measure]]) -> None:
        """The first job is the yardstick. Rounds alternate, so a slow spell hits every job."""
        rounds = [{name: job() for name, job in jobs.items()} for _ in range(self.repeat)]
        seconds = {name: median(each[name].seconds for each in rounds) for name in jobs}
        yardstick = next(iter(seconds.values()))
        for name, time in seconds.items():
            memory = max(each[name].megabytes for each in rounds)
            _row(
                name,
                f"{count:,}",
                f"{time:.1f}",
                f"{count / time:,.0f}",
                f"{time / yardstick:.2f}",
                f"{memory:.0f}",
            )

    def job(self, *command: object, output: str = "") -> Callable[[], Measure]:
        def run() -> Measure:
            target = self.folder / output
            try:
                return measure([*command, *(["-o", target] if output else [])])
            finally:
                if output:
                    shutil.rmtree(target) if target.is_dir() else target.unlink(missing_ok=True)

        return run

    def streaming(self, count: int) -> None:
        path = self.records(count)
        all_rules = "--profile", "gnd", "--min-level", "info"
        jobs = {
            "pymarc, reading ISO 2709": self.job(*BASELINE, "read_iso2709", path),
            "`convert` to N-Triples": self.job(*GND2RDF, "convert", path, output="out.nt"),
            "`validate` to CSV": self.job(*GND2RDF, "validate", path, *all_rules, output="out.csv"),
            "`publish`": self.job(*GND2RDF, "publish", path, output="release"),
        }
        self.compare(count, jobs)

    def xml(self, count: int) -> None:
        path = self.records(count, xml=True)
        jobs = {
            "pymarc, reading MARCXML": self.job(*BASELINE, "read_marcxml", path),
            "`convert` MARCXML to N-Triples": self.job(*GND2RDF, "convert", path, output="out.nt"),
        }
        self.compare(count, jobs)

    def others(self) -> None:
        """Too slow for the full count, so they get fewer records and run once."""
        pace = measure([*BASELINE, "read_iso2709", self.records(14_000)]).seconds / 14_000
        slow = [
            ("pymarc + rdflib + pySHACL", 700, [*BASELINE, "plain_pipeline", self.records(700)])
        ]
        fix = Path(__file__).with_name("catmandu.fix")
        catmandu = ["catmandu", "convert", "MARC", "--type", "ISO", "--fix", fix]
        catmandu += ["to", "RDF", "--type", "NTriples"]
        if shutil.which("catmandu"):
            slow.append(("Catmandu, four fields", 14_000, catmandu))
        for name, count, command in slow:
            time, memory = measure(command, self.records(count))
            _row(
                name,
                f"{count:,}",
                f"{time:.1f}",
                f"{count / time:,.0f}",
                f"{time / count / pace:.2f}",
                f"{memory:.0f}",
            )
        if shutil.which("catmandu"):
            ours = [*GND2RDF, "convert", "-", "--to", "nt"]
            counts = [_lines(command, self.records(700)) / 700 for command in (catmandu, ours)]
            click.echo("\nStatements a record: Catmandu {:.1f}, gnd2rdf {:.1f}.".format(*counts))

    def store(self, sizes: Sequence[int]) -> None:
        _head("Job", "Records", "Seconds", "Times the first size", "Peak MB")
        first: dict[str, float] = {}
        notes = []
        for count in sizes:
            store = self.folder / "store"
            shutil.rmtree(store, ignore_errors=True)
            jobs = {
                "`load`": self.job(*GND2RDF, "load", self.records(count), "--store", store),
                "`validate --links --store`": self.job(
                    *GND2RDF, "validate", "--links", "--store", store, output="links.csv"
                ),
                "building the search index": self.job(
                    sys.executable, "-m", "benchmarks.pages", store
                ),
            }
            for name, job in jobs.items():
                time, memory = job()
                _row(
                    name,
                    f"{count:,}",
                    f"{time:.1f}",
                    f"{time / first.setdefault(name, time):.1f}",
                    f"{memory:.0f}",
                )
            size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
            notes.append(f"At {count:,} records the store takes {size / 1e9:.1f} GB.")
            for name, times in answer_times(store, count).items():
                times.sort()
                notes.append(
                    f"{name.capitalize()}, {len(times)} requests: median {median(times):.0f} ms, "
                    f"95th percentile {times[len(times) * 95 // 100]:.0f} ms, "
                    f"worst {times[-1]:.0f} ms."
                )
            shutil.rmtree(store)
        click.echo("\n" + "\n".join(notes))


def _lines(command: Sequence[object], stdin: Path) -> int:
    done = subprocess.run(list(map(str, command)), input=stdin.read_bytes(), capture_output=True)
    return done.stdout.count(b"\n")


def _row(*cells: str) -> None:
    click.echo(f"| {' | '.join(cells)} |")


def _head(*cells: str) -> None:
    click.echo()
    _row(*cells)
    _row("---", *["--:"] * (len(cells) - 1))


@click.command()
@click.option(
    "--records",
    "sizes",
    type=int,
    multiple=True,
    default=[10_000, 100_000],
    show_default=True,
    help="May be repeated.",
)
@click.option("--only", type=click.Choice(PARTS), multiple=True, help="Run these parts only.")
@click.option("--repeat", default=1, show_default=True, help="Give the median of so many runs.")
@click.option("--folder", type=Path, help="Keep the generated records here for the next run.")
def main(sizes: tuple[int, ...], only: tuple[str, ...], repeat: int, folder: Path | None) -> None:
    """Records are modelled on the corpus in GND2RDF_REFERENCE, or else on the examples."""
    parts = only or PARTS
    with tempfile.TemporaryDirectory() as temporary:
        bench = Bench(folder or Path(temporary), repeat)
        bench.folder.mkdir(parents=True, exist_ok=True)
        size = bench.records(sizes[0]).stat().st_size / sizes[0]
        click.echo(
            f"{available_cores()} cores, {platform.machine()}, Python {platform.python_version()}; "
            f"{len(_generator(sizes[0]).models)} models from {model_folder().name}, "
            f"{size:,.0f} bytes a record."
        )
        if set(parts) != {"store"}:
            _head("Job", "Records", "Seconds", "Records a second", "Times pymarc", "Peak MB")
        for count in sizes if "streaming" in parts else ():
            bench.streaming(count)
        for count in sizes if "xml" in parts else ():
            bench.xml(count)
        if "others" in parts:
            bench.others()
        if "store" in parts:
            bench.store(sizes)


if __name__ == "__main__":
    main()
