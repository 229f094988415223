"""Showing that a number of workers is too few, wherever they are stationed and however they are sent.

It is the crew of `payroll`, but on the joint state space: value iteration discards boxes of crews.
"""

import numpy as np

from mipool.exact.relaxed.priced import Priced
from mipool.exact.relaxed.relaxation import Relaxation, round_work
from mipool.exact.search.bellman import screen
from mipool.exact.search.candidates import MOST_STATES, state_counts
from mipool.exact.search.pricing import CALL_WORK
from mipool.exact.with_part.budget import Budget
from mipool.exact.with_part.payroll import Payroll, free_to_refuse
from mipool.problem.arrays import Ints

_SLICE = 2e7  # value iteration gives up on a box at ten times this
_WIDEST = 4  # a wider box is hardly ever discarded


def too_few(payroll: Payroll, total: int, budget: Budget) -> bool:
    """Whether no crew of ``total`` can meet the targets. Workers must not be free. Raises `OutOfTime`."""
    p = payroll.relaxation.priced
    wage = float(p.holding.max(initial=0.0))
    level = wage * total + payroll.allowed + 1e-9 * wage * (total + 1)  # a crew at the target is below it
    boxes = [(p.low, _without_twins(p))]
    while boxes:
        low, high = _with_total(*boxes.pop(), total)
        if (low > high).any():
            continue
        box = p._replace(low=low, high=high)
        budget.spend(4 * CALL_WORK + round_work(box) / 4)
        cut = Relaxation(box, payroll.relaxation.fee, -np.inf, np.inf).below(level)
        low, high = _with_total(cut.priced.low, cut.priced.high, total)
        if cut.bound > level or (low > high).any() or _discarded(p, low, high, level, budget):
            continue
        if (low == high).all():
            return False
        w = np.argmax((high - low) / np.sqrt(high + 4))
        middle, at_w = (low[w] + high[w]) // 2, np.arange(len(low)) == w
        halves = [(low, np.where(at_w, middle, high)), (np.where(at_w, middle + 1, low), high)]
        # The likeliest crews come first, so that a total that will do is soon given up.
        boxes += halves if cut.cheapest()[w] > middle else halves[::-1]
    return True


def _with_total(low: Ints, high: Ints, total: int) -> tuple[Ints, Ints]:
    return np.maximum(low, high + total - high.sum()), np.minimum(high, low + total - low.sum())


def _without_twins(p: Priced) -> Ints:
    """The most workers by site, when one site stands for all that look alike to every local."""
    high, keepers = p.high.copy(), dict[bytes, int]()
    for w in range(len(high)):
        at = p.order == w
        looks = np.append(at.any(axis=1), p.unit[at]).tobytes()
        if (keeper := keepers.setdefault(looks, w)) != w:
            high[keeper], high[w] = high[keeper] + high[w], 0
    return high


def _discarded(p: Priced, low: Ints, high: Ints, level: float, budget: Budget) -> bool:
    if (high - low).max() > _WIDEST or state_counts(p, high) > MOST_STATES:
        return False
    box, no_layout = np.array([[low, high, 0 * high, high]]), np.zeros((3, len(low)), np.int64)
    _, dear, work, _, _ = screen(free_to_refuse(p), box, level, _SLICE, np.zeros(0), no_layout)
    budget.spend(work)
    return dear
