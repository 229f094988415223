"""All pools' columns side by side, to price the targets and to choose a plan."""

from collections.abc import Sequence

import numpy as np

from mipool.heuristics.pool import Pool
from mipool.heuristics.tabu import tabu_search
from mipool.master.lp import Master, Mix, wait_units
from mipool.problem.arrays import Floats, Ints
from mipool.running.clock import Clock

_BLOCKS = 40  # of the LP; more resources than this share them
_CORE = 1500  # columns that a tabu search chooses among
_STEPS = 500  # of a tabu search, which then starts again from the best choice


class Table:
    """A *choice* gives each resource's column by its place in that resource's pool."""

    def __init__(self, pools: Sequence[Pool], *, exact_only: bool = False) -> None:
        """With ``exact_only``, a resource that has exact columns is limited to those."""
        costs, waits = zip(*(pool.corrected() for pool in pools), strict=True)
        sizes = [len(pool) for pool in pools]
        self.cost: Floats = np.concatenate(costs)
        self.wait: Floats = np.concatenate(waits)
        self.first: Ints = np.cumsum([0, *sizes[:-1]])
        self.owner: Ints = np.repeat(np.arange(len(pools)), sizes)
        self._barred = np.zeros(len(self.cost))
        for first, pool in zip(self.first, pools, strict=True):
            if exact_only and pool.exact:
                self._barred[first : first + len(pool)] = np.inf
                self._barred[first + np.array(list(pool.exact))] = 0.0

    def totals(self, choice: Ints) -> tuple[float, Floats]:
        return float(self.cost[self.first + choice].sum()), self.wait[self.first + choice].sum(axis=0)

    def reduced(self, prices: Floats) -> tuple[Floats, Ints]:
        """How much more each column is priced than its resource's best, and the choice of those best."""
        priced = self.cost + self.wait @ prices + self._barred
        reduced = priced - np.minimum.reduceat(priced, self.first)[self.owner]
        ties = np.flatnonzero(reduced == 0)
        return reduced, ties[np.searchsorted(ties, self.first)] - self.first

    def mix(self, aim: Floats, prices: Floats, clock: Clock) -> Mix:
        """The LP over these columns, which are handed to it as its prices call for them."""
        blocks = min(_BLOCKS, len(self.first))
        edges = np.arange(blocks) * len(self.first) // blocks
        columns = self.first + self.reduced(prices)[1]
        scale = float(np.abs(self.cost[columns]).sum() + prices @ np.abs(self.wait[columns].sum(axis=0)))
        master, known = Master(blocks, aim, scale), set()
        for _ in range(100):
            cost, wait = (
                np.add.reduceat(self.cost[columns], edges),
                np.add.reduceat(self.wait[columns], edges),
            )
            for block in range(blocks):
                if (key := (block, cost[block], wait[block].tobytes())) not in known:
                    known.add(key)
                    master.add(block, cost[block], wait[block])
            mix = master.solve()
            columns = self.first + self.reduced(mix.prices)[1]
            dual = self.cost[columns].sum() + mix.prices @ (self.wait[columns].sum(axis=0) - aim)
            if mix.value - dual <= 1e-7 * scale or clock.expired():
                break
        return mix

    def choose(
        self,
        aim: Floats,
        prices: Floats,
        start: Ints | None,
        laps: int,
        rng: np.random.Generator,
        clock: Clock,
    ) -> Ints | None:
        """The cheapest choice found that keeps within ``aim``; no dearer than ``start`` if that does."""
        reduced, rounded = self.reduced(prices)
        if start is None or np.any(self.totals(start)[1] > aim) or self._barred[self.first + start].any():
            start, least = None, np.inf
        else:
            least = self.totals(start)[0]
        cost, wait = self.totals(rounded)
        bound = cost + prices @ (wait - aim)
        base = self.first + rounded
        scale = (least - bound if start is not None else 0) + prices @ np.abs(aim) + 1e-3 * abs(cost) or 1.0
        floor = np.maximum(prices / 2, 1e-3 * scale / len(aim) / wait_units(aim, float(np.abs(wait).max())))
        for lap in range(laps):
            if lap and clock.expired():
                break
            # A column whose reduced cost exceeds the gap to the bound is in no cheaper choice.
            origin = base if start is None or lap % 2 == 0 else self.first + start
            core = self._core(reduced, least - bound, origin, base, prices, rng)
            owners, owner = np.unique(self.owner[core], return_inverse=True)
            cost_at, wait_at = self.totals(origin - self.first)
            now, best = np.searchsorted(core, origin[owners]), np.full(len(owners), -1)
            from_origin = origin[self.owner[core]]
            extra, longer = self.cost[core] - self.cost[from_origin], self.wait[core] - self.wait[from_origin]
            tenures = rng.integers(3, 8 + 5 * (lap % 4), _STEPS)
            gain = tabu_search(
                owner, extra, longer, aim - wait_at, floor, 3 * floor, now, best, least - cost_at, tenures
            )
            if best[0] >= 0:
                start, least = origin - self.first, cost_at + gain
                start[owners] = core[best] - self.first[owners]
        return start

    def _core(
        self, reduced: Floats, gap: float, origin: Ints, base: Ints, prices: Floats, rng: np.random.Generator
    ) -> Ints:
        """The columns that cost least for what they move, with ``origin``'s of the same resources."""
        core = np.flatnonzero(reduced < max(gap, 0) + np.finfo(float).tiny)
        if len(core) > _CORE:
            moved = np.abs(self.wait[core] - self.wait[base[self.owner[core]]]) @ prices
            moved[base[self.owner[core]] == core] = 0.0
            noise = rng.uniform(0.5, 1, len(core))
            rank = np.divide(reduced[core], np.sqrt(moved), out=np.full(len(core), np.inf), where=moved > 0)
            core = core[np.argsort(rank * noise, kind="stable")[:_CORE]]
        return np.unique(np.concatenate([core, base[self.owner[core]], origin[self.owner[core]]]))
