"""Solving a Pyomo model with HiGHS so that "optimal" and the bound can be trusted."""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import highspy
import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.contrib.solver.solvers.highs import Highs

from mipool.master.highs import MIP_OPTIONS, set_options, watching
from mipool.problem.arguments import number, require
from mipool.problem.errors import InputError
from mipool.problem.result import Status
from mipool.running.clock import Clock, interruptible

_STATUS = highspy.HighsModelStatus
_STOPPED = (_STATUS.kTimeLimit, _STATUS.kInterrupt, _STATUS.kSolutionLimit)


@dataclass(frozen=True)
class ModelSolution:
    """About the model as given. When maximising, ``lower_bound`` bounds the objective from above."""

    status: Status
    objective: float | None
    lower_bound: float | None


def solve_model(model: pyo.Model, *, time_limit: float | None = None) -> ModelSolution:
    """Solve a linear Pyomo model to a gap of zero, and load the best solution into its variables.

    A time limit or Ctrl-C leaves the best solution so far, with status ``feasible``.
    """
    require(None if time_limit is None else number("time_limit", time_limit, 0))
    with interruptible(time_limit) as clock:
        return run_highs(model, clock)


def run_highs(
    model: pyo.Model,
    clock: Clock,
    options: dict[str, Any] | None = None,
    on_bound: Callable[[float], bool] | None = None,
) -> ModelSolution:
    """``on_bound`` hears the bound as it rises, and returns whether to stop."""
    solver = _GuardedHighs().guard(clock, MIP_OPTIONS | (options or {}), on_bound)
    warm = all(x.value is not None for x in model.component_data_objects(pyo.Var) if x.is_integer())
    results = solver.solve(
        model, load_solutions=False, raise_exception_on_nonoptimal_result=False, warmstart_discrete_vars=warm
    )
    status = solver.highs.getModelStatus()
    if status == _STATUS.kInfeasible:
        return ModelSolution("infeasible", None, None)
    objective, bound = results.incumbent_objective, results.objective_bound
    if objective is not None:
        results.solution_loader.load_vars()
    trusted = (
        (status == _STATUS.kOptimal or status in _STOPPED) and bound is not None and math.isfinite(bound)
    )
    return ModelSolution(
        "optimal" if status == _STATUS.kOptimal else "unknown" if objective is None else "feasible",
        None if objective is None else objective / solver.scale,
        bound / solver.scale if trusted else None,
    )


class _GuardedHighs(Highs):
    """Pyomo's own run swallows Ctrl-C and the terminal's output, and ignores a misspelt option."""

    scale = 1.0  # of the objective inside HiGHS

    def guard(self, clock: Clock, options: dict[str, Any], on_bound: Callable[[float], bool] | None) -> Self:
        """Not in ``__init__``, which Pyomo calls again with its own arguments."""
        self._clock, self._options, self._on_bound = clock, options, on_bound
        return self

    @property
    def highs(self) -> highspy.Highs:
        return self._solver_model

    def add_block(self, block: pyo.Block) -> None:
        set_options(self.highs, self._options)  # first, since some decide which numbers HiGHS takes in
        super().add_block(block)

    def _solve(self) -> Any:
        self._check_model()
        self._scale_objective()
        if self._active_config.warmstart_discrete_vars:
            self._mipstart()
        if self._on_bound:
            self.highs.cbMipInterrupt.subscribe(self._report)
        with watching(self.highs, self._clock):
            self.highs.run()
        with LoggingIntercept(io.StringIO(), "pyomo"):  # it warns of an interrupt as an unknown status
            return self._postsolve(io.StringIO())

    def _check_model(self) -> None:
        """Pyomo does not look at what HiGHS refuses, so the answer would be about some other model."""
        lp = self.highs.getLp()
        rows, variables = len(self._pyomo_con_to_solver_con_map), len(self._pyomo_var_to_solver_var_map)
        numbers = np.concatenate([lp.a_matrix_.value_, lp.col_cost_, [lp.offset_]])
        limits = np.concatenate([lp.row_lower_, lp.row_upper_, lp.col_lower_, lp.col_upper_])
        taken = (lp.num_row_, lp.num_col_) == (rows, variables)
        if not taken or not np.isfinite(numbers).all() or np.isnan(limits).any():
            raise InputError(
                "model: it holds a NaN, an infinite cost, a coefficient of 1e15 or more, or a limit that "
                "demands 1e20 or more. HiGHS cannot take these: correct or rescale them."
            )
        if self.highs.getHessianNumNz():
            raise InputError("model: its objective is quadratic. Give a linear one.")

    def _scale_objective(self) -> None:
        """HiGHS's tolerances are absolute, so the unit of money must not reach it. A power of 2 is exact."""
        lp = self.highs.getLp()
        costs = np.array(lp.col_cost_)
        if costs.any():
            self.scale = 2.0 ** round(math.log2(100 / np.abs(costs).max()))
            self.highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs * self.scale)
            self.highs.changeObjectiveOffset(lp.offset_ * self.scale)

    def _report(self, event: Any) -> None:
        bound = event.data_out.mip_dual_bound / self.scale
        if self._on_bound and math.isfinite(bound) and self._on_bound(bound):
            event.interrupt()
