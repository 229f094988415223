"""Weights over a total, as polynomials in the rows of one array.

A site's factor is sparse: ``factor[w, k]`` is the coefficient of the power ``power[w, k]``. Rows are
passed by number, indices are unsigned, and none of these kernels calls another: reference counts and
checks for negative indices would otherwise take as long as such short loops do.
"""

from numpy import uint64

from mipool.problem.arrays import Floats, Ints
from mipool.running.kernel import kernel


@kernel
def multiply(
    rows: Floats, row: int, size: int, factor: Floats, power: Ints, w: int, terms: int, into: int
) -> None:
    """Write a row, times the first ``terms`` of site w's factor, over another row."""
    target, source = uint64(into), uint64(row)
    for m in range(uint64(size)):
        rows[target, m] = factor[w, 0] * rows[source, m]
    for m in range(uint64(size), uint64(size + power[w, terms - 1])):
        rows[target, m] = 0.0
    for k in range(1, terms):
        c, shift = factor[w, k], uint64(power[w, k])
        if c > 0:
            for m in range(uint64(size)):
                rows[target, m + shift] += c * rows[source, m]


@kernel
def sum_out(rows: Floats, row: int, size: int, factor: Floats, power: Ints, w: int, terms: int) -> None:
    """Row + 1 is a function of the total. Average it over site w's part of that, into this row."""
    target, source = uint64(row), uint64(row + 1)
    for m in range(uint64(size)):
        rows[target, m] = factor[w, 0] * rows[source, m]
    for k in range(1, terms):
        c, shift = factor[w, k], uint64(power[w, k])
        for m in range(uint64(size)):
            rows[target, m] += c * rows[source, m + shift]


@kernel
def inner(rows: Floats, row: int, size: int, other: int, shift: int) -> float:
    """The inner product of a row with another that is read from ``shift`` on."""
    total = 0.0
    for m in range(uint64(size)):
        total += rows[uint64(row), m] * rows[uint64(other), m + uint64(shift)]
    return total
