"""The options and the closing summary that the verbs share."""

import sys
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import fields
from functools import wraps
from time import monotonic
from typing import Any

import click

from gnd2rdf.mapping import DEFAULT_BASE_IRI, LAYERS
from gnd2rdf.mapping.identity import record_types
from gnd2rdf.pipeline import Observer, Run, Settings
from gnd2rdf.readers import NOTATIONS
from gnd2rdf.record import Problem
from gnd2rdf.summary import Summary
from gnd2rdf.table_choice import tables_from
from gnd2rdf.tables import MAPPINGS
from gnd2rdf.text import counted, printable
from gnd2rdf.workers import available_cores

Command = Callable[..., Any]

_SHOWN_OF_A_KIND = 3
_CATEGORIES = {
    "merged": ("merge stub", ""),
    "deleted": ("deletion stub", ""),
    "": ("record without a type", "records without a type"),
}


class Terminal(Observer):
    """Problems, progress and the summary, on standard error."""

    def __init__(self, quiet: bool = False) -> None:
        self.quiet = quiet
        self._reasons: Counter[str] = Counter()
        self._started = self._drawn = monotonic()
        self._progress_shown = False

    def say(self, text: str, *, always: bool = False) -> None:
        if always or not self.quiet:
            self.clear()
            click.echo(printable(text), err=True)

    def clear(self) -> None:
        if self._progress_shown:
            click.echo("\r\x1b[K", err=True, nl=False)
            self._progress_shown = False

    def problem(self, problem: Problem) -> None:
        if problem.kind == "damaged":
            self.say(f"damaged: {problem}", always=True)
            return
        # Reasons that differ only in their details are of one kind.
        reason = f"{problem.kind}: {problem.reason.partition(':')[0]}"
        if reason not in self._reasons and len(self._reasons) >= 50:
            reason = f"{problem.kind}: for other reasons"
        self._reasons[reason] += 1
        if self._reasons[reason] <= _SHOWN_OF_A_KIND:
            self.say(f"{problem.kind}: {problem}")

    def warn(self, text: str) -> None:
        self.say(f"notice: {text}")

    def tell(self, text: str) -> None:
        self.say(text)

    def progress(self, summary: Summary) -> None:
        now = monotonic()
        if now - self._drawn > 0.5 and not self.quiet and sys.stderr.isatty():
            rate = summary.read / (now - self._started)
            click.echo(f"\r{summary.read:,} records, {rate:,.0f} a second", err=True, nl=False)
            self._drawn, self._progress_shown = now, True

    def summarise(self, summary: Summary, done: str, *, unmapped: bool = False) -> None:
        """`done` says what became of the records: "written", "checked"."""
        for reason, count in self._reasons.items():
            if count > _SHOWN_OF_A_KIND:
                self.say(f"{reason} ({count - _SHOWN_OF_A_KIND:,} more)")
        self.say(
            f"{counted(summary.read, 'record')} read: {summary.records:,} {done}, "
            f"{summary.skipped:,} skipped, {summary.damaged:,} damaged."
        )
        types = {kind: (row["en"], row["en_plural"]) for kind, row in record_types().items()}
        kinds = [
            counted(summary.kinds[kind], *names)
            for kind, names in (types | _CATEGORIES).items()
            if summary.kinds[kind]
        ]
        if kinds:
            self.say(f"{done.capitalize()}: {', '.join(kinds)}.")
        if unmapped and summary.unmapped:
            tags = ", ".join(f"{tag} ({n:,})" for tag, n in sorted(summary.unmapped.items()))
            self.say(f"Fields with no mapping, kept only in the record layer: {tags}.")


def mappings_option(command: Command) -> Command:
    """Add `--mappings`, and run the command with those tables."""

    @click.option(
        "--mappings", metavar="DIR", help=f"Your own tables, in the place of those in {MAPPINGS}."
    )
    @wraps(command)
    def with_own_tables(mappings: str | None, **arguments: Any) -> Any:
        with tables_from(mappings, arguments.get("store")):
            return command(**arguments)

    return with_own_tables


_INPUT_OPTIONS: list[Command] = [
    click.option(
        "--from",
        "notation",
        type=click.Choice(NOTATIONS),
        metavar="NOTATION",
        help=f"The input's notation, if its content is not to decide: {', '.join(NOTATIONS)}.",
    ),
    click.option("--encoding", metavar="NAME", help="The input's encoding, such as cp1252."),
    click.option(
        "--dialect",
        type=click.Choice(["gnd", "marc21"]),
        help="Read every record as GND MARC, or as plain MARC 21.",
    ),
    click.option(
        "--base-iri",
        default=DEFAULT_BASE_IRI,
        show_default=True,
        metavar="IRI",
        help="Where fields, and entities without a GND number, get their IRIs.",
    ),
    click.option(
        "--jobs",
        type=click.IntRange(min=1),
        default=available_cores,
        metavar="N",
        help="Worker processes.  [default: one a core]",
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run the batches on this Dask cluster."),
    mappings_option,
]
_RUN_OPTIONS = [
    click.option("--strict", is_flag=True, help="Stop at the first damaged or skipped record."),
    click.option("-q", "--quiet", is_flag=True, help="No progress, notices or summary."),
]


def with_options(options: Sequence[Command], command: Command) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def input_options(command: Command) -> Command:
    return with_options(_INPUT_OPTIONS, run_options(command))


def run_options(command: Command) -> Command:
    """Add the options of every run. The command gets them as `run` and `terminal`."""

    @wraps(command)
    def with_run(**arguments: Any) -> Any:
        names = arguments.keys() & {each.name for each in fields(Settings)}
        settings = Settings(**{name: arguments.pop(name) for name in names})
        terminal = Terminal(arguments.pop("quiet"))
        try:
            return command(run=Run(settings, terminal), terminal=terminal, **arguments)
        finally:
            terminal.clear()

    return with_options(_RUN_OPTIONS, with_run)


output_option = click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="Write here. The suffix picks the format, and .gz, .bz2 or .xz the compression.",
)
layers_option = click.option(
    "--layers",
    type=click.Choice(LAYERS),
    default="entity",
    show_default=True,
    help="all adds the record layer: every field and subfield.",
)
