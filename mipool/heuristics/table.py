"""All pools' columns side by side, and the LP over them."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from mipool.heuristics.pool import Pool
from mipool.master.lp import Master, Mix
from mipool.problem.arrays import Floats, Ints
from mipool.running.clock import Clock

_BLOCKS = 40  # of the LP; more resources than this share them


class Table:
    """A *choice* gives each resource's column by its place in that resource's pool."""

    def __init__(self, pools: Sequence[Pool], allowed: Mapping[int, Collection[int]]) -> None:
        """``allowed`` limits some resources to some of their columns."""
        costs, waits = zip(*(pool.corrected() for pool in pools), strict=True)
        sizes = [len(pool) for pool in pools]
        self.cost: Floats = np.concatenate(costs)
        self.wait: Floats = np.concatenate(waits)
        self.first: Ints = np.cumsum([0, *sizes[:-1]])
        self.owner: Ints = np.repeat(np.arange(len(pools)), sizes)
        self.barred: Floats = np.zeros(len(self.cost))  # infinite for a column that is not allowed
        for r, places in allowed.items():
            self.barred[self.first[r] : self.first[r] + sizes[r]] = np.inf
            self.barred[self.first[r] + np.array(list(places))] = 0.0

    def totals(self, choice: Ints) -> tuple[float, Floats]:
        return float(self.cost[self.first + choice].sum()), self.wait[self.first + choice].sum(axis=0)

    def reduced(self, prices: Floats) -> tuple[Floats, Ints]:
        """How much more each column is priced than its resource's best, and the choice of those best."""
        priced = self.cost + self.wait @ prices + self.barred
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
