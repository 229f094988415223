"""Gauss-Seidel sweeps over a lattice, and Anderson's method to speed them up."""

import numpy as np

from mipool.problem.arrays import Floats, Ints
from mipool.running.kernel import kernel

MEMORY = 8  # earlier steps that Anderson's method combines


@kernel
def sweep(
    x: Floats,
    constant: Floats,
    above: Floats,
    below: Floats,
    stride: Ints,
    times: int,
    backwards: bool | np.bool_,
) -> None:
    """x ← constant + above · (upper neighbours) + below · (lower neighbours), state by state.

    ``x`` is padded at both ends by the longest stride, so that the loop has no branch.
    """
    states, axes = above.shape
    pad = (len(x) - states) // 2
    for _ in range(times):
        for count in range(states):
            state = states - 1 - count if backwards else count
            at, row = state + pad, np.uint64(state)
            upper, lower = constant[row], 0.0
            for a in range(axes - 1, -1, -1):
                # Unsigned indices spare numba its test for negative ones.
                upper += above[row, np.uint64(a)] * x[np.uint64(at + stride[np.uint64(a)])]
                lower += below[row, np.uint64(a)] * x[np.uint64(at - stride[np.uint64(a)])]
            x[np.uint64(at)] = upper + lower


@kernel
def _dot(a: Floats, b: Floats) -> float:
    """Not BLAS, whose last digits depend on its number of threads. Four sums keep the pipeline full."""
    s0 = s1 = s2 = s3 = 0.0
    whole = len(a) // 4
    for i in range(whole):
        s0 += a[4 * i] * b[4 * i]
        s1 += a[4 * i + 1] * b[4 * i + 1]
        s2 += a[4 * i + 2] * b[4 * i + 2]
        s3 += a[4 * i + 3] * b[4 * i + 3]
    for i in range(4 * whole, len(a)):
        s0 += a[i] * b[i]
    return s0 + s1 + s2 + s3


@kernel
def extrapolate(x: Floats, before: Floats, images: Floats, steps: Floats, gram: Floats, turn: int) -> None:
    """Replace x, the image of ``before``, by the mix of recent images whose mixed step is shortest.

    ``images`` and ``steps`` are [MEMORY, len(x)] and ``gram`` is [MEMORY, MEMORY]; they carry the history.
    """
    slot, used = turn % MEMORY, min(turn + 1, MEMORY)
    for i in range(len(x)):
        images[slot, i] = x[i]
        steps[slot, i] = x[i] - before[i]
    for m in range(used):
        gram[slot, m] = gram[m, slot] = _dot(steps[slot], steps[m])
    # Solve gram · mix = 1. It is positive definite, so elimination needs no pivoting.
    system = np.ones((used, used + 1))
    for m in range(used):
        for n in range(used):
            system[m, n] = gram[m, n]
        system[m, m] *= 1.0 + 1e-11
    for m in range(used):
        for n in range(used):
            if n != m:
                factor = system[n, m] / system[m, m]
                for column in range(m, used + 1):
                    system[n, column] -= factor * system[m, column]
    total = 0.0
    for m in range(used):
        total += system[m, used] / system[m, m]
    if not 0.0 < total < np.inf:
        return
    for m in range(used):
        mix = system[m, used] / system[m, m] / total
        if m != slot:
            for i in range(len(x)):
                x[i] += mix * (images[m, i] - images[slot, i])
