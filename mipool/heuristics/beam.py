"""One column for each resource, by beam search on Lagrangian bounds.

The LP's prices say little about what the other resources must pay once a lumpy one is fixed. So each
partial choice is ranked by the best bound that a whole fan of price vectors gives it.
"""

import numpy as np

from mipool.problem.arrays import Floats, Ints
from mipool.running.clock import Clock
from mipool.running.kernel import kernel

_FAN = 150  # price vectors


def beam_search(
    costs: list[Floats],
    waits: list[Floats],
    aim: Floats,
    prices: Floats,
    least: float,
    width: int,
    rng: np.random.Generator,
    clock: Clock,
) -> Ints | None:
    """A choice within ``aim`` that costs less than ``least``, if one is found. ``prices`` are positive."""
    fan = _fan(prices, rng)
    priced = [cost[:, None] + wait @ fan.T for cost, wait in zip(costs, waits, strict=True)]
    floors = [table.min(axis=0) for table in priced]
    lumps = [
        np.abs(wait - wait[table[:, 0].argmin()]).mean(axis=0) @ prices
        for wait, table in zip(waits, priced, strict=True)
    ]
    bounds = (np.sum(floors, axis=0) - fan @ aim)[None]  # [partial choice, price vector]
    room = (aim - np.sum([wait.min(axis=0) for wait in waits], axis=0))[None]
    choices, spent = np.zeros((1, len(costs)), np.int64), np.zeros(1)
    for r in np.argsort(lumps, kind="stable")[::-1]:
        rise, longer = priced[r] - floors[r], waits[r] - waits[r].min(axis=0)
        scores = _scores(bounds, rise, room, longer, least).ravel()
        kept = np.flatnonzero(scores < least)
        if not len(kept) or clock.expired():
            return None
        if len(kept) > width:
            kept = kept[np.argpartition(scores[kept], width)[:width]]
        parent, column = np.divmod(kept, len(rise))
        bounds, room = bounds[parent] + rise[column], room[parent] - longer[column]
        choices, spent = choices[parent], spent[parent] + costs[r][column]
        choices[:, r] = column
    return choices[spent.argmin()] if spent.min() < least else None


def _fan(prices: Floats, rng: np.random.Generator) -> Floats:
    """The prices, no prices at all, and others from near them to many times off."""
    spread = np.geomspace(0.1, 2.0, _FAN)[:, None]
    fan = prices * np.exp(spread * (rng.normal(size=(_FAN, len(prices))) + 0.5 * rng.normal(size=(_FAN, 1))))
    return np.concatenate([[prices, 0 * prices], fan])


@kernel
def _scores(bounds: Floats, rise: Floats, room: Floats, longer: Floats, least: float) -> Floats:
    """[partial choice, column]: the best bound, or at least ``least`` where the column cannot help."""
    scores = np.zeros((len(bounds), len(rise)))
    for b in range(len(bounds)):
        for k in range(len(rise)):
            score = -np.inf
            for g in range(room.shape[1]):
                if longer[k, g] > room[b, g]:
                    score = np.inf
            for j in range(bounds.shape[1]):
                if score >= least:
                    break
                score = max(score, bounds[b, j] + rise[k, j])
            scores[b, k] = score
    return scores
