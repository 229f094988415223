"""The ladder of lower bounds under ``with_part``: the parts alone, then the crew, then the proof."""

from collections.abc import Callable
from dataclasses import replace

from mipool.exact.ladder import Ladder, transport_bound
from mipool.exact.with_part.payroll import Payroll, best_payroll
from mipool.exact.with_part.proof import JointProof
from mipool.exact.with_part.shelves import Shelves, negligible_share
from mipool.problem.arrays import Floats
from mipool.problem.instance import Instance
from mipool.problem.plan import Plan
from mipool.problem.result import Progress
from mipool.running.run import Ledger, Run


def parts_only(instance: Instance) -> Instance:
    """Nobody waits less than for the part, so no plan is cheaper or quicker than its parts alone."""
    return instance.replace(worker_cost=None, dispatch=None)


class WithPartLadder(Ladder):
    """``guess`` is a heuristic that writes prices to a run's ledger. It is given the parts alone."""

    def __init__(self, instance: Instance, run: Run, guess: Callable[[Instance, Run], None]) -> None:
        super().__init__(instance, run)
        self._guess = guess
        self._parts = Ladder(parts_only(instance), replace(run, ledger=Ledger(self._hear)))
        self._payroll: Payroll | None = None

    def relax(self, prices: Floats | None, hint: Plan | None) -> None:
        """Each half has prices of its own, so those of the whole are of no use."""
        if self._payroll:
            return
        self.run.ledger.begin("crew bound")
        shelves = Shelves(self.instance.resources[-1], negligible_share(self.instance))
        self._payroll = best_payroll(self.instance, shelves, self.run.clock.share(0.3))
        self._publish()
        parts, ledger = self._parts, self._parts.run.ledger
        self._guess(parts.instance, parts.run.share(0.5))
        if not parts.run.done():
            parts.relax(ledger.prices, ledger.best.plan if ledger.best else ledger.unchecked)

    def within_reach(self, effort: float) -> bool:
        return True

    def climb(self, effort: float) -> None:
        if self._payroll and not self.run.done():
            JointProof(self.instance, self._payroll, self.run).close(
                self._parts.run.ledger.lower_bound or 0.0, effort
            )
        if not self.run.done():
            self._parts.climb(effort)
            self.run.ledger.infeasible |= self._parts.run.ledger.infeasible

    def _hear(self, progress: Progress) -> None:
        self._publish()

    def _publish(self) -> None:
        ledger = self.run.ledger
        parts = max(self._parts.run.ledger.lower_bound or 0.0, transport_bound(self._parts.instance))
        ledger.raise_bound(parts, "parts")
        if self._payroll:
            ledger.raise_bound(parts + max(0.0, self._payroll.floor), "crew")
