"""One resource at given prices, as the bounds' kernels take it."""

from typing import NamedTuple

from mipool.exact.scope import Scope
from mipool.problem.arrays import Floats, Ints


class Priced(NamedTuple):
    """A scope's core, with stock from ``low`` to ``high``."""

    rate: Floats  # [stream]
    home: Ints  # [stream]
    order: Ints  # [stream, place]
    unit: Floats  # [stream, place] cost plus priced wait of one unit
    lead_time: Floats  # [site]
    holding: Floats
    low: Ints
    high: Ints
    min_hold: Ints
    max_hold: Ints
    homes: int


def at_prices(scope: Scope, prices: Floats) -> Priced:
    core = scope.core
    unit = core.priced_rates(prices) / core.rate[:, None]
    limits = (core.min_stock, core.max_stock, core.min_hold, core.max_hold)
    return Priced(core.rate, core.home, core.order, unit, core.lead_time, core.holding, *limits, scope.homes)
