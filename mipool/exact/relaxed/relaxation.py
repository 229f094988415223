"""The bounds on one resource's priced cost that need no joint state space."""

from dataclasses import dataclass, replace

import numpy as np

from mipool.exact.relaxed import knapsack, separable
from mipool.exact.relaxed.ascent import Ascent
from mipool.exact.relaxed.priced import Priced
from mipool.problem.arrays import Floats, Ints
from mipool.running.clock import Clock

_SLICE = 2e8  # steps of a kernel between two looks at the clock
_LONGEST_ROUND = 1e9  # past this the lending bound is left out, as it could not be stopped in time
_HUGE_STOCK = 1000  # at one site: the tables' grid then loses more than further rounds could gain


@dataclass(frozen=True, eq=False)
class Relaxation:
    """No column within ``priced``'s ranges is below ``bound``, and none outside them below ``ceiling``.

    ``fee`` gives the lending bound's tables; without it they are Erlang's.
    """

    priced: Priced
    fee: Floats | None
    bound: float
    ceiling: float

    @property
    def floor(self) -> float:
        return min(self.bound, self.ceiling)

    def tables(self) -> tuple[Floats, Floats, Floats]:
        p = self.priced
        site, pool = (
            separable.erlang_tables(p) if self.fee is None else separable.lending_tables(p, self.fee)[:2]
        )
        return site, pool, knapsack.to_go(p, site, pool, self.fee is None)

    def cheapest(self) -> Ints:
        site, _, rest = self.tables()
        return knapsack.cheapest(self.priced, site, rest)

    def below(self, ceiling: float) -> "Relaxation":
        """With the ranges cut to the columns that may be under ``ceiling``."""
        site, pool, rest = self.tables()
        low, high = knapsack.narrow(self.priced, site, pool, rest, self.fee is None, ceiling)
        bound = max(self.bound, float(rest[0, 0]))
        return Relaxation(
            self.priced._replace(low=low, high=high), self.fee, bound, min(ceiling, self.ceiling)
        )

    def candidates(self, level: float, most: int) -> tuple[Ints, Floats, float]:
        """The stock vectors whose bound is below a level, lowest first, with their bounds and that level.

        It is ``level`` unless more than ``most`` lie below that.
        """
        site, pool, rest = self.tables()
        stocks, bounds = np.empty((most, len(self.priced.low)), np.int64), np.empty(most)
        least, level = float(rest[0, 0]), min(level, self.ceiling)
        for _ in range(60):
            count = knapsack.list_below(self.priced, site, pool, rest, level, stocks, bounds)
            if count >= 0:
                ranked = np.argsort(bounds[:count], kind="stable")
                return stocks[ranked], bounds[ranked], level
            level = least + 0.7 * (level - least)
        return stocks[:0], bounds[:0], min(least, level)


def erlang_relaxation(priced: Priced) -> Relaxation:
    site, pool = separable.erlang_tables(priced)
    return Relaxation(priced, None, float(knapsack.to_go(priced, site, pool, True)[0, 0]), np.inf)


def lending_relaxation(
    start: Relaxation, aim: float, ceiling: float, rounds: int, clock: Clock
) -> Relaxation:
    """Improve on ``start`` for columns under ``ceiling``. ``aim`` estimates the least priced cost."""
    best = start.below(ceiling)
    ascent = Ascent(best.priced, rounds)
    while ascent.done < rounds and best.bound < aim and not clock.expired():
        work = round_work(best.priced)
        if work > _LONGEST_ROUND:
            break
        # Narrowing early makes the later rounds cheaper.
        batch = min(rounds - ascent.done, max(8, ascent.done), max(1, int(_SLICE / work)))
        ascent.advance(best.priced, batch, aim)
        # Even fees whose bound is below Erlang's at its lowest can cut the ranges.
        cut = Relaxation(best.priced, ascent.fee, best.bound, best.ceiling).below(ceiling)
        best = cut if ascent.bound >= start.bound else replace(cut, fee=best.fee)
        if ascent.bound < start.bound and best.priced.low.max() > _HUGE_STOCK:
            break
    return best


def round_work(p: Priced) -> float:
    """About the steps in one round of the ascent."""
    spans, streams = p.high - p.low + 1.0, len(p.rate) + 6
    sites = np.minimum(spans * (p.high + 4) * streams, 2 * separable.TABLE_WORK + p.high * streams).sum()
    pools = 2 * min(spans.sum() * (p.high.sum() + 4) * streams, 16 * separable.TABLE_WORK)
    return float(3 * (sites + pools) + spans.sum() ** 2 / 2)
