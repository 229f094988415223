"""Shares of any size of network, from a product form tied together by the total on hand.

The law of the units on hand x is taken as  g(Σx) · Π φ_w(x_w).  The factors are fitted until flow
balances, as it does in the true chain, between every two levels of each site and of the total.
Each φ is a polynomial in the total on hand, so every probability is a sum over a product of them.
"""

import numpy as np

from mipool.evaluation.overflow import poisson_overflow
from mipool.problem.arrays import Floats, Ints
from mipool.problem.resource import Resource
from mipool.running.kernel import kernel

_ROUNDS = 60
_TOLERANCE = 3e-3
_MAX_WORK = 2e9
_TINY = 1e-280


def approximate_shares(resource: Resource, stock: Ints, hold_back: Ints) -> Floats:
    """``shares[stream, place]``."""
    r = resource
    return approximate(r.rate, r.home, r.length, r.order, r.lead_time, stock, hold_back)


@kernel
def approximate(
    rate: Floats, home: Ints, length: Ints, order: Ints, lead_time: Floats, stock: Ints, hold_back: Ints
) -> Floats:
    """`approximate_shares` for other kernels."""
    reach, own, lent, whole = poisson_overflow(rate, home, length, order, lead_time, stock, hold_back)
    for s in range(len(rate)):
        for p in range(length[s]):
            reach[s, p] -= reach[s, p + 1]
    return reach
