"""``mipool compare``."""

import importlib.util
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import mipool
from mipool.cli.options import Jobs, Json, non_negative
from mipool.cli.study import Outputs, present
from mipool.problem.errors import Fault, InputError
from mipool.problem.hints import suggest


def compare(
    instances: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[INSTANCE]...",
            help="Paths or bundled names; 'suite' is the whole suite. Default: a sample of the suite.",
        ),
    ] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A method of solve, or none. Default: greedy, cso-paper and cso."),
    ] = None,
    heuristic: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:NAME", help="Your function of (instance, seed) that returns a plan."),
    ] = None,
    plan: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="Your plan or result.")] = None,
    bound: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:NAME", help="Your function of (instance) that returns a lower bound."),
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Runs of each random heuristic.")] = 3,
    time_limit: Annotated[
        float | None, typer.Option(callback=non_negative, metavar="SECONDS", help="For each run of a method.")
    ] = None,
    proof_time: Annotated[
        float,
        typer.Option(callback=non_negative, metavar="SECONDS", help="For each optimum that is not stored."),
    ] = 60,
    jobs: Jobs = None,
    output: Outputs = None,
    table: Annotated[
        Literal["summary", "runs", "bound_summary", "bounds", "optima", "convergence", "stock"] | None,
        typer.Option(metavar="NAME", help="What a .csv holds: summary, runs, bound_summary, bounds, optima."),
    ] = None,
    as_json: Json = False,
) -> int:
    """Measure heuristics, plans and bounds against the optimum.

    --method, --heuristic, --plan and --bound can be repeated. Every plan is evaluated anew.
    Ctrl-C ends the comparison with the runs so far.
    """
    methods = [name for names in method or ["greedy,cso-paper,cso"] for name in names.split(",")]
    sources = [Path(spec.rpartition(":")[0]) for spec in (*(heuristic or ()), *(bound or ()))]

    def run(progress: Callable[[str], None] | None) -> mipool.Study:
        return mipool.compare(
            instances or None,
            methods=[name for name in methods if name != "none"],
            heuristics=_functions(heuristic or ()),
            plans={str(path): path for path in plan or ()},
            bounds=_functions(bound or ()),
            seeds=seeds,
            time_limit=time_limit,
            proof_time=proof_time,
            jobs=jobs,
            progress=progress,
        )

    return present(run, [*map(Path, instances or ()), *(plan or ()), *sources], output or [], table, as_json)


def _functions(specs: Sequence[str]) -> dict[str, Callable[..., Any]]:
    """By the function's name, or by the whole of FILE.py:NAME where two share a name."""
    names = [spec.rpartition(":")[2] for spec in specs]
    return {
        name if names.count(name) == 1 else spec: _load(spec) for name, spec in zip(names, specs, strict=True)
    }


def _load(spec: str) -> Callable[..., Any]:
    from mipool.studies.comparison.entries import describe

    file, _, name = spec.rpartition(":")
    path = Path(file).resolve()
    found = importlib.util.spec_from_file_location(f"mipool_user_{path.stem}", path)
    if not (found and found.loader):
        raise InputError([Fault(spec, "name a function as FILE.py:NAME, such as mine.py:plan")])
    if not path.is_file():
        raise InputError([Fault(file, "there is no such file")])
    module = sys.modules[found.name] = importlib.util.module_from_spec(found)
    sys.path.append(str(path.parent))  # so that it can import the files beside it
    try:
        found.loader.exec_module(module)
    except (Exception, SystemExit) as error:
        raise InputError([Fault(file, f"loading it raised {describe(error)}")]) from error
    functions = {key: value for key, value in vars(module).items() if callable(value)}
    if name not in functions:
        raise InputError([Fault(file, f"it has no function {name!r}{suggest(name, functions)}")])
    return functions[name]
