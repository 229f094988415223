"""The commands, in the order that ``mipool --help`` lists them."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Annotated

import typer

import mipool
from mipool.cli import bound, compare, files, generate, plans, solve, study
from mipool.cli.errors import guarded
from mipool.cli.streams import reserved_stdout

app = typer.Typer(add_completion=False, rich_markup_mode=None)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"mipool {mipool.__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100})
def _mipool(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Spare parts and workers for a service network, at the least cost that meets every wait target.

    Try: mipool solve case-study-light
    """


app.command()(solve.solve)
app.command()(plans.evaluate)
app.command()(plans.simulate)
app.command()(bound.bound)
app.command()(compare.compare)
app.command()(study.study)
app.command()(files.new)
app.command()(generate.generate)
app.command()(files.convert)
app.command()(files.export)
app.command()(files.instances)


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    command = typer.main.get_command(app)
    as_json = "--json" in arguments
    with reserved_stdout() if as_json else nullcontext():
        return guarded(
            lambda: command.main(arguments or ["--help"], "mipool", standalone_mode=False), as_json
        )
