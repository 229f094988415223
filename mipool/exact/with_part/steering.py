"""The prices at which to list more columns. They decide only how much is listed."""

import numpy as np

from mipool.problem.arrays import Floats

_STEPS = 30


def steer(tables: list[Floats], limits: Floats, prices: Floats, aim: float) -> tuple[Floats, float]:
    """Raise the Lagrangian bound towards ``aim``. Returns the best prices and their bound.

    Each part has a table of [column, cost and then each wait]. A cut is tight only at its own prices, so
    the search cannot find better ones by itself.
    """
    scale = np.divide(1.0, limits, out=np.zeros(len(limits)), where=limits > 0)
    best, trial, pace = -np.inf, prices, 1.5
    for _ in range(_STEPS):
        chosen = np.sum([table[np.argmin(table @ np.append(1.0, trial))] for table in tables], axis=0)
        excess = chosen[1:] - limits
        if (bound := float(chosen[0] + trial @ excess)) > best:
            best, prices = bound, trial
        else:
            pace *= 0.7
        slope = excess * scale * ((excess > 0) | (trial > 0))
        if best >= aim or slope @ slope < 1e-20:
            break
        trial = np.maximum(0.0, trial + pace * (aim - best) * slope / (slope @ slope) * scale)
    return prices, best
