"""One shelf that must lend when its neighbour is surely out: the most it can earn."""

import numpy as np

from mipool.evaluation.sweeps import MEMORY, extrapolate
from mipool.exact.relaxed.priced import Priced
from mipool.problem.arrays import Floats
from mipool.running.kernel import kernel

_SWEEPS = 12  # between two extrapolations
_TURNS = 60


@kernel
def most_earned_when_asked(p: Priced, own: int, asker: int, reward: Floats, v: Floats) -> tuple[float, int]:
    """An upper bound on the income of stream ``own``'s shelf, and the sweeps that it took.

    ``v[y, x]`` is a starting guess that is improved in place, and its shape gives the two base stocks.
    x is on hand at the shelf. y is on hand at the shelf of stream ``asker``, were that left to its own
    demand; at y = 0 the real one is empty too, and the request cannot be refused above the hold-back.
    """
    lender, rows, columns = p.home[own], v.shape[0], v.shape[1]
    refill, their_refill = 1.0 / p.lead_time[lender], 1.0 / p.lead_time[p.home[asker]]
    pace = columns * refill + rows * their_refill
    for s in range(len(p.rate)):
        pace += p.rate[s] * (reward[s] > -np.inf)
    rate, optional, may_lend, must_lend = p.rate, p.rate.copy(), p.min_hold[lender], p.max_hold[lender]
    optional[own] = optional[asker] = 0.0
    flat, gains, bound = v.reshape(v.size), np.empty(v.shape), np.inf
    history, gram = np.empty((2, MEMORY, v.size)), np.empty((MEMORY, MEMORY))
    for turn in range(_TURNS):
        before = flat.copy()
        for _ in range(_SWEEPS):
            least, most, magnitude = np.inf, -np.inf, 0.0
            for y in range(rows):
                for x in range(columns):
                    after = max(0, y - 1)
                    gain, asked = 0.0, v[after, x] - v[y, x]
                    if x > 0:
                        spent = v[y, x - 1] - v[y, x]
                        gain = rate[own] * (reward[own] + spent)
                        if x > may_lend:
                            for s in range(len(rate)):
                                gain += optional[s] * max(0.0, reward[s] + spent)
                            lent = reward[asker] + v[after, x - 1] - v[y, x]
                            asked = lent if y == 0 and x > must_lend else max(asked, lent)
                    gain += rate[asker] * asked
                    gain += (columns - 1 - x) * refill * (v[y, min(x + 1, columns - 1)] - v[y, x])
                    gain += (rows - 1 - y) * their_refill * (v[min(y + 1, rows - 1), x] - v[y, x])
                    gains[y, x], least, most = gain, min(least, gain), max(most, gain)
                    magnitude += abs(v[y, x]) / v.size
            if not magnitude < np.inf:
                return bound, _SWEEPS * (turn + 1)
            # Whatever v is, no rule earns more than the best state does against it.
            bound = min(bound, most + 1e-10 * (abs(most) + pace * magnitude))
            for y in range(rows):
                for x in range(columns):
                    v[y, x] += (gains[y, x] - gains[rows // 2, columns // 2]) / pace
        if bound - least <= 3e-4 * abs(bound):
            break
        extrapolate(flat, before, history[0], history[1], gram, turn)
    return bound, _SWEEPS * (turn + 1)
