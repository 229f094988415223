"""Depth-first search over the parts' columns for one crew. Its stack is in arrays, so it can pause."""

import numpy as np

from mipool.exact.with_part.congestion import Staffing
from mipool.exact.with_part.nodes import Bounded, Choices, bound_columns, drop_above, price_columns
from mipool.problem.arrays import Floats, Ints
from mipool.running.kernel import kernel

_STEPS = 6  # on the prices at each node, which starts from its parent's


@kernel
def descend(
    x: Choices,
    crew: Staffing,
    picks: Ints,
    windows: Ints,
    prices: Floats,
    b: Bounded,
    depth: int,
    ceiling: float,
    effort: float,
) -> tuple[int, bool, float]:
    """Work off the nodes from ``depth`` down to 0, until a leaf is left standing.

    It also pauses when the effort is spent or the stack is full. Returns the depth of the node on top,
    whether that is such a leaf, and the work done.
    """
    work, chain = 0.0, 300.0 + 0.1 * len(crew.down) * (crew.stride[max(0, len(crew.stride) - 2)] ** 2 + 50)
    while 0 <= depth < len(windows) - 1 and work < effort:
        window = windows[depth]
        before = _count(window)
        work += chain + 0.5 * before * (len(x.local) + len(crew.members) + 2 * _STEPS * len(x.limits))
        steps = _STEPS * (5 if before == len(window) or depth == 0 else 1)
        if not _narrow(x, crew, picks, window, prices[depth], b, ceiling, steps):
            depth -= 1
        elif before == len(window):
            return depth, True, work
        elif _count(window) > max(len(window), 0.6 * before):  # else the feeds are now worth another look
            for i in range(len(window)):
                windows[depth + 1, i, 0], windows[depth + 1, i, 1] = window[i, 0], window[i, 1]
            for g in range(len(x.limits)):
                prices[depth + 1, g] = prices[depth, g]
            i, middle = _split(x, picks, window, b)
            windows[depth + 1, i, 1] = window[i, 0] = middle
            depth += 1
    return depth, False, work


@kernel
def _count(window: Ints) -> int:
    count = 0
    for i in range(len(window)):
        count += window[i, 1] - window[i, 0]
    return count


@kernel
def _narrow(
    x: Choices,
    crew: Staffing,
    picks: Ints,
    window: Ints,
    prices: Floats,
    b: Bounded,
    ceiling: float,
    steps: int,
) -> bool:
    """Drop columns by each target and at each step of the prices. False if no plan is under the ceiling."""
    bound_columns(x, crew, picks, window, b)
    groups = len(prices)
    for g in range(groups):
        for i in range(len(window)):
            for at in range(window[i, 0], window[i, 1]):
                b.value[picks[at]] = b.wait[picks[at], g]
        if not drop_above(picks, window, b.value, x.limits[g]):
            return False
    excess = np.empty(groups)
    _try_seeds(x, picks, window, prices, b, excess)
    trial, best, pace = prices.copy(), -np.inf, 1.5
    for step in range(steps + 1):
        bound, allowed, norm = price_columns(x, picks, window, trial, b, excess), 0.0, 0.0
        for g in range(groups):
            allowed += trial[g] * x.limits[g]
            if x.limits[g] > 0.0 and (excess[g] > 0.0 or trial[g] > 0.0):
                norm += (excess[g] / x.limits[g]) ** 2
        if not drop_above(picks, window, b.value, ceiling + allowed * (1 + 1e-11)):
            return False
        if bound > best:
            best = bound
            for g in range(groups):
                prices[g] = trial[g]
        else:
            pace *= 0.6
        if step == steps or norm < 1e-20:
            break
        for g in range(groups):  # Polyak's step, towards the ceiling
            if x.limits[g] > 0.0:
                move = pace * (ceiling - best) * excess[g] / x.limits[g] / norm
                trial[g] = max(0.0, trial[g] + move / x.limits[g])
    price_columns(x, picks, window, prices, b, excess)
    return True


@kernel
def _try_seeds(x: Choices, picks: Ints, window: Ints, prices: Floats, b: Bounded, excess: Floats) -> None:
    """Where a part is down to its rest, start from the best of the prices at which a cut is tight."""
    resting = False
    for i in range(len(window)):
        resting |= window[i, 1] - window[i, 0] == 1 and picks[window[i, 0]] == x.rest[i]
    if resting:
        best = price_columns(x, picks, window, prices, b, excess)
        for seed in x.seeds:
            bound = price_columns(x, picks, window, seed, b, excess)
            if bound > best:
                best = bound
                for g in range(len(prices)):
                    prices[g] = seed[g]


@kernel
def _split(x: Choices, picks: Ints, window: Ints, b: Bounded) -> tuple[int, int]:
    """Halve a window where its flows differ most in cost. Returns the part and the middle."""
    streams = len(x.local)
    widest, part, stream, pivot = -1.0, 0, 0, 0.0
    low, high = np.empty(streams), np.empty(streams)
    for i in range(len(window)):
        if window[i, 1] - window[i, 0] == 1:
            continue
        for c in range(streams):
            low[c], high[c] = np.inf, 0.0
        for at in range(window[i, 0], window[i, 1]):
            k = picks[at]
            if k == x.rest[i]:
                picks[at], picks[window[i, 0]] = picks[window[i, 0]], k
                return i, window[i, 0] + 1
            for c in range(streams):
                low[c], high[c] = min(low[c], x.flows[k, c]), max(high[c], x.flows[k, c])
        for c in range(streams):
            if (high[c] - low[c]) * b.unit[i, c] > widest:
                widest, part, stream, pivot = (
                    (high[c] - low[c]) * b.unit[i, c],
                    i,
                    c,
                    0.5 * (low[c] + high[c]),
                )
    middle = window[part, 0]
    for at in range(window[part, 0], window[part, 1]):
        if x.flows[picks[at], stream] < pivot:
            picks[at], picks[middle] = picks[middle], picks[at]
            middle += 1
    return part, max(middle, window[part, 0] + 1)
