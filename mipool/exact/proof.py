"""The exact method: list every column that could be in a better plan, and solve the MILP over them.

docs/proofs.md, "From prices to a proof", has the argument.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mipool.evaluation.chain import ChainTooLarge, chain_states, exact_column
from mipool.evaluation.plans import evaluate_exactly
from mipool.exact.candidates import MOST_STATES, Candidates, find_candidates
from mipool.exact.floors import Floor, erlang_floor, lagrangian, lending_floor
from mipool.exact.generation import Pool, generate, least_priced, solve_master
from mipool.exact.pricing import Search, list_columns
from mipool.exact.scope import Scope
from mipool.exact.selection import select, useful
from mipool.problem.arrays import Floats, Ints
from mipool.problem.instance import Instance
from mipool.problem.plan import to_levels
from mipool.problem.resource import Column
from mipool.running.clock import Clock, OutOfTime
from mipool.running.run import Run

_SHARD_WORK = 3e8  # a longer search is split, so that one large resource keeps every core busy
_CHEAP = 2e8  # a listing that may as well be repeated for better prices
_NODE_WORK = 300.0  # of the MILP, for each node and column


@dataclass(frozen=True)
class Cover:
    """Every plan that costs less than ``below`` is matched or beaten by one made of ``lists``."""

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
        self.dearest = sum(_dearest(scope) for scope in scopes) * (1 + 1e-6) or 1.0  # above any plan in scope

    def start_from(self, levels: list[tuple[Ints, Ints]]) -> bool:
        """Seed the pools with these levels and the best plan's. False if their chains are too large."""
        best = self.run.ledger.best
        seeds = [[scope.widen(*scope.narrow(*own)) for scope, own in zip(self.scopes, levels, strict=True)]]
        if best:
            seeds.append(list(zip(*to_levels(self.instance, best.plan), strict=True)))
        try:
            for seed in seeds:
                tasks = list(zip(self.scopes, seed, self.pools, strict=True))
                columns = self.run.spread(partial(_seed_column, clock=self.run.clock), tasks)
                for pool, column in zip(self.pools, columns, strict=True):
                    pool[column.key] = column
                self._offer(columns)
        except (ChainTooLarge, OutOfTime):
            pass
        return all(self.pools)

    def close(self) -> None:
        most, reach = max(30, 6000 // len(self.scopes)), 0.02
        while not self.run.done() and self.effort > 0:
            self.run.ledger.begin("column generation")
            scale = self._cost_scale()
            self.prices = self.run.ledger.prices = generate(
                self.scopes, self.pools, self.instance.targets, self.prices, scale, self.run
            )
            aims = [least_priced(pool, self.prices) for pool in self.pools]
            estimate = sum(aims) - self.prices @ self.instance.targets
            # A little more than the gap, as the listing may find columns below the aims.
            margin = 1.1 * max(0.0, min(self._ceiling() - estimate, reach * scale)) + 1e-7 * scale

            self.run.ledger.begin("listing columns")
            before = self.effort
            levels, blocked = self._list(aims, margin, most)
            floors = [
                min(level, least_priced(pool, self.prices))
                for level, pool in zip(levels, self.pools, strict=True)
            ]
            bound = lagrangian(floors, self.prices, self.instance.targets)
            self.run.ledger.raise_bound(bound, "lp")
            if before - self.effort < _CHEAP and sum(floors) < sum(aims) - 1e-8 * scale and not blocked:
                if self._reprice_pays(bound, scale):
                    continue
            self._select(floors, levels, sum(floors) - self.prices @ self.instance.targets, bound)
            if blocked:
                return
            most, reach = 4 * most, 3 * reach
            self.effort -= 1e6

    def _reprice_pays(self, bound: float, scale: float) -> bool:
        self.effort -= 1e6
        self.repricings = getattr(self, "repricings", 0) + 1
        return (
            self.repricings <= 10
            and solve_master(self.pools, self.instance.targets, scale).value > bound + 1e-7 * scale
        )

    def _ceiling(self) -> float:
        return sum(column.cost for column in self.incumbent) if self.incumbent else self.dearest

    def _cost_scale(self) -> float:
        typical = sum(min(pool.values(), key=lambda c: c.priced(self.prices)).cost for pool in self.pools)
        return (self._ceiling() if self.incumbent else typical) or self.dearest

    def _list(self, aims: list[float], margin: float, most: int) -> tuple[list[float], bool]:
        """Add the columns within the margin to the pools. Returns the level each is complete to."""
        clock, prices = self.run.clock, self.prices
        task = partial(_prepare, prices=prices, margin=margin, effort=self.effort, clock=clock)
        prepared = self.run.spread(task, list(zip(self.scopes, aims, strict=True)))
        forecasts = [float(found.work[-1:].sum()) if found else 0.0 for _, found in prepared]
        searches = []
        for r, (floor, found) in enumerate(prepared):
            if found and floor.relaxation:
                shards = int(np.clip(forecasts[r] // _SHARD_WORK, 1, 16))
                effort = max(
                    self.effort * max(forecasts[r] / (sum(forecasts) + 1), 1 / len(prepared)) / shards, 1e7
                )
                search = Search(
                    floor.scope,
                    floor.relaxation.priced,
                    found,
                    prices,
                    margin,
                    most,
                    effort,
                    self.pools[r],
                    0,
                    shards,
                )
                searches += [(r, replace(search, shard=shard)) for shard in range(shards)]
        searches.sort(key=lambda entry: forecasts[entry[0]])
        listings = self.run.spread(partial(list_columns, clock=clock), [search for _, search in searches])

        levels = [np.inf] * len(prepared)
        for (r, _), listing in zip(searches, listings, strict=True):
            levels[r] = min(levels[r], max(listing.level, prepared[r][0].value))
            self.pools[r].update((column.key, column) for column in listing.columns)
            self.effort -= listing.work
        return levels, any(listing.blocked for listing in listings)

    def _select(self, floors: list[float], levels: list[float], raw: float, bound: float) -> None:
        """Solve the MILP over the columns that are complete, and take its plan and bound."""
        ledger = self.run.ledger
        covered = min(level - floor for level, floor in zip(levels, floors, strict=True))
        rounding = 1e-11 * sum(floors) + 1e-9 * float(self.prices @ self.instance.targets)
        below = min(raw - rounding + covered, self._ceiling())
        slack = self._ceiling() - raw + rounding
        lists = [
            useful([c for c in pool.values() if c.priced(self.prices) <= floor + slack], self.instance)
            for pool, floor in zip(self.pools, floors, strict=True)
        ]
        self.cover = Cover(lists, below)
        if bound < self._ceiling() and not self.run.done():
            ledger.begin("MILP")
            size = sum(map(len, lists)) + 100
            nodes = int(np.clip(self.effort / (_NODE_WORK * size), 100, 2e9))

            def on_bound(value: float) -> bool:
                if value > (ledger.lower_bound or 0.0) * (1 + 1e-5):
                    ledger.raise_bound(min(value, below), "milp")
                gap = ledger.gap
                return gap is not None and gap <= self.run.gap

            selection = select(self.instance, lists, self.incumbent, self.run.clock, nodes, on_bound)
            if selection.columns:
                self._offer(selection.columns)
            bound = max(bound, min(selection.bound, below))
            ledger.raise_bound(min(bound, self._ceiling()), "milp")
            if not selection.finished:
                self.effort = 0.0
        ledger.infeasible = ledger.best is None and bound >= self.dearest

    def _offer(self, columns: list[Column]) -> None:
        cost, wait = sum(column.cost for column in columns), np.sum([c.wait for c in columns], axis=0)
        if self.instance.meets_targets(wait) and (self.incumbent is None or cost < self._ceiling()):
            self.incumbent = columns
            best = self.run.ledger.best
            if best is None or best.evaluation != "exact" or cost < best.cost:
                stock, hold_back = (
                    np.array([c.stock for c in columns]),
                    np.array([c.hold_back for c in columns]),
                )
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
    return pool.get(stock.tobytes() + hold_back.tobytes()) or exact_column(
        scope.resource, stock, hold_back, clock
    )


def _prepare(
    task: tuple[Scope, float], prices: Floats, margin: float, effort: float, clock: Clock
) -> tuple[Floor, Candidates | None]:
    scope, aim = task
    floor = lending_floor(replace(erlang_floor(scope, prices), aim=aim), 30, clock, margin)
    if floor.relaxation is None:
        return floor, None
    most = int(np.clip(effort / 5000, 1000, 2e6))
    return floor, find_candidates(scope, floor.relaxation, aim + margin - scope.idle_cost, most, clock)
