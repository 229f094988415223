"""A plan as a table, with a row for each resource and warehouse."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

from mipool.files.conversion import convert_cells
from mipool.files.grid import HEADER_SEARCH, Grid, Line, header_score
from mipool.files.header import Layout
from mipool.files.table import read_table
from mipool.problem.errors import Fault, InputError, refusal
from mipool.problem.findings import Findings, Spot
from mipool.problem.hints import fold, listing, quote
from mipool.problem.instance import Instance
from mipool.problem.limits import MAX_LINES
from mipool.problem.plan import Plan
from mipool.problem.plan_rules import PlanBuilder, no_plan
from mipool.problem.schema import WORKERS
from mipool.problem.values import MISSING, mismatch

PLAN_FIELDS = ("resource", "warehouse", "level", "hold_back")
_LAYOUT = Layout(PLAN_FIELDS, required=PLAN_FIELDS[:3], max_rows=MAX_LINES)


def read_plan_table(grids: Mapping[str, Grid], path: Path, instance: Instance) -> Plan:
    faults: list[Fault] = []
    table = read_table(_plan_grid(grids, path), _LAYOUT, faults)
    if table is None:
        raise InputError(faults)
    if not table.columns:
        raise refusal(table.label, f"is empty; a plan has the columns {', '.join(PLAN_FIELDS)}")
    convert_cells([table])
    builder = PlanBuilder(instance, Findings(lambda spot: table.place(int(spot[1]), str(spot[2])), faults))
    first: dict[tuple[str, str], int] = {}
    for row, record in enumerate(table.records(_LAYOUT.required)):
        if not (key := _key(builder, ("plan", row), record)):
            continue
        if first.setdefault(key, row) == row:
            _put(builder, instance, ("plan", row), key, record)
        else:
            message = f"duplicate of row {table.numbers[first[key]]}, {quote(key[0])} at {quote(key[1])}"
            builder.findings.add(("plan", row, "resource"), f"{message}; keep only one")
    return Plan(**builder.finish())


def _key(builder: PlanBuilder, spot: Spot, record: Mapping[str, Any]) -> tuple[str, str] | None:
    """The row's resource and warehouse."""
    unnamed = [field for field in ("resource", "warehouse") if not isinstance(record[field], str)]
    for field in unnamed:
        builder.findings.add((*spot, field), mismatch(record[field], "a name") if record[field] else MISSING)
    if unnamed:
        return None
    resource, site = record["resource"], record["warehouse"]
    if resource.lower() == WORKERS and resource not in builder.parts:
        resource = WORKERS
    builder.check_resource((*spot, "resource"), resource)
    builder.check_warehouse((*spot, "warehouse"), site)
    return resource, site


def _put(
    builder: PlanBuilder, instance: Instance, spot: Spot, key: tuple[str, str], record: Mapping[str, Any]
) -> None:
    builder.put((*spot, "level"), "stock", *key, record["level"])
    hold_back = record.get("hold_back")
    # A hold-back of 0 says something only where the default is higher.
    if hold_back or (hold_back is not None and instance.min_hold_back):
        builder.put((*spot, "hold_back"), "hold_back", *key, hold_back)


def _plan_grid(grids: Mapping[str, Grid], path: Path) -> Grid:
    """The sheet called "plan", or else the only one whose header is a plan's."""
    grids = {title: grid for title, grid in grids.items() if fold(title) == "plan"} or grids
    heads = {title: list(islice(grid.lines, HEADER_SEARCH)) for title, grid in grids.items()}
    plans = [t for t, head in heads.items() if any(header_score(row, PLAN_FIELDS) >= 2 for _, row in head)]
    if not plans and (status := next(filter(None, map(_status, heads.values())), None)):
        raise refusal(path, no_plan(status))
    if len(plans) > 1:
        raise refusal(path, f"has a plan on each of the sheets {listing(plans)}; call the one to read 'plan'")
    if not plans and len(grids) != 1:
        raise refusal(path, f"has no sheet with the columns {', '.join(_LAYOUT.required)}")
    (title,) = plans or grids
    return replace(grids[title], lines=chain(heads[title], grids[title].lines))


def _status(lines: list[Line]) -> Any:
    """The status in a result's summary, which is all that a result with no plan has."""
    summary = dict(zip(lines[0][1], lines[1][1], strict=False)) if len(lines) == 2 else {}
    return summary.get("status")
