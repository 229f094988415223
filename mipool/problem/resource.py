"""One part type, or the workers, as the arrays that evaluators and bounds work on."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from mipool.problem.arrays import Floats, Ints

Evaluator = Literal["exact", "decomposed", "simulated", "approximate"]  # strongest to weakest

NO_LIMIT = 2**40  # in `max_stock` where the instance states none; sums of it stay within int64


@dataclass(frozen=True, eq=False)
class Column:
    """One resource's levels and hold-backs by site, with its cost and its part of each group's wait."""

    stock: Ints
    hold_back: Ints
    cost: float
    wait: Floats
    evaluation: Evaluator = "exact"

    @property
    def key(self) -> bytes:
        return self.stock.tobytes() + self.hold_back.tobytes()

    def priced(self, prices: Floats) -> float:
        """Cost plus each group's wait at its price."""
        return self.cost + float(prices @ self.wait)


@dataclass(frozen=True, eq=False)
class Resource:
    """A *site* is a local or a central. A *stream* is one Poisson stream of demand, which asks the
    *places* of its search order in turn: sites at places ``0 .. length - 1``, a plant at ``length``.

    Site w issues to stream s while it has more on hand than 0 if ``w == home[s]``, else its hold-back.
    Arrays are shared between resources: never write to them.
    """

    name: str

    rate: Floats  # [stream]
    home: Ints  # [stream] the site of its local
    length: Ints  # [stream]
    order: Ints  # [stream, place] the site, and -1 from the plant on
    cost: Floats  # [stream, place] of one unit served from there, ordering included
    delay: Floats  # [stream, place]

    lead_time: Floats  # [site]
    holding: Floats  # [site]
    min_stock: Ints  # [site]
    max_stock: Ints  # [site]
    min_hold: Ints  # [site] the range of the hold-back is 0..0 where none applies
    max_hold: Ints  # [site]

    weight: Floats  # [group] this resource's share of the group's failures
    group_stream: Ints  # [group]

    # The instance's least target and least holding cost above zero, which say how small a share can matter.
    finest_wait: float = np.inf
    finest_cost: float = np.inf

    def column(self, stock: Ints, hold_back: Ints, shares: Floats, evaluation: Evaluator) -> Column:
        """Price ``shares[stream, place]``."""
        cost = float(self.holding @ stock + self.rate @ (shares * self.cost).sum(axis=1))
        wait = self.weight * (shares * self.delay).sum(axis=1)[self.group_stream]
        return Column(stock.copy(), hold_back.copy(), cost, wait, evaluation)

    def priced_rates(self, prices: Floats) -> Floats:
        """[stream, place]: cost plus priced wait per unit of time, were the stream always served there."""
        urgency = np.bincount(self.group_stream, prices * self.weight, len(self.rate))
        return self.rate[:, None] * self.cost + urgency[:, None] * self.delay
