"""``cso`` under ``with_part``: try the promising crews in turn, and fit the parts to each."""

from contextlib import suppress

import numpy as np

from mipool.evaluation.approximate import approximate_shares
from mipool.evaluation.chain import ChainTooLarge, exact_shares
from mipool.heuristics.model import work
from mipool.heuristics.options import SwarmOptions
from mipool.heuristics.referee import Referee
from mipool.heuristics.refine import chain_work, refine
from mipool.heuristics.search import Search
from mipool.heuristics.settle import settle
from mipool.heuristics.split import around
from mipool.heuristics.stages import generate_columns, polish, widen
from mipool.problem.arrays import Floats, Ints
from mipool.problem.resource import Resource

_CREWS = 12
_PATIENCE = 5  # crews in a row that bring no cheaper plan
_WORK = 1e4  # the crews tried, times the work of estimating one plan
_EXACT_WORK = 2e5  # a plan whose chains take less is split on exact shares, and each crew's is checked


def couple(separate: Search, starts: list[Ints], referee: Referee, options: SwarmOptions) -> None:
    """Go on from plans that ignore the coupling. With the crew held, the parts' columns add up to
    first order, so they are chosen as usual. The next crew is the best untried one around the best plan."""
    run, instance = separate.run, separate.instance
    plan_work = sum(map(work, separate.split.models, starts[0]))
    crews = int(np.clip(_WORK * options.effort / plan_work, 1, _CREWS))
    exact = sum(map(chain_work, instance.resources, starts[0])) <= _EXACT_WORK
    clock = run.clock if exact else run.clock.share(0.5)
    tried: set[bytes] = set()
    best, least, idle = separate, np.inf, 0
    latest = anchor = starts[0]

    def search_around(levels: Ints) -> Search:
        """Each pool starts with the plan's own column, in place 0."""

        def shares_of(resource: Resource, stock: Ints, hold_back: Ints) -> Floats:
            if exact and chain_work(resource, stock) <= 10 * _EXACT_WORK:
                with suppress(ChainTooLarge):
                    return exact_shares(resource, stock, hold_back, run.clock)
            return approximate_shares(resource, stock, hold_back)

        split = around(instance, levels, run.clock, shares_of)
        search = Search(instance, run, split, best.prices, options.effort / 8)
        search.add(levels)
        generate_columns(search, clock.share(0.3), 1)
        return search

    while len(tried) < crews and idle < _PATIENCE and not run.done():
        run.ledger.begin("crews")
        proposal = _with_new_crew(search_around(starts.pop(0) if starts else anchor), tried)
        if proposal is None:
            break
        latest, idle = proposal, idle + 1
        tried.add(latest[-1].tobytes())
        for _ in range(2):
            search = search_around(latest)
            _fit_parts(search, options, exact)
            cost, before, latest = search.cost, latest, search.levels(search.nearest())
            if cost is None or cost > 1.005 * least:
                break
            if exact:
                settle(search, referee)
                cost = referee.best.cost if referee.best else np.inf
            if cost < least:
                best, least, idle = search, cost, 0
                anchor = referee.best_levels if exact and referee.best_levels is not None else latest
            if np.array_equal(before, latest) or clock.expired():
                break
        if least == np.inf:
            anchor = latest
        if clock.expired():
            break
    if not exact and best is not separate:
        run.ledger.end_stage("crews", least, "approximate")
        settle(best, referee)


def _with_new_crew(search: Search, tried: set[bytes]) -> Ints | None:
    """The best plan, to first order, whose crew has not been tried."""
    clock, crew = search.run.clock.share(0.2), len(search.pools) - 1
    generate_columns(search, clock, 6)
    search.choose(1)
    widen(search, clock)
    fresh = [k for k, levels in enumerate(search.pools[crew].levels) if levels.tobytes() not in tried]
    if not fresh:
        return None
    search.allowed = {crew: fresh}
    search.choose(2)
    return search.levels(search.nearest())


def _fit_parts(search: Search, options: SwarmOptions, exact: bool) -> None:
    clock = search.run.clock.share(0.2)
    search.allowed = {len(search.pools) - 1: [0]}
    generate_columns(search, clock, 6)
    search.choose(1)
    if "exchange" not in options.skip:
        widen(search, clock)
        search.choose(2)
        polish(search, clock)
    if exact and "exact" not in options.skip:
        refine(search, clock)
