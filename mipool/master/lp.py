"""The LP over the columns found so far, whose duals price the wait targets."""

from dataclasses import dataclass

import highspy
import numpy as np

from mipool.master.highs import OPTIONS, new_solver
from mipool.problem.arrays import Floats


def wait_units(targets: Floats, typical: float) -> Floats:
    """[group]: what each wait row is divided by. A target of zero borrows a typical wait."""
    return np.where(targets > 0, targets, typical if typical > 0 else 1.0)


@dataclass(frozen=True)
class Mix:
    """``value`` is no lower bound, as columns may be missing; any ``prices`` give one through pricing."""

    value: float
    prices: Floats  # [group] of one unit of wait, never negative
    weights: Floats  # [column] in the order they were added
    excess: Floats  # [group] wait above the target that no mix of these columns avoids


class Master:
    """min Σ cost·x, with the weights of each block summing to 1 and Σ wait·x ≤ targets.

    A block is a resource. With thousands of parts, use one block and add each round's columns summed.
    ``cost_scale`` is the rough size of a whole plan's cost. Missing a target by all of itself is
    allowed at ``penalty`` times that, so the LP is never infeasible and its prices stay bounded.
    """

    def __init__(self, blocks: int, targets: Floats, cost_scale: float, penalty: float = 1e3) -> None:
        self._blocks, self._groups = blocks, len(targets)
        self._units = wait_units(targets, float(targets.max(initial=0.0)))
        self._scale = cost_scale if cost_scale > 0 else 1.0
        tolerances = {"primal_feasibility_tolerance": 1e-9, "dual_feasibility_tolerance": 1e-9}
        self._solver = new_solver(OPTIONS | tolerances | {"presolve": "off"})
        lower = np.concatenate([np.full(self._groups, -np.inf), np.ones(blocks)])
        upper = np.concatenate([targets / self._units, np.ones(blocks)])
        none = np.zeros(0, np.int32)
        self._solver.addRows(len(lower), lower, upper, 0, none, none, np.zeros(0))
        for g in range(self._groups):
            self._solver.addCol(penalty, 0.0, np.inf, 1, np.array([g], np.int32), np.array([-1.0]))

    def add(self, block: int, cost: float, wait: Floats) -> None:
        # HiGHS drops every row when one entry is huge. A column that far off target is as good as absent.
        entries = np.append(np.minimum(wait / self._units, 1e9), 1.0)
        if not (np.isfinite(cost) and np.isfinite(entries).all()):
            raise ValueError("a column with a value that is not finite")
        rows = np.append(np.arange(self._groups), self._groups + block).astype(np.int32)
        # No upper bound: one would take a share of the duals.
        self._solver.addCol(min(cost / self._scale, 1e12), 0.0, np.inf, len(rows), rows, entries)

    def solve(self) -> Mix:
        """Every block needs a column first."""
        self._solver.run()
        if self._solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            self._solver.clearSolver()  # a stale basis is the usual cause
            self._solver.run()
        solution = self._solver.getSolution()
        weights = np.array(solution.col_value)
        duals = np.nan_to_num(np.array(solution.row_dual[: self._groups]))
        return Mix(
            value=self._solver.getObjectiveValue() * self._scale,
            prices=np.maximum(-duals, 0.0) * self._scale / self._units,  # duals of ≤ rows are not positive
            weights=weights[self._groups :],
            excess=weights[: self._groups] * self._units,
        )
