"""The commands that write or list files: ``new``, ``convert``, ``export`` and ``instances``."""

import shlex
from pathlib import Path
from typing import Annotated, Any

import typer

import mipool
from mipool.cli.options import InstanceArgument, Json, TimeLimit
from mipool.cli.progress import Stopwatch
from mipool.cli.streams import print_json, show
from mipool.problem.wording import cost_text

# Not a Path, which would drop the trailing slash that asks for a folder.
Container = Annotated[
    str, typer.Argument(metavar="TARGET", help="A .toml, .json or .xlsx file, or a folder for CSV files.")
]


def new(target: Container, as_json: Json = False) -> None:
    """Write a small, explained instance to start from."""
    mipool.new(target)
    _wrote(target, as_json, f"Put in your own network, then run: mipool solve {shlex.quote(target)}")


def convert(instance: InstanceArgument, target: Container, as_json: Json = False) -> None:
    """Write an instance as TOML, JSON, CSV files or a workbook."""
    mipool.convert(instance, target)
    _wrote(target, as_json)


def export(
    instance: InstanceArgument,
    target: Annotated[Path, typer.Argument(metavar="TARGET", help="An .lp or .mps file.")],
    max_stock: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="Write every column with up to N units or workers at a site."),
    ] = None,
    time_limit: TimeLimit = None,
    as_json: Json = False,
) -> None:
    """Write the MILP for another solver.

    By default it holds only the columns that an optimum for these targets may need.
    """
    watch = Stopwatch()
    from mipool.files.atomic import check_writable

    check_writable(target, [instance])
    statement = mipool.export(
        mipool.read(instance), target, max_stock=max_stock, time_limit=watch.left_of(time_limit)
    )
    _wrote(target, as_json, statement)


def _wrote(path: str | Path, as_json: bool, note: str = "") -> None:
    if as_json:
        print_json({"path": str(path), "note": note})
    else:
        show(f"Wrote {path}", *([note] if note else []))


def instances(as_json: Json = False) -> None:
    """List the bundled instances, which any command takes by name."""
    from mipool.files.bundled import best_known, bundled_names
    from mipool.report.terminal import table

    records: list[dict[str, Any]] = []
    for name in bundled_names():
        instance, best = mipool.read(name), best_known(name) or {}
        records.append(
            {
                "name": name,
                "pooling": instance.pooling,
                "workers": None if instance.worker_cost is None else instance.dispatch,
                "locals": sum(warehouse.echelon == "local" for warehouse in instance.warehouses),
                "parts": len(instance.parts),
                "status": best.get("status"),
                "cost": best.get("cost"),
            }
        )
    if as_json:
        print_json({"instances": records})
        return
    header = ["Name", "Pooling", "Workers", "Locals", "Parts", "Best known", "Cost"]
    rows = [
        [*(str(value or "-") for value in words), cost_text(cost)]
        for *words, cost in map(dict.values, records)
    ]
    show(table("Bundled instances", header, rows, names=3))
