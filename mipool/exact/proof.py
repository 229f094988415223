"""The exact method: list every column that could be in a better plan, and solve the MILP over them.

docs/proofs.md, "From prices to a proof", has the argument.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from mipool.evaluation.chain import ChainTooLarge, chain_states, exact_column
from mipool.evaluation.plans import evaluate_exactly
from mipool.exact.candidates import MOST_STATES
from mipool.exact.floors import lagrangian
from mipool.exact.generation import Pool, generate, least_priced, solve_master
from mipool.exact.listing import Round, list_round
from mipool.exact.scope import Scope
from mipool.exact.selection import select, useful
from mipool.exact.sieve import sift
from mipool.problem.arrays import Floats, Ints
from mipool.problem.instance import Instance
from mipool.problem.plan import to_levels
from mipool.problem.resource import Column
from mipool.running.clock import Clock, OutOfTime
from mipool.running.run import Run

_CHEAP = 2e8  # a listing that may as well be repeated for better prices


@dataclass(frozen=True)
class Cover:
    """Every feasible plan that costs less than ``below`` is matched or beaten by one made of ``lists``."""

    lists: list[list[Column]]
    below: float


class Proof:
    """Raises the run's bound and improves its plan, until they meet or ``effort`` is spent."""

    def __init__(
        self, instance: Instance, scopes: list[Scope], prices: Floats, run: Run, effort: float
    ) -> None:
        self.instance, self.scopes, self.prices, self.run, self.effort = instance, scopes, prices, run, effort
        self.pools: list[Pool] = [{} for _ in scopes]
        self.incumbent: list[Column] | None = None
        self.cover: Cover | None = None
        # The incumbent's cost. Until there is one, more than any plan in scope: a bound that high
        # proves that there is none.
        self.ceiling = sum(_dearest(scope) for scope in scopes) * (1 + 1e-6) or 1.0

    def start_from(self, levels: list[tuple[Ints, Ints]]) -> bool:
        """Seed the pools with these levels and the best plan's. False if their chains are too large."""
        best = self.run.ledger.best
        seeds = [[scope.widen(*scope.narrow(*own)) for scope, own in zip(self.scopes, levels, strict=True)]]
        if best:
            seeds.append(list(zip(*to_levels(self.instance, best.plan), strict=True)))
        with suppress(ChainTooLarge, OutOfTime):
            for seed in seeds:
                tasks = list(zip(self.scopes, seed, self.pools, strict=True))
                columns = self.run.spread(partial(_seed_column, clock=self.run.clock), tasks)
                for pool, column in zip(self.pools, columns, strict=True):
                    pool[column.key] = column
                self._offer(columns)
        return all(self.pools)

    def close(self) -> None:
        """Each pass lists more columns, further out. A poor incumbent thus improves before it costs much."""
        most, reach = max(100, 6000 // len(self.scopes)), 0.02
        while not self.run.done() and self.effort > 0:
            listed = self._price(most, reach)
            self._choose(listed)
            if listed.blocked:
                return
            most, reach = 4 * most, 3 * reach

    def _price(self, most: int, reach: float) -> Round:
        """Find the LP's prices, and list the columns that are near the least at them."""
        ledger, targets = self.run.ledger, self.instance.targets
        for _ in range(10):
            ledger.begin("column generation")
            scale = self._cost_scale()
            self.prices = ledger.prices = generate(
                self.scopes, self.pools, targets, self.prices, scale, self.run
            )
            estimate = sum(least_priced(pool, self.prices) for pool in self.pools) - self.prices @ targets
            # A little more than the gap, as the listing may find columns that local search missed.
            margin = 1.1 * max(0.0, min(self.ceiling - estimate, reach * scale)) + 1e-7 * scale

            ledger.begin("listing columns")
            listed = list_round(self.scopes, self.pools, self.prices, margin, most, self.effort, self.run)
            self.effort -= listed.work
            bound = lagrangian(listed.floors, self.prices, targets)
            ledger.raise_bound(min(max(0.0, bound), self.ceiling), "lp")
            if listed.work > _CHEAP or listed.blocked or self.run.done() or self.effort <= 0:
                break
            if bound >= min(estimate, solve_master(self.pools, targets, scale).value) - 1e-7 * scale:
                break
        return listed

    def _choose(self, listed: Round) -> None:
        """Take the best plan among the listed columns, and the bound that follows."""
        ledger = self.run.ledger
        least = lagrangian(listed.floors, self.prices, self.instance.targets)
        lists = [
            useful(
                [c for c in pool.values() if c.priced(self.prices) - floor <= self.ceiling - least],
                self.instance,
            )
            for pool, floor in zip(self.pools, listed.floors, strict=True)
        ]
        self.cover = Cover(lists, min(least + float(np.min(listed.levels - listed.floors)), self.ceiling))
        ledger.begin("MILP")
        # The sieve is far quicker on most instances, but not all, so the two take turns.
        turn, finished = 5e8, least >= self.ceiling
        self._report(None, least)
        while not (finished or self.run.done()):
            finished = self._sift(lists, turn) or self._solve_milp(lists, turn) or self.effort <= 0
            turn *= 4

    def _sift(self, lists: list[list[Column]], effort: float) -> bool:
        targets, clock, before = self.instance.targets, self.run.clock, self.incumbent
        sifted = sift(lists, targets, self.prices, self.ceiling, 4 * effort, clock, self._report)
        self.effort -= sifted.work
        if sifted.finished and (plans := [plan for plan in (before, *sifted.plans) if plan]):
            # No other column is in a cheaper plan, so the MILP over these is the MILP over all.
            left = [list({column.key: column for column in own}.values()) for own in zip(*plans, strict=True)]
            selection = select(self.instance, left, self.incumbent, Clock())
            self._report(selection.columns, min(selection.bound, sifted.bound))
        else:
            self._report(None, sifted.bound)
        return sifted.finished

    def _solve_milp(self, lists: list[list[Column]], effort: float) -> bool:
        if self.run.done():
            return False
        nodes = int(min(effort / (2e5 + 300 * sum(map(len, lists))), 2e9)) + 1
        self.effort -= effort
        selection = select(
            self.instance, lists, self.incumbent, self.run.clock, nodes, partial(self._report, None)
        )
        self._report(selection.columns, selection.bound)
        return selection.finished

    def _report(self, columns: list[Column] | None, bound: float) -> bool:
        """Take a plan, and a bound on the choices among the lists. Returns whether to stop."""
        ledger = self.run.ledger
        if columns:
            self._offer(columns)
        if self.cover and (bound := min(bound, self.cover.below, self.ceiling)) > (ledger.lower_bound or 0.0):
            ledger.raise_bound(bound, "milp")
        if ledger.best is None and (ledger.lower_bound or 0.0) >= self.ceiling * (1 - 1e-8):
            ledger.infeasible = True
        return self.run.done()

    def _cost_scale(self) -> float:
        typical = sum(min(pool.values(), key=lambda c: c.priced(self.prices)).cost for pool in self.pools)
        return (self.ceiling if self.incumbent else typical) or self.ceiling or 1.0

    def _offer(self, columns: list[Column]) -> None:
        cost, wait = sum(column.cost for column in columns), np.sum([c.wait for c in columns], axis=0)
        if self.instance.meets_targets(wait) and (self.incumbent is None or cost < self.ceiling):
            self.incumbent, self.ceiling, best = columns, cost, self.run.ledger.best
            if best is None or cost < best.cost_ceiling:
                stock = np.array([column.stock for column in columns])
                hold_back = np.array([column.hold_back for column in columns])
                self.run.ledger.offer(evaluate_exactly(self.instance, stock, hold_back, Clock()))


def _dearest(scope: Scope) -> float:
    core = scope.core
    return scope.idle_cost + float(
        core.holding @ core.max_stock + core.rate @ core.cost.max(axis=1, initial=0.0)
    )


def _seed_column(task: tuple[Scope, tuple[Ints, Ints], Pool], clock: Clock) -> Column:
    scope, (stock, hold_back), pool = task
    if chain_states(scope.resource, stock) > MOST_STATES:
        raise ChainTooLarge("too large for a proof")
    clock.check()
    known = pool.get(stock.tobytes() + hold_back.tobytes())
    return known or exact_column(scope.resource, stock, hold_back, clock)
