"""Narrowing one node of the search: a fixed crew, and for each part a set of columns.

A part's set is a window of ``picks``. Its *rest*, if it has one, stands for all its unlisted columns.
"""

from typing import NamedTuple

import numpy as np

from mipool.exact.with_part.congestion import Staffing, least_trips, worker_shares
from mipool.problem.arrays import Floats, Ints
from mipool.running.kernel import kernel


class Choices(NamedTuple):
    """The instance and its listed columns, by crew stream."""

    local: Ints  # [crew stream], ascending
    group_local: Ints  # [group]
    limits: Floats  # [group] on the wait
    worker_delay: Floats  # [crew stream, place]
    demand: Floats  # [part, local]
    cost: Floats  # [part, crew stream] of one unit
    delay: Floats  # [part, crew stream]
    share: Floats  # [part, group] the wait that one unit of flow adds for each unit of its delay
    rest: Ints  # [part] the column that is its rest, or -1
    cuts: Floats  # [part, cut, level and then each crew stream's unit cost]
    seeds: Floats  # [seed, group] the prices at which the latest cuts were made
    holding: Floats  # [column]
    flows: Floats  # [column, crew stream]
    least_feeds: Floats  # [column, feed]
    most_feeds: Floats  # [column, feed]


class Bounded(NamedTuple):
    """Floors that hold for every plan of the node."""

    cost: Floats  # [column]
    wait: Floats  # [column, group]
    value: Floats  # [column] cost plus priced wait
    unit_cost: Floats  # [part, crew stream] with the worker's trip
    later: Floats  # [part, crew stream] the mean delay of the later of part and worker
    unit: Floats  # [part, crew stream] cost plus priced wait


@kernel
def bound_columns(x: Choices, crew: Staffing, picks: Ints, window: Ints, b: Bounded) -> None:
    """Fill in ``b``, but for what depends on the prices. A rest gets only its least wait."""
    parts, streams, feeds = len(window), len(x.local), len(crew.members)
    least, most, low, high = np.zeros(feeds), np.zeros(feeds), np.empty(feeds), np.empty(feeds)
    for i in range(parts):
        for f in range(feeds):
            low[f], high[f] = np.inf, 0.0
        for at in range(window[i, 0], window[i, 1]):
            k = picks[at]
            for f in range(feeds):
                low[f], high[f] = min(low[f], x.least_feeds[k, f]), max(high[f], x.most_feeds[k, f])
        for f in range(feeds):
            least[f] += low[f]
            most[f] += high[f]
    calm = worker_shares(crew, least)
    trips = least_trips(crew, calm, worker_shares(crew, most) if crew.surplus.any() else calm)
    waiting = np.empty(x.demand.shape[1])
    for i in range(parts):
        for c in range(streams):
            b.unit_cost[i, c], b.later[i, c] = x.cost[i, c] + trips[c], 0.0
            for p in range(calm.shape[1]):
                b.later[i, c] += calm[c, p] * max(x.delay[i, c], x.worker_delay[c, p])
        for at in range(window[i, 0], window[i, 1]):
            k = picks[at]
            cost = x.holding[k]
            for j in range(len(waiting)):
                waiting[j] = np.inf if k == x.rest[i] else 0.0
            for c in range(streams):
                j = x.local[c]
                if k == x.rest[i]:
                    waiting[j] = min(waiting[j], x.demand[i, j] * b.later[i, c])
                else:
                    cost += x.flows[k, c] * b.unit_cost[i, c]
                    waiting[j] += x.flows[k, c] * b.later[i, c]
            b.cost[k] = cost
            for g in range(len(x.limits)):
                b.wait[k, g] = x.share[i, g] * waiting[x.group_local[g]]


@kernel
def drop_above(picks: Ints, window: Ints, values: Floats, limit: float) -> bool:
    """Drop each column that is in no choice whose values sum to ``limit`` or less. False if none is left."""
    least, room = np.full(len(window), np.inf), limit
    for i in range(len(window)):
        for at in range(window[i, 0], window[i, 1]):
            least[i] = min(least[i], values[picks[at]])
        room -= least[i]
    if room < 0.0:
        return False
    for i in range(len(window)):
        for at in range(window[i, 1] - 1, window[i, 0] - 1, -1):
            if values[picks[at]] - least[i] > room:
                window[i, 1] -= 1
                picks[at], picks[window[i, 1]] = picks[window[i, 1]], picks[at]
    return True


@kernel
def price_columns(x: Choices, picks: Ints, window: Ints, prices: Floats, b: Bounded, excess: Floats) -> float:
    """Fill in the priced parts of ``b``. Returns the Lagrangian bound, and its slope in ``excess``."""
    groups, urgency, total = len(prices), np.empty(x.demand.shape[1]), 0.0
    rest_wait = np.empty(groups)
    for g in range(groups):
        excess[g] = -x.limits[g]
        total -= prices[g] * x.limits[g]
    for i in range(len(window)):
        for j in range(len(urgency)):
            urgency[j] = 0.0
        for g in range(groups):
            urgency[x.group_local[g]] += prices[g] * x.share[i, g]
        for c in range(len(x.local)):
            b.unit[i, c] = b.unit_cost[i, c] + urgency[x.local[c]] * b.later[i, c]
        best = picks[window[i, 0]]
        for at in range(window[i, 0], window[i, 1]):
            k = picks[at]
            value = b.cost[k]
            for g in range(groups):
                value += prices[g] * b.wait[k, g]
            b.value[k] = _rest_value(x, i, b, rest_wait) if k == x.rest[i] else value
            if b.value[k] < b.value[best]:
                best = k
        total += b.value[best]
        for g in range(groups):
            excess[g] += rest_wait[g] if best == x.rest[i] else b.wait[best, g]
    return total


@kernel
def _rest_value(x: Choices, i: int, b: Bounded, wait: Floats) -> float:
    """The best cut's floor: its level, with each local's demand on the stream that gains most against it."""
    best, source = -np.inf, np.empty(x.demand.shape[1], np.int64)
    for cut in x.cuts[i]:
        value, c = cut[0], 0
        for j in range(len(source)):
            least = np.inf
            while c < len(x.local) and x.local[c] == j:
                change = b.unit[i, c] - cut[1 + c] * (1 + 1e-12)
                if change < least:
                    least, source[j] = change, c
                c += 1
            value += x.demand[i, j] * least
        if value > best:
            best = value
            for g in range(len(wait)):
                j = x.group_local[g]
                wait[g] = x.share[i, g] * x.demand[i, j] * b.later[i, source[j]]
    return best
