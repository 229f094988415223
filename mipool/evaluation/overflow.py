"""The textbook approximation: sites are independent, and what overflows from one is Poisson.

It is too optimistic to use on its own. It gives `approximate` its start, and the range of levels
that each site really visits.
"""

import numpy as np

from mipool.problem.arrays import Floats, Ints
from mipool.running.kernel import kernel

_ROUNDS = 200
_SETTLED = 0.02  # standard deviations that a site's load may still move
_NEVER = 1e-14  # a site that refuses less often than this passes nothing on


@kernel
def refusals(stock: int, hold_back: int, own: float, lent: float) -> tuple[float, float]:
    """How often one site is empty, and how often it will not lend, under these two loads."""
    empty = closed = 1.0  # Erlang's recursion, which lets the site hold one more unit at a time
    for out in range(stock):
        lends = out < stock - hold_back
        flow = empty * (own + lent if lends else own)
        empty = flow / (out + 1 + flow)
        closed = empty if lends else closed + (1 - closed) * empty
        if empty < 1e-100:
            return 0.0, 0.0 if lends else closed
    return empty, closed


@kernel
def poisson_overflow(
    rate: Floats, home: Ints, length: Ints, order: Ints, lead_time: Floats, stock: Ints, hold_back: Ints
) -> tuple[Floats, Floats, Floats, Floats]:
    """``reach[stream, place]``, the share of a stream that gets as far as each place, and by site the
    load of its own streams, the overflow from others, and the whole load of all that may get there."""
    sites = len(stock)
    reach = np.zeros(order.shape)
    own, lent, whole = np.zeros(sites), np.zeros(sites), np.zeros(sites)
    empty, closed, asked = np.zeros(sites), np.zeros(sites), np.zeros(sites)
    for s in range(len(rate)):
        if length[s] > 0 and order[s, 0] == home[s]:
            own[home[s]] += rate[s] * lead_time[home[s]]
    for _ in range(_ROUNDS):
        for w in range(sites):
            empty[w], closed[w] = refusals(stock[w], hold_back[w], own[w], lent[w])
            asked[w] = whole[w] = 0.0
        for s in range(len(rate)):
            reach[s, 0], possible = 1.0, True
            for p in range(length[s]):
                w = order[s, p]
                load = rate[s] * lead_time[w]
                refused = empty[w] if w == home[s] else closed[w]
                if w != home[s]:
                    asked[w] += load * reach[s, p]
                if possible:
                    whole[w] += load
                reach[s, p + 1] = reach[s, p] * refused
                possible = possible and refused > _NEVER
        settled = True
        for w in range(sites):
            settled = settled and (asked[w] - lent[w]) ** 2 <= _SETTLED**2 * (own[w] + asked[w])
            lent[w] = asked[w]
        if settled:
            break
    return reach, own, lent, whole
