"""The stationary distribution of a chain on a lattice, by elimination or by iteration."""

import numpy as np

from mipool.evaluation.sweeps import extrapolate, sweep
from mipool.problem.arrays import Floats, Ints
from mipool.running.kernel import kernel


@kernel
def banded(up: Floats, down: Floats, stride: Ints) -> Floats:
    """The generator without its diagonal: the rate from i to j is at [i, width + j - i]."""
    states, axes = up.shape
    width = stride[axes - 1]
    band = np.zeros((states, 2 * width + 1))
    for state in range(states):
        for a in range(axes):
            band[state, width + stride[a]] = up[state, a]
            band[state, width - stride[a]] = down[state, a]
    return band


@kernel
def eliminate(band: Floats, first: int, last: int) -> None:
    """Censor states ``first`` down to ``last`` (Grassmann, Taksar and Heyman).

    Nothing is subtracted, so even the smallest probabilities of a stiff chain keep their digits.
    """
    width = band.shape[1] // 2
    for state in range(first, last - 1, -1):
        reach = min(width, state)
        row = band[state, width - reach : width]
        total = 0.0
        for j in range(reach):
            total += row[j]
        for back in range(1, reach + 1):
            factor = band[state - back, width + back] / total
            band[state - back, width + back] = factor
            if factor > 0.0:
                target = band[state - back, width + back - reach : width + back]
                for j in range(reach):
                    target[j] += factor * row[j]


@kernel
def substitute(band: Floats) -> Floats:
    """The stationary weights, up to a factor, once every state but the first is censored."""
    width = band.shape[1] // 2
    weights = np.zeros(len(band))
    weights[0] = 1.0
    for state in range(1, len(band)):
        for back in range(1, min(width, state) + 1):
            weights[state] += weights[state - back] * band[state - back, width + back]
        if weights[state] > 1e100:
            scale = 1.0 / weights[state]
            for earlier in range(state + 1):
                weights[earlier] *= scale
    return weights


@kernel
def inflow_form(up: Floats, down: Floats, stride: Ints) -> Floats:
    """Turn rates out of each state, in place, into `sweep`'s coefficients. Returns the total rates out."""
    states, axes = up.shape
    leaving = np.zeros(states)
    for state in range(states):
        for a in range(axes):
            leaving[state] += up[state, a] + down[state, a]
    for state in range(states):
        for a in range(axes):
            upper = state + stride[a]
            down[state, a] = down[upper, a] / leaving[state] if upper < states else 0.0
    for state in range(states - 1, -1, -1):
        for a in range(axes):
            lower = state - stride[a]
            up[state, a] = up[lower, a] / leaving[state] if lower >= 0 else 0.0
    return leaving


@kernel
def iterate(
    x: Floats,
    above: Floats,
    below: Floats,
    leaving: Floats,
    stride: Ints,
    history: Floats,
    gram: Floats,
    first: int,
    last: int,
    sweeps: int,
    goal: float,
) -> bool:
    """Improve padded weights over turns ``first`` to ``last``, until their relative imbalance is ``goal``."""
    states = len(leaving)
    pad = (len(x) - states) // 2
    nothing = np.zeros(states)
    for turn in range(first, last):
        before = x.copy()
        sweep(x, nothing, above, below, stride, sweeps, np.bool_(True))
        total = moved = flow = 0.0
        for state in range(states):
            total += x[pad + state]
            flow += x[pad + state] * leaving[state]
            moved += abs(x[pad + state] - before[pad + state]) * leaving[state]
        if moved <= goal * sweeps * flow:
            return True
        for i in range(len(x)):
            x[i] /= total
        extrapolate(x, before, history[0], history[1], gram, turn)
        for i in range(len(x)):
            x[i] = abs(x[i])
    return False
