"""``greedy`` and ``cso-paper``: the paper's two steps, each followed by a check and repair."""

from collections.abc import Callable

import numpy as np

from mipool.heuristics.referee import Referee
from mipool.heuristics.greedy import Greedy
from mipool.heuristics.model import estimate, work
from mipool.heuristics.options import SwarmOptions
from mipool.heuristics.pool import Pool
from mipool.heuristics.split import around, separately
from mipool.heuristics.swarm import cut_to, swarm
from mipool.problem.arrays import Floats, Ints
from mipool.problem.instance import TARGET_TOLERANCE, Instance
from mipool.running.clock import Clock, OutOfTime
from mipool.running.run import Run

_REPAIRS = 8
_SWARM_WORK = 4e7  # for all resources, in about microseconds


def repair(greedy: Greedy, referee: Referee) -> None:
    """Check the plan, and add to it what the check finds missing, until it passes or nothing helps."""
    targets = referee.instance.targets
    for attempt in range(_REPAIRS):
        verdict = referee.check(greedy.levels)
        if verdict.feasible:
            return
        bias = verdict.wait + verdict.margin * (1 + attempt / 2) - greedy.wait
        if not greedy.climb(np.maximum(targets - bias, 0)):
            return


def run_greedy(instance: Instance, run: Run, referee: Referee) -> Ints:
    """Returns the levels as they were last checked."""
    run.ledger.begin("greedy")
    greedy = Greedy(instance, run)
    greedy.climb(instance.targets)
    repair(greedy, referee)
    referee.end_stage("greedy")
    return greedy.levels


def run_paper(
    instance: Instance, run: Run, referee: Referee, start: Ints | None, options: SwarmOptions
) -> None:
    levels = run_greedy(instance, run, referee)
    if start is not None:
        levels = start
    if run.done():
        return
    run.ledger.begin("swarm")
    trace: list[float] = []
    levels = levels.copy()
    try:
        _improve(
            instance, levels, options, np.random.default_rng(run.seed), run.clock.share(0.6), trace.append
        )
    except OutOfTime:
        run.clock.check()
    finally:
        run.ledger.end_stage("swarm", trace[-1] if trace else None, "approximate", trace)
    greedy = Greedy(instance, run, levels)
    greedy.look()
    repair(greedy, referee)
    referee.end_stage("check")


def _improve(
    instance: Instance,
    levels: Ints,
    options: SwarmOptions,
    rng: np.random.Generator,
    clock: Clock,
    record: Callable[[float], None],
) -> None:
    """One swarm for each resource in turn, with the others held still. Changes ``levels`` in place."""
    coupled, count = instance.dispatch == "with_part", len(levels)
    targets = instance.targets * (1 + TARGET_TOLERANCE)
    for r in range(count):
        if r == 0 or (coupled and (r % max(1, count // 20) == 0 or r == count - 1)):
            split = around(instance, levels, clock) if coupled else separately(instance)
            columns = [
                estimate(model, own[None], clock) for model, own in zip(split.models, levels, strict=True)
            ]
            cost = split.cost + sum(float(cost[0]) for cost, _ in columns)
            wait = split.wait + sum(wait[0] for _, wait in columns)
        model, (own_cost, own_wait) = split.models[r], columns[r]
        cost, wait = cost - own_cost[0], wait - own_wait[0]
        pool = Pool(model)
        # The approximation may find the checked start a little over a target; no cat may go further.
        room = np.maximum(targets - wait, own_wait[0])
        sized = cut_to(options, _SWARM_WORK * options.effort / count / work(model, levels[r]))
        for best in swarm(model, levels[r], _fitness(pool, room, own_cost[0], clock), sized, rng):
            clock.check()
            levels[r], k = best, pool.find(best[None], clock)[0]
            record(cost + float(pool.cost[k]))
        cost, wait = cost + float(pool.cost[k]), wait + pool.wait[k]


def _fitness(pool: Pool, room: Floats, start: float, clock: Clock) -> Callable[[Ints], Floats]:
    """The cost. A cat that misses a target ranks behind the start, and by how far it misses."""

    def fitness(levels: Ints) -> Floats:
        places = pool.find(levels, clock)
        excess = np.maximum(pool.wait[places] - room, 0).sum(axis=1) / (room.sum() or 1.0)
        return np.where(excess > 0, start + (abs(start) or 1.0) * (1 + excess), pool.cost[places])

    return fitness
