"""Arguments and options that several commands share."""

import math
from pathlib import Path
from typing import Annotated

import typer


def non_negative(value: float | None) -> float | None:
    """An option's callback. Typer's own ranges let ``nan`` through."""
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter(f"{value:g} is not a finite number of 0 or more.")
    return value


InstanceArgument = Annotated[
    str,
    typer.Argument(
        metavar="INSTANCE",
        help="A .toml, .json or .xlsx file, a folder of CSV files, or a name from 'mipool instances'.",
    ),
]
PlanArgument = Annotated[
    Path, typer.Argument(metavar="PLAN", help="A plan or a result, as .json, .csv or .xlsx.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Seed of the random numbers.")]
TimeLimit = Annotated[
    float | None,
    typer.Option(callback=non_negative, metavar="SECONDS", help="Stop then, with the best found so far."),
]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Cores to use. Default: all.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Spread the work over the Dask cluster with this scheduler."),
]
