"""The ladder of lower bounds, climbed as far as the effort allows. Its top is the proof."""

from contextlib import suppress
from functools import partial

import numpy as np

from mipool.exact.candidates import MOST_STATES, SCREEN_WORK, find_candidates
from mipool.exact.floors import (
    Floor,
    aimed,
    erlang_floor,
    lagrangian,
    lending_floor,
    neighbour_floor,
    searched_floor,
)
from mipool.exact.proof import Proof
from mipool.exact.scope import Scope, scope_of
from mipool.exact.tuning import repriced, tuned_prices
from mipool.problem.arrays import Floats, Ints
from mipool.problem.instance import Instance
from mipool.problem.plan import Plan, to_levels
from mipool.running.clock import Clock, OutOfTime
from mipool.running.run import Run
from mipool.running.spread import cores

WORK_PER_SECOND = 2e8  # of one core, roughly; only used to choose a route under a time limit


def transport_bound(instance: Instance) -> float:
    """The stock that must be held, and every demand from its cheapest source. It takes no time."""
    total = 0.0
    for resource in instance.resources:
        places = np.arange(resource.order.shape[1]) <= resource.length[:, None]
        cheapest = resource.cost.min(axis=1, initial=np.inf, where=places)
        total += resource.holding @ resource.min_stock + resource.rate @ cheapest
    return float(total) * (1 - 1e-12)


class Ladder:
    """Each step writes its bound to the run's ledger under the rung's name."""

    def __init__(self, instance: Instance, run: Run) -> None:
        self.instance, self.run = instance, run
        self.scopes: list[Scope] = []
        self.floors: list[Floor] = []
        self.prices: Floats = np.zeros(len(instance.groups))
        self.levels: list[tuple[Ints, Ints]] = []
        self.proof: Proof | None = None

    def relax(self, prices: Floats | None, hint: Plan | None) -> None:
        """The rungs that need no joint state space. ``hint`` has columns near the best at these prices."""
        self.run.ledger.begin("Erlang bound")
        self.prices, self.floors = self.prices if prices is None else prices, []
        with suppress(OutOfTime):
            for resource in self.instance.resources[len(self.scopes) :]:
                self.run.clock.check()
                self.scopes.append(scope_of(resource, self.instance.targets))
            floors = []
            for scope in self.scopes:
                self.run.clock.check()
                floors.append(erlang_floor(scope, self.prices))
            self._take(floors, "erlang")
            self._lending(hint)

    def climb(self, effort: float) -> None:
        """After `relax`: the proof if it is in reach, and else the best bound that the effort buys."""
        tried = self.within_reach(effort)
        if tried:
            self._prove(effort)
        if self.floors and not self.run.done() and (not self.proof or self.proof.effort > 0):
            left = self.proof.effort if self.proof else effort
            closed = self._search(left - self._neighbours(left))
            if closed and not tried:
                self._prove(effort / 2)

    def _lending(self, hint: Plan | None) -> None:
        self.run.ledger.begin("lending bound")
        clock = self.run.clock
        hints = list(zip(*to_levels(self.instance, hint), strict=True)) if hint else [None] * len(self.floors)
        self.floors = self.run.spread(partial(_aim, clock=clock), list(zip(self.floors, hints, strict=True)))
        clock.check()
        self.levels = [levels or _cheapest(floor) for floor, levels in zip(self.floors, hints, strict=True)]
        prices = tuned_prices(self.instance, self.floors, self.run.share(0.25))
        if prices is not self.prices:
            self.floors = self.run.spread(partial(repriced, prices=prices), self.floors)
        # A few expensive parts carry most of the gap, so they come first and get more rounds.
        order = sorted(range(len(self.floors)), key=lambda r: -self.floors[r].slack)
        typical = sum(floor.slack for floor in self.floors) / len(order) or 1.0
        rounds = [int(np.clip(24 * np.sqrt(self.floors[r].slack / typical), 0, 80)) for r in order]
        done = self.run.spread(
            partial(_lend, clock=clock), [(self.floors[r], n) for r, n in zip(order, rounds, strict=True)]
        )
        self._update(order, done, "lending")

    def _neighbours(self, effort: float) -> float:
        """For the few resources with most slack whose chains are too large to search. Returns the work."""
        self.run.ledger.begin("neighbours bound")
        total = sum(floor.slack for floor in self.floors)
        order = [
            r for r, floor in enumerate(self.floors) if floor.slack > 0.005 * total and floor.states > 5000
        ]
        order.sort(key=lambda r: -self.floors[r].slack)
        budget = min(effort / 4, 4e9) / total if order else 0.0
        tasks = [(self.floors[r], budget * self.floors[r].slack) for r in order]
        done = self.run.spread(partial(_link, clock=self.run.clock.share(0.7)), tasks)
        if done:
            self._update(order, done, "neighbours")
        return sum(floor.work for floor in done)

    def _search(self, effort: float) -> bool:
        """Branch and bound on the resources that gain most for their work, in rounds of falling gain.

        Returns whether every resource is priced to the end.
        """
        self.run.ledger.begin("branch and bound")
        rate = 30 * sum(floor.slack for floor in self.floors) / min(effort, 2e10)
        # With a budget, stop once a second of work gains less than a thousandth of a percent.
        least_rate = (
            sum(floor.value for floor in self.floors) * (1e-5 if effort < np.inf else 1e-9) / WORK_PER_SECOND
        )
        while effort > 0 and not self.run.done():
            open_ = [r for r, floor in enumerate(self.floors) if floor.slack > 1e-9 * floor.aim]
            if not open_ or rate <= least_rate or rate < 1e-20 * self.floors[open_[0]].aim:
                return not open_
            open_ = [r for r in open_ if self.floors[r].states <= MOST_STATES]
            order = [
                r for r in open_ if self.floors[r].slack > rate * (SCREEN_WORK * self.floors[r].states + 5e4)
            ]
            order.sort(key=lambda r: -self.floors[r].slack / (self.floors[r].states + 100))
            task = partial(searched_floor, rate=rate, clock=self.run.clock)
            while order and effort > 0 and not self.run.done():
                at_most = np.cumsum([self.floors[r].slack / rate for r in order[:256]])
                count = max(2, int(np.searchsorted(at_most, 2 * effort)))
                batch, order = order[:count], order[count:]
                done = self.run.spread(task, [self.floors[r] for r in batch])
                effort -= sum(floor.work for floor in done)
                self._update(batch, done, "search")
            rate /= 3
        return False

    def within_reach(self, effort: float) -> bool:
        """Whether the forecast for pricing every resource exactly fits the effort and the time."""
        if not self.floors or self.run.done():
            return False
        effort = min(effort, 1e13, 3 * WORK_PER_SECOND * cores() * self.run.clock.remaining())
        for floor in sorted(self.floors, key=lambda floor: -floor.states):
            if floor.states > MOST_STATES or self.run.clock.expired():
                return False
            effort -= 5e6  # the steps in Python
            if floor.relaxation:
                level = min(floor.aim - floor.scope.idle_cost, floor.relaxation.ceiling)
                most = int(np.clip(effort / 5000, 1, 1e6))
                found = find_candidates(floor.scope, floor.relaxation, level, most, self.run.clock)
                effort -= found.work[-1:].sum() if found.level >= level else np.inf
            if not effort > 0:
                return False
        return True

    def _prove(self, effort: float) -> None:
        self.proof = Proof(self.instance, self.scopes, self.prices, self.run, effort)
        if self.proof.start_from(self.levels):
            self.proof.close()

    def _update(self, resources: list[int], floors: list[Floor], rung: str) -> None:
        for r, floor in zip(resources, floors, strict=True):
            self.floors[r] = floor
        self._take(self.floors, rung)

    def _take(self, floors: list[Floor], rung: str) -> None:
        self.floors = floors
        bound = lagrangian(
            np.array([floor.value for floor in floors]), floors[0].prices, self.instance.targets
        )
        self.run.ledger.raise_bound(max(0.0, bound), rung)


def _aim(task: tuple[Floor, tuple[Ints, Ints] | None], clock: Clock) -> Floor:
    return task[0] if clock.expired() else aimed(*task)


def _lend(task: tuple[Floor, int], clock: Clock) -> Floor:
    return task[0] if clock.expired() or task[1] < 6 else aimed(lending_floor(*task, clock), None)


def _link(task: tuple[Floor, float], clock: Clock) -> Floor:
    return neighbour_floor(*task, clock)


def _cheapest(floor: Floor) -> tuple[Ints, Ints]:
    core = floor.scope.core
    return floor.scope.widen(
        floor.relaxation.cheapest() if floor.relaxation else core.min_stock, core.min_hold
    )
