"""``cso``: the swarm among stages that price the targets and move stock across resources."""

import numpy as np

from mipool.heuristics.referee import Referee
from mipool.heuristics.greedy import Greedy
from mipool.heuristics.model import within_limits, work
from mipool.heuristics.opening import guesses, opening_prices
from mipool.heuristics.options import SwarmOptions
from mipool.heuristics.paper import repair
from mipool.heuristics.refine import refine
from mipool.heuristics.search import Search
from mipool.heuristics.split import separately
from mipool.heuristics.stages import fly_swarms, generate_columns, widen
from mipool.heuristics.table import Table
from mipool.problem.arrays import Ints
from mipool.problem.instance import Instance
from mipool.running.run import Run

_GREEDY_WORK = 1.5e6  # in about microseconds; a greedy plan that takes longer is left out
_LONG = 2e4  # a search is long when one estimate of the whole plan takes this much
_CHECKS = 6


def run_cso(
    instance: Instance, run: Run, referee: Referee, start: Ints | None, options: SwarmOptions
) -> None:
    run.ledger.begin("prices")
    split = separately(instance)
    prices = opening_prices(split.models, instance.targets, run.clock)
    search = Search(instance, run, split, prices, options.effort)
    guessed = guesses(split.models, prices)
    works = np.array([work(model, levels) for model, levels in zip(split.models, guessed, strict=True)])
    if works.sum() > _LONG:
        safe = opening_prices(split.models, 0.7 * instance.targets, run.clock)
        referee.check(guesses(split.models, safe))
        referee.end_stage("opening")
    search.add(np.array([within_limits(m, levels) for m, levels in zip(split.models, guessed, strict=True)]))
    if start is not None:
        search.choose(1, start=search.add(start))
    greedy = None
    sites = len(instance.network.sites)
    if (
        "greedy" not in options.skip
        and guessed[:, :sites].sum(axis=1) @ (sites * works / 3 + 200) < _GREEDY_WORK
    ):
        run.ledger.begin("greedy")
        greedy = Greedy(instance, run)
        greedy.climb(instance.targets)
        run.ledger.end_stage("greedy", greedy.cost, "approximate")
        search.add(greedy.levels)
    improve(search, options)
    settle(search, referee)
    if greedy and not run.done() and (run.ledger.best is None or 0.98 * greedy.cost < run.ledger.best.cost):
        repair(greedy, referee)
    referee.end_stage("check")


def improve(search: Search, options: SwarmOptions) -> None:
    run, done = search.run, 0.0
    clock = run.clock.share(0.6)
    if "prices" not in options.skip:
        run.ledger.begin("prices")
        done = generate_columns(search, clock.share(0.85))
    search.choose(2)
    run.ledger.end_stage("prices", search.cost, "approximate")
    if "swarm" not in options.skip:
        run.ledger.begin("swarm")
        trace = fly_swarms(search, options, done / 20, clock.share(0.5))
        run.ledger.end_stage("swarm", search.cost, "approximate", trace)
    if "exchange" not in options.skip:
        run.ledger.begin("exchange")
        widen(search, clock)
        search.choose(10)
        run.ledger.end_stage("exchange", search.cost, "approximate")
    if "exact" not in options.skip:
        run.ledger.begin("exact")
        refine(search, run.clock.share(0.6))
        run.ledger.end_stage("exact", search.cost, "approximate")


def settle(search: Search, referee: Referee) -> None:
    for attempt in range(_CHECKS):
        if search.choice is None or search.run.done():
            return
        wait = Table(search.pools).totals(search.choice)[1] + search.split.wait
        verdict = referee.check(search.levels(search.choice))
        before = search.cost
        search.bias = verdict.wait + verdict.margin * (1.5 + attempt / 2) - wait
        search.choose(4, exact_only=True)
        if verdict.feasible and search.cost is not None and search.cost >= before * (1 - 3e-4):
            return
