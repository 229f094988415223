"""A first column for a resource from Erlang's formula alone, in time linear in the stock."""

import math

import numpy as np

from mipool.heuristics.model import Model
from mipool.problem.arrays import Floats, Ints
from mipool.running.kernel import kernel

_SHOWS = 1e-9  # a free site is stocked until it is empty less often than this


@kernel
def guess(m: Model, rates: Floats) -> Ints:
    """Each local covers what a step to its next source costs. Then all together, as if they were one
    shelf, cover what the plant costs beyond that. ``rates`` are `priced_rates`."""
    sites, levels = len(m.holding), m.low.copy()
    load, near, far = np.zeros(sites), np.zeros(sites), np.zeros(sites)
    for s in range(len(m.rate)):
        w, last = m.order[s, 0], m.length[s]
        if last > 0:
            lender = m.order[s, 1] >= 0 and _is_home(m, m.order[s, 1])
            load[w] += m.rate[s] * m.lead_time[w]
            near[w] += rates[s, 1 if lender else last] - rates[s, 0]
            far[w] += rates[s, last] - rates[s, 0]
    total, holding, stocked, pooled = 0.0, 0.0, 0, 0.0
    for w in range(sites):
        if far[w] > 0:
            levels[w] = min(max(_cover(load[w], near[w], m.holding[w]), m.low[w]), m.high[w])
            total, holding = total + load[w], holding + load[w] * m.holding[w]
            stocked, pooled = stocked + levels[w], pooled + far[w]
    if total > 0:
        for _ in range(_cover(total, pooled, holding / total) - stocked):
            barest, least = -1, math.inf
            for w in range(sites):
                if load[w] > 0 and far[w] > 0 and levels[w] < m.high[w]:
                    safety = (levels[w] + 0.5 - load[w]) / math.sqrt(load[w])
                    if safety < least:
                        barest, least = w, safety
            if barest >= 0:
                levels[barest] += 1
    return levels


@kernel
def _is_home(m: Model, site: int) -> bool:
    found = False
    for s in range(len(m.rate)):
        found = found or m.home[s] == site
    return found


@kernel
def _cover(load: float, shortage: float, holding: float) -> int:
    """The S that minimises holding · S + shortage · B(S, load), which is convex."""
    stock, loss = 0, 1.0
    while loss > (0.0 if holding > 0 else _SHOWS):
        after = load * loss / (stock + 1 + load * loss)
        if shortage * (loss - after) <= holding:
            break
        stock, loss = stock + 1, after
    return stock
