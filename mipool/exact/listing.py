"""One round of listing: every resource's columns within a margin of its least priced cost."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mipool.exact.candidates import Candidates, find_candidates
from mipool.exact.floors import Floor, erlang_floor, lending_floor
from mipool.exact.generation import Pool, least_priced
from mipool.exact.pricing import Search, list_columns
from mipool.exact.scope import Scope
from mipool.problem.arrays import Floats
from mipool.running.clock import Clock
from mipool.running.run import Run

_SHARD_WORK = 3e8  # a longer search is split, so that one large resource keeps every core busy


@dataclass(frozen=True)
class Round:
    """Resource r has no column below ``floors[r]``, and its pool has all that are below ``levels[r]``."""

    floors: Floats
    levels: Floats
    work: float
    blocked: bool  # by a chain too large to solve


def list_round(
    scopes: list[Scope], pools: list[Pool], prices: Floats, margin: float, most: int, effort: float, run: Run
) -> Round:
    """Add to each pool the columns within ``margin`` of its best, but only the best ``most`` of them."""
    aims = [least_priced(pool, prices) for pool in pools]
    prepare = partial(_prepare, prices=prices, margin=margin, effort=effort, clock=run.clock)
    prepared = run.spread(prepare, list(zip(scopes, aims, strict=True)))
    forecasts = np.array([found.work[-1:].sum() if found else 0.0 for _, found in prepared])
    efforts = np.maximum(effort * np.maximum(forecasts / (forecasts.sum() + 1), 1 / len(pools)), 1e7)

    owners, searches = [], []
    for r in np.argsort(forecasts, kind="stable").tolist():
        floor, found = prepared[r]
        if found and floor.relaxation:
            shards = int(np.clip(forecasts[r] // _SHARD_WORK, 1, 16))
            priced = floor.relaxation.priced
            search = Search(scopes[r], priced, found, prices, margin, most, efforts[r] / shards, pools[r])
            searches += [replace(search, shard=shard, shards=shards) for shard in range(shards)]
            owners += [r] * shards
    listings = run.spread(partial(list_columns, clock=run.clock), searches)

    levels = np.full(
        len(pools), np.inf
    )  # where there is nothing to decide, the pool's column is the only one
    for r, listing in zip(owners, listings, strict=True):
        levels[r] = min(levels[r], max(listing.level, prepared[r][0].value))
        pools[r].update((column.key, column) for column in listing.columns)
    floors = np.minimum(levels, [least_priced(pool, prices) for pool in pools])
    work = sum(listing.work for listing in listings) + 1e6 * len(pools)
    return Round(floors, levels, work, any(listing.blocked for listing in listings))


def _prepare(
    task: tuple[Scope, float], prices: Floats, margin: float, effort: float, clock: Clock
) -> tuple[Floor, Candidates | None]:
    scope, aim = task
    floor = lending_floor(replace(erlang_floor(scope, prices), aim=aim), 30, clock, margin)
    if floor.relaxation is None:
        return floor, None
    most = int(np.clip(effort / 5000, 1000, 2e6))
    return floor, find_candidates(scope, floor.relaxation, aim + margin - scope.idle_cost, most, clock)
