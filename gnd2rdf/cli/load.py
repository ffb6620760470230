"""gnd2rdf load"""

import click

from gnd2rdf.cli.shared import Terminal, input_options
from gnd2rdf.pipeline import Run


@click.command("load")
@click.argument("inputs", metavar="INPUT...", nargs=-1, required=True)
@click.option("--store", metavar="DIR", help="The store to fill. It is made if it is not there.")
@click.option("--endpoint", metavar="URL", help="A SPARQL server to fill instead.")
@input_options
def command(
    run: Run, terminal: Terminal, inputs: tuple[str, ...], store: str | None, endpoint: str | None
) -> int:
    """Load records and their findings into a store.

    Of several revisions of a number the newest stays. A merge stub leaves a pointer in place of
    the description, and a deletion stub removes it.
    """
    from gnd2rdf.store import load_into

    counts = load_into(run, inputs, store=store, endpoint=endpoint)
    terminal.summarise(run.summary, "processed")
    terminal.say(f"Loaded: {counts}.")
    return 1 if run.summary.damaged else 0
