"""The stock vectors of one resource that the cheap bounds cannot rule out."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mipool.exact.relaxed.pairs import pair_bounds
from mipool.exact.relaxed.priced import Priced
from mipool.exact.relaxed.relaxation import Relaxation
from mipool.exact.scope import Scope
from mipool.problem.arrays import Floats, Ints
from mipool.running.clock import Clock, OutOfTime

MOST_STATES = 1_000_000  # value iteration on a larger chain could not be stopped in time
SCREEN_WORK = 40.0  # sweeps that it takes to discard a stock vector, typically


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every stock vector that may be priced below ``level``, by rising ``bounds``.

    ``blocked`` says that the level was lowered for a chain too large to solve.
    """

    priced: Priced
    stocks: Ints
    bounds: Floats
    states: Floats
    level: float
    blocked: bool

    @property
    def work(self) -> Floats:
        """[row]: the forecast for settling the rows up to this one. Boxes settle many at a time."""
        return np.cumsum((SCREEN_WORK * self.states + 2000) / (1 + np.arange(len(self.states)) / 300) ** 0.5)


def state_counts(p: Priced, stocks: Ints) -> Floats:
    return np.prod(1.0 + stocks * (p.lead_time > 0), axis=-1)


def find_candidates(
    scope: Scope, relaxation: Relaxation, level: float, most: int, clock: Clock
) -> Candidates:
    p = relaxation.priced
    stocks, bounds, level = relaxation.candidates(level, 1 if clock.expired() else most)
    states = state_counts(p, stocks)
    pairs_pay = p.homes > 2 and states.sum() > 1e7 and states[0] <= MOST_STATES
    if pairs_pay and np.array_equal(p.min_hold, p.max_hold):
        with suppress(OutOfTime):
            bounds = np.maximum(bounds, pair_bounds(scope.core, p, stocks, clock))
    wall = float(bounds[states > MOST_STATES].min(initial=np.inf))
    rows = np.flatnonzero(bounds < min(level, wall))
    rows = rows[np.argsort(bounds[rows], kind="stable")]
    return Candidates(p, stocks[rows], bounds[rows], states[rows], min(level, wall), wall < level)
