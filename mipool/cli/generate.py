"""``mipool generate``."""

from pathlib import Path
from typing import Annotated, Literal

import typer

import mipool
from mipool.cli.options import Json, Seed
from mipool.cli.streams import print_json, tell
from mipool.problem.errors import Fault, InputError


def generate(
    target: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A .toml, .json or .xlsx file, or a folder for CSV files."),
    ] = None,
    seed: Seed = 0,
    locals: Annotated[int | None, typer.Option(metavar="N", help="Local warehouses.")] = None,
    centrals: Annotated[int | None, typer.Option(metavar="N", help="Central warehouses.")] = None,
    parts: Annotated[int | None, typer.Option(metavar="N", help="Part types.")] = None,
    workers: Annotated[bool | None, typer.Option("--workers/--no-workers", help="Plan workers too.")] = None,
    pooling: Annotated[Literal["partial", "complete", "none"] | None, typer.Option()] = None,
    targets: Annotated[Literal["tight", "loose"] | None, typer.Option()] = None,
    demand: Annotated[Literal["slow", "mixed", "fast"] | None, typer.Option()] = None,
    with_part: Annotated[bool, typer.Option("--with-part", help="Workers travel with the part.")] = False,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="The same as FILE.")
    ] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Make a random instance. What you do not set is drawn from the seed.

    Without FILE, the instance is printed as JSON.
    """
    from mipool.problem.verdict import outline

    paths = list(dict.fromkeys(path for path in (target, output) if path))
    if taken := [path for path in paths if path.exists() and not force]:
        raise InputError(Fault(str(path), "it exists. Choose another name, or add --force") for path in taken)
    instance = mipool.generate(
        seed,
        locals=locals,
        centrals=centrals,
        parts=parts,
        workers=workers,
        pooling=pooling,
        targets=targets,
        demand=demand,
        with_part=with_part,
    )
    for path in paths:
        mipool.write_instance(instance, path)
        tell(f"Wrote {path}: {outline(instance)}")
    if as_json or not paths:
        print_json(instance.to_dict())
