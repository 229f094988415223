"""Shelves as the times at which their units are, or will be, on hand.

All lie in one array. A shelf starts with its hold-back's units in sorted order and goes on as a binary
heap, so one look tells whether it can issue and another whether it can lend, and a return needs no
event of its own. Slot 0 is never on hand: it stands for a shelf that cannot issue or lend at all.
"""

import numpy as np
from numpy import uint64

from mipool.problem.arrays import Floats, Ints
from mipool.running.kernel import kernel

FIRST, LENDS, UNITS = range(3)  # of ``slots[resource, site]``: the two slots to look at, and the count


@kernel
def lay_out(stock: Ints, lendable: Ints) -> tuple[Ints, Floats]:
    """``slots`` and ``times``."""
    slots = np.zeros((stock.shape[0], stock.shape[1], 3), np.int64)
    used = 1
    for r in range(stock.shape[0]):
        for w in range(stock.shape[1]):
            if stock[r, w] > 0:
                slots[r, w, FIRST], slots[r, w, UNITS] = used, stock[r, w]
                if lendable[r, w] > 0:
                    slots[r, w, LENDS] = used + stock[r, w] - lendable[r, w]
                used += stock[r, w] + 1  # and one that is never on hand, so every node has two children
    times = np.zeros(used)
    for slot in range(used):
        times[slot] = np.inf
    return slots, times


@kernel
def search(
    slots: Ints, times: Floats, r: int, orders: Ints, row: int, place: int, home: int, now: float
) -> int:
    """The first place, from this one on, that can issue a unit. A plant always can."""
    while True:
        w = orders[uint64(row), uint64(place)]
        if w < 0 or times[uint64(slots[uint64(r), uint64(w), uint64(FIRST if w == home else LENDS)])] <= now:
            return place
        place += 1


@kernel
def issue(slots: Ints, times: Floats, r: int, w: int, back: float) -> None:
    """Take the first unit off a shelf, until the time ``back``."""
    at = slots[r, w, FIRST]
    root, end = max(at, slots[r, w, LENDS]), at + slots[r, w, UNITS]
    while True:
        child = at + 1
        if at >= root:
            child = 2 * at - root + 1
            if child >= end:
                break
            child += times[uint64(child + 1)] < times[uint64(child)]
        if times[uint64(child)] >= back:
            break
        times[uint64(at)] = times[uint64(child)]
        at = child
    times[uint64(at)] = back
