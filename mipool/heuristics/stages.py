"""The stages of ``cso`` that look for new columns. Work is counted in about microseconds."""

from functools import partial

import numpy as np

from mipool.heuristics.choice import BEAM_RESOURCES
from mipool.heuristics.explore import Reach, explore, fly, surround, visit_work
from mipool.heuristics.model import DEAR, work
from mipool.heuristics.options import SwarmOptions
from mipool.heuristics.search import Search
from mipool.heuristics.swarm import cut_to
from mipool.master.lp import wait_units
from mipool.problem.arrays import Floats, Ints
from mipool.running.clock import Clock

_ROUNDS = 25
_FIRST_ROUND_WORK, _ROUND_WORK, _TOTAL_WORK = 4e7, 1.5e7, 1.6e8
_CATALOGUE = 5000  # resources; for more, that work grows in proportion
_SETTLED = 5e-4  # of what is at stake: a round that gains less is the last
_TRUST = 2.5  # the LP knows too few columns to move a price by more than this factor in a round
_DIVES = 6
_FLIGHTS = 4
_SWARM_WORK, _WIDEN_WORK = 3e5, 3e5
_POLISH_WORK = 1e6
_LEAST_FLIGHT = 100  # positions


def generate_columns(search: Search, clock: Clock, rounds: int = _ROUNDS) -> float:
    """Search each resource at the prices, and let the LP set new prices, until neither moves.

    Where a round cannot take every resource, it takes those with most at stake for their work
    and longest left alone. Returns the work done.
    """
    prices, done = search.prices, 0.0
    effort = search.effort * max(1.0, len(search.pools) / _CATALOGUE)
    idle = np.full(len(search.pools), 30.0)
    for turn in range(rounds):
        stakes = search.stakes()
        visits = np.where(stakes >= stakes.mean() / 2, 4, 2)
        each = np.array([work(pool.model, pool.levels[-1]) for pool in search.pools])
        breadth = np.where(each > DEAR, 2, np.where(stakes >= 0.01 * stakes.sum(), 12, 4))
        works = visits * np.array([*map(visit_work, search.pools, breadth)])
        stakes[list(search.allowed)] = 0.0
        picked = _within(stakes * idle / works, works, (_ROUND_WORK if turn else _FIRST_ROUND_WORK) * effort)
        jitter = max(0.4 * 0.7**turn, 0.1)
        plans = {
            r: Reach(int(visits[r]), int(breadth[r]), 12 + int(breadth[r]), jitter=jitter)
            for r in picked
            if r not in search.allowed
        }
        before = _priced(search, prices)
        search.extend(partial(explore, prices=prices), plans, works[picked].sum(), clock.share(0.5))
        gains = before - _priced(search, prices)
        idle += 1
        idle[picked] = 1
        done += works[picked].sum()
        excess = search.reprice(search.table())
        previous, prices = prices, _trusted(search, prices, excess)
        moved = np.abs(prices - previous) @ search.instance.targets
        calm = (
            not excess.any() and moved <= 0.1 * previous @ search.instance.targets + _SETTLED * stakes.sum()
        )
        if excess.any():
            search.prices = prices
        if (calm and gains.sum() <= _SETTLED * stakes.sum()) or done > _TOTAL_WORK * effort:
            break
        if clock.expired() or search.run.done():
            break
    return done


def _priced(search: Search, prices: Floats) -> Floats:
    return np.array([pool.priced(prices).min() for pool in search.pools])


def _within(priority: Floats, works: Floats, budget: float) -> Ints:
    """The resources of highest priority, first to last, that the budget covers. At least one."""
    ranked = np.argsort(-priority, kind="stable")
    return ranked[: max(1, int(np.searchsorted(np.cumsum(works[ranked]), budget)))]


def _trusted(search: Search, prices: Floats, excess: Floats) -> Floats:
    """The next round's prices: the LP's as far as they can be trusted, or higher where it is infeasible."""
    targets = search.instance.targets
    units = wait_units(targets, float(targets.max()))
    usual = np.median((prices * units)[prices > 0]) if prices.any() else search.stakes().sum() / len(units)
    ceiling = _TRUST * np.maximum(prices, 0.1 * usual / units)
    return (
        np.where(excess > 0, ceiling, prices)
        if excess.any()
        else np.clip(search.prices, prices / _TRUST, ceiling)
    )


def fly_swarms(search: Search, options: SwarmOptions, budget: float, clock: Clock) -> list[float]:
    """Flights of the swarm at the LP's prices. Returns the best plan's cost before and after each."""
    budget = max(budget, _SWARM_WORK * search.effort) / _FLIGHTS
    trace = [search.cost]
    for _ in range(_FLIGHTS):
        if clock.expired() or search.run.done():
            break
        stakes = search.stakes() + np.finfo(float).tiny
        works = np.array([work(pool.model, pool.best(search.prices)) + 25 for pool in search.pools])
        stakes[works * _LEAST_FLIGHT > 2 * budget] = np.finfo(float).tiny
        picked = _within(stakes / works, works, budget / _LEAST_FLIGHT)
        positions = budget * stakes / stakes[picked].sum() / works
        plans = {r: cut_to(options, max(positions[r], _LEAST_FLIGHT)) for r in picked}
        search.extend(partial(fly, prices=search.prices, keep=20), plans, budget, clock)
        search.choose(2)
        trace.append(search.cost)
    return [cost for cost in trace if cost is not None]


def widen(search: Search, clock: Clock) -> None:
    """List the columns that are priced near their resource's best, since an integer choice needs them."""
    budget, window = _WIDEN_WORK * search.effort, search.window()
    breadth = 3 * len(search.pools[0].model.low)
    works = np.array([visit_work(pool, breadth // 2) for pool in search.pools])
    picked = _within(search.stakes() / works, works, budget / 2)
    visits = np.clip(budget / len(picked) / works, 2, 300).astype(int)
    plans = {
        r: Reach(int(visits[r]), breadth, 600, window)
        for r in picked
        if r not in search.allowed and works[r] < 3 * budget
    }
    search.extend(partial(explore, prices=search.prices), plans, budget, clock)


def polish(search: Search, clock: Clock) -> None:
    """Look around the chosen columns themselves, which need not be those that the prices favour."""
    stakes, seen = search.stakes(), set()
    budget = _POLISH_WORK * search.effort
    while not clock.expired():
        choice, before = search.nearest(), search.cost
        works = 4 * np.array(
            [
                len(own) * work(m, own)
                for m, own in zip(search.split.models, search.levels(choice), strict=True)
            ]
        )
        fresh = np.array([(r, k) not in seen and r not in search.allowed for r, k in enumerate(choice)])
        picked = [
            r for r in _within(stakes / works * fresh, works, budget / 3) if fresh[r] and works[r] < budget
        ]
        if not picked:
            return
        seen.update((r, choice[r]) for r in picked)
        search.extend(surround, {r: int(choice[r]) for r in picked}, works[picked].sum(), clock)
        budget -= works[picked].sum()
        search.choose(3)
        if search.cost == before:
            return


def dive(search: Search, clock: Clock) -> None:
    """Hold the resource with most at stake, such as the workers, to one column, and price the rest anew.

    The LP mixes its columns, but a plan takes one, and the others have to make up the difference.
    With few resources it is let go again, since the beam search weighs all its columns.
    """
    stakes = search.stakes()
    r, few = int(stakes.argmax()), len(stakes) <= BEAM_RESOURCES
    if search.allowed or len(stakes) == 1 or stakes[r] < 0.03 * stakes.sum():
        return
    places = np.argsort(search.pools[r].priced(search.prices), kind="stable")[:_DIVES].tolist()
    values = {}
    for place in places if search.choice is None or not few else [int(search.choice[r])]:
        search.allowed = {r: [place]}
        values[place] = search.table().mix(search.aim, search.prices, clock).value
    search.allowed = {r: [min(values, key=values.__getitem__)]}
    search.reprice(search.table())
    generate_columns(search, clock, 3)
    search.choose(2)
    if few:
        widen(search, clock)
        search.allowed = {}
        search.choose(2)
