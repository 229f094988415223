"""The stationary law of a small chain whose states lie on a line and whose jumps are short."""

from mipool.problem.arrays import Floats
from mipool.running.kernel import kernel

TINY = 1e-250  # a weight below this has underflowed


@kernel
def balance(factor: Floats, weight: Floats, size: int, rates: Floats, reach: int) -> None:
    """Set ``factor`` so that ``factor * weight`` is the stationary law, on the states that have weight.

    ``rates[m, reach + d]`` is the rate from state m to m + d, and is used up. This is the elimination
    of Grassmann, Taksar and Heyman, which never subtracts and so keeps the far tail accurate.
    """
    last = size - 1
    while last > 0 and not weight[last] > TINY:
        last -= 1
    for m in range(last):
        span, leaving = min(reach, last - m), TINY
        if weight[m] > TINY:
            for d in range(1, span + 1):
                leaving += rates[m, reach + d] if weight[m + d] > TINY else 0.0
        for i in range(1, span + 1):
            through = rates[m + i, reach - i] / leaving if weight[m] > TINY else 0.0
            rates[m + i, reach - i] = through
            if through > 0:
                for d in range(1, span + 1):
                    rates[m + i, reach + d - i] += through * rates[m, reach + d]
    total = 0.0
    for m in range(size - 1, -1, -1):
        p = 1.0 if m == last else 0.0
        for i in range(1, min(reach, last - m) + 1):
            p += factor[m + i] * rates[m + i, reach - i]
        if p > 1e20:
            for higher in range(m + 1, size):
                factor[higher] /= p
            total, p = total / p, 1.0
        factor[m] = p
        total += p
    for m in range(size):
        factor[m] /= total * max(weight[m], TINY)
