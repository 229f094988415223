"""A good choice of one column for each resource, found quickly and with no claim of proof."""

from collections.abc import Sequence

import highspy
import numpy as np

from mipool.master.highs import MIP_OPTIONS, new_solver, watching
from mipool.master.lp import wait_units
from mipool.problem.arrays import Floats
from mipool.problem.instance import TARGET_TOLERANCE
from mipool.problem.resource import Column
from mipool.running.clock import Clock


def choose(
    pools: Sequence[Sequence[Column]], targets: Floats, clock: Clock, *, nodes: int = 200, gap: float = 1e-4
) -> list[Column] | None:
    """The cheapest choice that meets the targets among those HiGHS finds in so many nodes, if any."""
    limits = targets * (1 + TARGET_TOLERANCE)
    pools = [[column for column in pool if np.all(column.wait <= limits)] for pool in pools]
    if not all(pools):
        return None
    floors = [min(column.cost for column in pool) for pool in pools]
    scale = max(
        max(column.cost for column in pool) - floor for pool, floor in zip(pools, floors, strict=True)
    )
    scale = scale or 1.0
    units, groups = wait_units(targets, 1.0), len(targets)
    solver = new_solver(MIP_OPTIONS | {"mip_max_nodes": nodes, "mip_abs_gap": gap * sum(floors) / scale})
    lower = np.concatenate([np.full(groups, -np.inf), np.ones(len(pools))])
    upper = np.concatenate([targets / units, np.ones(len(pools))])
    none = np.zeros(0, np.int32)
    solver.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))
    for r, pool in enumerate(pools):
        rows = np.append(np.arange(groups), groups + r).astype(np.int32)
        for column in pool:
            entries = np.append(column.wait / units, 1.0)
            solver.addCol((column.cost - floors[r]) / scale, 0.0, 1.0, len(rows), rows, entries)
    count = solver.getNumCol()
    integer = np.full(count, highspy.HighsVarType.kInteger.value, np.uint8)
    solver.changeColsIntegrality(count, np.arange(count, dtype=np.int32), integer)
    with watching(solver, clock):
        solver.run()
    solution = solver.getSolution()
    if not solution.value_valid:
        return None
    picks = np.split(np.array(solution.col_value), np.cumsum([len(pool) for pool in pools])[:-1])
    chosen = [pool[int(np.argmax(x))] for pool, x in zip(pools, picks, strict=True)]
    return chosen if np.all(sum(column.wait for column in chosen) <= limits) else None
