"""The ``swarm`` stage: short flights of the paper's swarm, steered by the prices."""

from contextlib import suppress
from functools import partial

import numpy as np

from mipool.heuristics.model import work
from mipool.heuristics.options import SwarmOptions
from mipool.heuristics.pool import Pool
from mipool.heuristics.search import Search, foremost
from mipool.heuristics.swarm import cut_to, swarm
from mipool.problem.arrays import Floats, Ints
from mipool.running.clock import Clock, OutOfTime

_FLIGHTS = 4
_SWARM_WORK = 3e5  # at least, for all flights
_LEAST_FLIGHT = 100  # positions
_OVERHEAD = 25  # the work of moving a cat


def fly_swarms(search: Search, options: SwarmOptions, budget: float, clock: Clock) -> list[float]:
    """Flights of the swarm at the LP's prices. Returns the best plan's cost before and after each."""
    budget = max(budget, _SWARM_WORK * search.effort) / _FLIGHTS
    trace = [search.cost]
    for _ in range(_FLIGHTS):
        if clock.expired() or search.run.done():
            break
        stakes = search.stakes() + np.finfo(float).tiny
        works = np.array([work(pool.model, pool.best(search.prices)) + _OVERHEAD for pool in search.pools])
        stakes[works * _LEAST_FLIGHT > 2 * budget] = np.finfo(float).tiny
        picked = foremost(stakes / works, works, budget / _LEAST_FLIGHT)
        positions = budget * stakes / stakes[picked].sum() / works
        plans = {r: cut_to(options, max(positions[r], _LEAST_FLIGHT)) for r in picked}
        search.extend(partial(_fly, prices=search.prices, keep=20), plans, budget, clock)
        search.choose(2)
        trace.append(search.cost)
    return [cost for cost in trace if cost is not None]


def _fly(item: tuple[Pool, SwarmOptions, tuple[int, ...]], prices: Floats, keep: int, clock: Clock) -> Pool:
    """The cat swarm from the best column, with priced cost as its fitness."""
    pool, options, seed = item
    pool, first = pool.copy(), len(pool)

    def fitness(levels: Ints) -> Floats:
        places = pool.find(levels, clock)
        return pool.cost[places] + pool.wait[places] @ prices

    with suppress(OutOfTime):
        for _ in swarm(pool.model, pool.best(prices), fitness, options, np.random.default_rng(seed)):
            clock.check()
    pool.trim(first, keep, prices)
    return pool
