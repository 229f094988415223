"""Reading a plan: a plan or result file, or today's stock as a table."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any

from mipool.files.conversion import convert_cells
from mipool.files.delimited import read_delimited
from mipool.files.documents import DOCUMENTS, read_document
from mipool.files.grid import HEADER_SEARCH, Grid, Line, header_score
from mipool.files.instances import WORKBOOKS
from mipool.files.names import DELIMITED
from mipool.files.paths import PathLike, as_path, check_readable
from mipool.files.table import Layout, Table, read_table
from mipool.problem.errors import Fault, InputError, refusal
from mipool.problem.findings import Findings, Spot, describe
from mipool.problem.hints import fold, listing, quote
from mipool.problem.instance import Instance
from mipool.problem.limits import MAX_LINES
from mipool.problem.plan import Plan
from mipool.problem.plan_rules import no_plan, validate_plan
from mipool.problem.schema import WORKERS
from mipool.problem.values import Unreadable, mismatch

PLAN_FIELDS = ("resource", "warehouse", "level", "hold_back")
_LAYOUT = Layout(PLAN_FIELDS, PLAN_FIELDS[:3], MAX_LINES)


def read_plan(path: PathLike, instance: Instance) -> Plan:
    """Read a plan or a result from .json, or a table of resource, warehouse, level and hold_back from
    .csv or .xlsx. It is checked against ``instance``, but may lie outside its limits.
    """
    if not isinstance(instance, Instance):
        raise InputError("the instance " + mismatch(instance, "an Instance"))
    file = as_path(path)
    check_readable(file)
    suffix = file.suffix.lower()
    if suffix in DOCUMENTS:
        return Plan(**validate_plan(read_document(file), instance, Findings(partial(describe, str(file)))))
    if suffix in DELIMITED:
        return _from_grids({file.stem: read_delimited(file, PLAN_FIELDS)}, file, instance)
    if suffix not in WORKBOOKS:
        raise refusal(file, "is not a plan that mipool reads; give a .json, .csv or .xlsx file")
    from mipool.files.workbook_reader import open_workbook

    with open_workbook(file) as grids:
        return _from_grids(grids, file, instance)


def _from_grids(grids: Mapping[str, Grid], file: Path, instance: Instance) -> Plan:
    faults: list[Fault] = []
    table = read_table(_plan_grid(grids, file), _LAYOUT, faults)
    if table is None or not set(_LAYOUT.required) <= table.columns.keys():
        raise (
            InputError(faults)
            if faults
            else refusal(file, f"is empty; add the header {','.join(PLAN_FIELDS)}")
        )
    convert_cells([table])
    data, places = _nest(table, instance, faults)
    findings = Findings(lambda spot: table.place(*places[spot]))
    findings.faults += faults
    return Plan(**validate_plan(data, instance, findings))


def _plan_grid(grids: Mapping[str, Grid], file: Path) -> Grid:
    """The sheet called "plan", or else the only one whose header is a plan's."""
    grids = {title: grid for title, grid in grids.items() if fold(title) == "plan"} or grids
    heads = {title: list(islice(grid.lines, HEADER_SEARCH)) for title, grid in grids.items()}
    plans = [t for t, head in heads.items() if any(header_score(row, PLAN_FIELDS) >= 2 for _, row in head)]
    if not plans and (status := next(filter(None, map(_status, heads.values())), None)):
        raise refusal(file, no_plan(status))
    if len(plans) > 1:
        raise refusal(file, f"has a plan on each of the sheets {listing(plans)}; call the one to read 'plan'")
    if not plans and len(grids) != 1:
        raise refusal(file, f"has no sheet with the columns {', '.join(_LAYOUT.required)}")
    (title,) = plans or grids
    return replace(grids[title], lines=chain(heads[title], grids[title].lines))


def _status(lines: list[Line]) -> Any:
    """The status in a result's summary, which is all that a result with no plan has."""
    summary = dict(zip(lines[0][1], lines[1][1], strict=False)) if len(lines) == 2 else {}
    return summary.get("status")


def _nest(
    table: Table, instance: Instance, faults: list[Fault]
) -> tuple[dict[str, Any], dict[Spot, tuple[int, str]]]:
    """A plan's keys, and for each spot in them its row and field."""
    data: dict[str, Any] = {"stock": {}, "hold_back": {}, "workers": {}}
    places: dict[Spot, tuple[int, str]] = {}
    parts = {part.name for part in instance.parts}
    for row, record in enumerate(table.records(())):
        name, site, level, hold_back = map(record.get, PLAN_FIELDS)
        if lacking := [f for f in PLAN_FIELDS[:2] if not isinstance(record[f], str)] + ["level"] * (
            level is None
        ):
            for field in lacking:
                cell = record[field] or Unreadable("is missing; give it a value")
                faults.append(Fault(table.place(row, field), cell.reason))
            continue
        name = WORKERS if name not in parts and name.lower() == WORKERS else name
        spot: Spot = ("workers",) if name == WORKERS else ("stock", name)
        if (*spot, site) in places:
            earlier = table.numbers[places[*spot, site][0]]
            message = f"duplicate of row {earlier}: {quote(name)} at {quote(site)}; keep only one"
            faults.append(Fault(table.place(row), message))
            continue
        (data["workers"] if name == WORKERS else data["stock"].setdefault(name, {}))[site] = level
        places.setdefault(spot, (row, "resource"))
        places[*spot, site] = (row, "level" if site in instance.graph else "warehouse")
        # A hold-back of 0 says something only where the default is higher.
        known = site in instance.graph and (name in parts or name == WORKERS)
        if (
            known
            and hold_back is not None
            and (hold_back or (instance.min_hold_back and instance.pooling == "partial"))
        ):
            data["hold_back"].setdefault(name, {})[site] = hold_back
            places["hold_back", name, site] = (row, "hold_back")
    return data, places
