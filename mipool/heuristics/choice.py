"""One column for each resource: the moves across resources."""

import numpy as np

from mipool.heuristics.beam import beam_search
from mipool.heuristics.table import Table
from mipool.heuristics.tabu import tabu_search
from mipool.master.lp import wait_units
from mipool.problem.arrays import Floats, Ints
from mipool.running.clock import Clock

BEAM_RESOURCES = 60  # with more, each one matters so little that tabu search alone comes as close
_BEAM_COLUMNS = 400  # of a resource
_BEAM_WIDTH = 60  # for each lap
_CORE = 1500  # columns that a tabu search chooses among
_STEPS = 500  # in a lap of tabu search


def choose(
    table: Table,
    aim: Floats,
    prices: Floats,
    start: Ints | None,
    laps: int,
    rng: np.random.Generator,
    clock: Clock,
) -> Ints | None:
    """The cheapest choice found that keeps within ``aim``. It is no dearer than ``start`` if that does."""
    chooser = _Chooser(table, aim, prices, rng)
    chooser.offer(start)
    chooser.tabu(chooser.rounded)
    if len(table.first) <= BEAM_RESOURCES:
        chooser.beam(_BEAM_WIDTH * laps, clock)
    for lap in range(laps):
        if clock.expired():
            break
        chooser.tabu(chooser.rounded if chooser.best is None or lap % 2 else chooser.best)
    return chooser.best


class _Chooser:
    def __init__(self, table: Table, aim: Floats, prices: Floats, rng: np.random.Generator) -> None:
        self._table, self._aim, self._rng = table, aim, rng
        self._reduced, self.rounded = table.reduced(prices)
        self.best: Ints | None = None
        self._least = np.inf
        cost, wait = table.totals(self.rounded)
        self._bound = cost + prices @ (wait - aim)
        # A target that is slack in the LP has no price, yet whole columns may well miss it.
        usual = (prices @ np.abs(aim) + 1e-2 * abs(cost) or 1.0) / len(aim)
        self._prices = np.maximum(prices, 0.1 * usual / wait_units(aim, float(np.abs(wait).max())))

    def offer(self, choice: Ints | None) -> None:
        if choice is not None and not self._table.barred[self._table.first + choice].any():
            cost, wait = self._table.totals(choice)
            if cost < self._least and np.all(wait <= self._aim + 1e-12 * np.abs(self._aim)):
                self.best, self._least = choice, cost

    def _candidates(self) -> Ints:
        """A column whose reduced cost exceeds the gap to the bound is in no cheaper choice."""
        return np.flatnonzero((self._reduced < self._least - self._bound) | (self._reduced == 0))

    def beam(self, width: int, clock: Clock) -> None:
        table, columns = self._table, self._candidates()
        columns = columns[np.lexsort((self._reduced[columns], table.owner[columns]))]
        lists = [
            k[:_BEAM_COLUMNS] for k in np.split(columns, np.flatnonzero(np.diff(table.owner[columns])) + 1)
        ]
        costs, waits = [table.cost[k] for k in lists], [table.wait[k] for k in lists]
        found = beam_search(costs, waits, self._aim, self._prices, self._least, width, self._rng, clock)
        if found is not None:
            self.offer(np.array([k[place] for k, place in zip(lists, found, strict=True)]) - table.first)

    def tabu(self, origin: Ints) -> None:
        table, held = self._table, self._table.first + origin
        core = self._core(held)
        owners, owner = np.unique(table.owner[core], return_inverse=True)
        cost, wait = table.totals(origin)
        replaced = held[table.owner[core]]
        extra, longer = table.cost[core] - table.cost[replaced], table.wait[core] - table.wait[replaced]
        now, best = np.searchsorted(core, held[owners]), np.full(len(owners), -1)
        tenures = self._rng.integers(3, self._rng.integers(8, 24), _STEPS)
        tabu_search(
            owner, extra, longer, self._aim - wait, self._prices, now, best, self._least - cost, tenures
        )
        if best[0] >= 0:
            found = held.copy()
            found[owners] = core[best]
            self.offer(found - table.first)

    def _core(self, held: Ints) -> Ints:
        """The candidates that lose least for the wait they move, with the columns they would replace."""
        table, core = self._table, self._candidates()
        if len(core) > _CORE:
            moved = np.abs(table.wait[core] - table.wait[held[table.owner[core]]]) @ self._prices
            loss = np.divide(
                self._reduced[core], np.sqrt(moved), out=np.full(len(core), np.inf), where=moved > 0
            )
            core = core[np.argsort(loss * self._rng.uniform(0.5, 1, len(core)), kind="stable")[:_CORE]]
        return np.union1d(core, held[table.owner[core]])
