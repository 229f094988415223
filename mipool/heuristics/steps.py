"""The steps that the greedy method may take with one resource."""

import numpy as np

from mipool.heuristics.descent import rough_reach
from mipool.heuristics.model import DEAR, Model, estimate, price, work
from mipool.problem.arrays import Floats, Ints
from mipool.running.clock import Clock

_MANY = 250  # resources; with more, each one gets less work


def next_steps(item: tuple[Model, Ints, int], resources: int, clock: Clock) -> tuple[Ints, Floats, Floats]:
    """Two steps a site: one more unit, and as many as it takes before the site lends.

    Returns each step's amount, which is 0 if it cannot be taken, and the cost and waits now and after each.
    """
    model, levels, caution = item
    sites, dear = len(model.holding), work(model, levels) > DEAR / max(1, resources / _MANY)
    stock, room = levels[:sites], (model.high - levels)[:sites]
    # Far below its load every unit of a site gains the same, and so do a few units of a large stock.
    load = np.bincount(model.home, model.rate * (model.order[:, 0] == model.home), sites) * model.lead_time
    stride = np.maximum(load - stock, np.sqrt(stock)) / (4 if dear else 16) / caution
    one = np.minimum(np.maximum(1, stride.astype(np.int64)), room)
    to_lend = levels[sites:] + 1 - stock
    amounts = np.maximum(np.stack([one, to_lend * ((to_lend > 1) & (to_lend <= room))], axis=1).ravel(), 0)
    possible = np.flatnonzero(amounts)
    trials = np.tile(levels, (1 + len(possible), 1))
    trials[1 + np.arange(len(possible)), possible // 2] += amounts[possible]
    cost, wait = (_roughly if dear else estimate)(model, trials, clock)
    rows = np.zeros(1 + len(amounts), np.int64)
    rows[1 + possible] = 1 + np.arange(len(possible))
    return amounts, cost[rows], wait[rows]


def _roughly(model: Model, levels: Ints, clock: Clock) -> tuple[Floats, Floats]:
    """`estimate` for the first column, and the rough model's changes from it for the others."""
    cost, wait = np.zeros(len(levels)), np.zeros((len(levels), len(model.weight)))
    for k, own in enumerate(levels):
        clock.check()
        cost[k] = price(model, own, -np.diff(rough_reach(model, own), append=0.0), wait[k])
    first_cost, first_wait = estimate(model, levels[:1], clock)
    return first_cost + (cost - cost[0]), first_wait + (wait - wait[0])
