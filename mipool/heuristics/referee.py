"""Handing a plan to the check, and to the ledger if it passes."""

from typing import NamedTuple

import numpy as np

from mipool.evaluation.plans import evaluate
from mipool.problem.arrays import Floats, Ints
from mipool.problem.evaluation import Evaluation
from mipool.problem.instance import Instance
from mipool.problem.plan import from_levels
from mipool.running.run import Run


class Verdict(NamedTuple):
    feasible: bool
    cost: float
    wait: Floats  # [group]
    margin: Floats  # [group] how far below its target a simulated wait has to be; 0 if exact


class Referee:
    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self._run = instance, run
        self._best: Evaluation | None = None  # of this method, whatever else the ledger holds

    def check(self, levels: Ints) -> Verdict:
        """Raises `OutOfTime`, and then leaves the plan in the ledger as unchecked."""
        ledger = self._run.ledger
        ledger.begin("check")
        ledger.unchecked = from_levels(self.instance, *np.split(levels, 2, axis=1))
        checked = evaluate(self.instance, ledger.unchecked)
        ledger.unchecked = None
        ledger.offer(checked)
        if checked.feasible and (self._best is None or checked.cost_ceiling < self._best.cost_ceiling):
            self._best = checked
        wait = np.array(list(checked.waiting_time.values()))
        margin = (
            np.array(list(checked.half_width["waiting_time"].values())) if checked.half_width else 0 * wait
        )
        return Verdict(checked.feasible, checked.cost, wait, margin)

    def end_stage(self, name: str) -> None:
        """Record the best checked cost."""
        best = self._best
        self._run.ledger.end_stage(
            name, best.cost if best else None, best.evaluation if best else "approximate"
        )
