"""One shelf that may refuse requests: the most it can earn. The lending bound is made of this."""

import numpy as np

from mipool.problem.arrays import Floats
from mipool.running.kernel import kernel


@kernel
def most_earned(
    stock: int,
    kept: int,
    lead_time: float,
    own_rate: float,
    own_income: float,
    rate: Floats,
    reward: Floats,
    worth: Floats,
    served: Floats,
    scratch: Floats,
) -> float:
    """An upper bound, tight to rounding, on the shelf's income per unit of time.

    It must serve ``own_rate``, which brings ``own_income`` while it has stock. It may serve stream s
    for ``reward[s]`` a unit while it has more than ``kept``. ``worth[x]``, the value of the x-th unit
    on hand, is the starting guess and is improved in place. ``served`` gets the share of each stream
    that the best rule serves, and last the share of its own demand. ``scratch`` is [3, stock + 1] or
    wider, with zeros in its first column.
    """
    streams = len(rate)
    for s in range(streams + 1):
        served[s] = 0.0
    if stock == 0:
        return 0.0
    if lead_time == 0.0:
        income = own_income
        served[streams] = 1.0
        for s in range(streams):
            if stock > kept and reward[s] > 0.0:
                income += rate[s] * reward[s]
                served[s] = 1.0
        return income

    issue, earned, chance = scratch[0], scratch[1], scratch[2]
    speed, bound, gain = 1.0 / lead_time, np.inf, -np.inf
    for _ in range(30):
        # Whatever `worth` is, no rule earns more than the best state does against it.
        best, scale = stock * speed * worth[1], 0.0
        for x in range(1, stock + 1):
            issue[x], earned[x] = own_rate, own_income
            if x > kept:
                for s in range(streams):
                    if reward[s] > worth[x]:
                        issue[x] += rate[s]
                        earned[x] += rate[s] * reward[s]
            refill = (stock - x) * speed * worth[x + 1] if x < stock else 0.0
            best = max(best, earned[x] - issue[x] * worth[x] + refill)
            scale = max(scale, abs(earned[x]))
        bound = min(bound, best)
        if bound <= gain + 1e-8 * scale:
            break
        gain = _evaluate(stock, speed, issue, earned, chance, worth)
        if not abs(gain) < np.inf:
            for x in range(stock + 1):
                worth[x] = chance[x] = 0.0
            break
    for x in range(1, stock + 1):
        served[streams] += chance[x]
        if x > kept:
            for s in range(streams):
                if reward[s] > worth[x]:
                    served[s] += chance[x]
    return bound


@kernel
def _evaluate(
    stock: int, speed: float, issue: Floats, earned: Floats, chance: Floats, worth: Floats
) -> float:
    """The income of a fixed rule, with its distribution and each unit's worth.

    Every recursion starts or ends at the likeliest level, the direction in which errors shrink.
    """
    mode = stock
    while mode > 0 and issue[mode] > (stock - mode + 1) * speed:
        mode -= 1
    chance[mode] = 1.0
    for x in range(mode, 0, -1):
        chance[x - 1] = chance[x] * issue[x] / ((stock - x + 1) * speed)
    for x in range(mode, stock):
        chance[x + 1] = chance[x] * (stock - x) * speed / issue[x + 1]
    total = gain = 0.0
    for x in range(stock + 1):
        total += chance[x]
        gain += chance[x] * earned[x]
    gain /= total
    for x in range(stock + 1):
        chance[x] /= total
    for x in range(mode):
        worth[x + 1] = (gain - earned[x] + issue[x] * worth[x]) / ((stock - x) * speed)
    for x in range(stock, mode, -1):
        refill = (stock - x) * speed * worth[x + 1] if x < stock else 0.0
        worth[x] = (earned[x] - gain + refill) / issue[x]
    return gain
