"""Looking for the fees that make the lending bound highest."""

import numpy as np

from mipool.exact.knapsack import cheapest, to_go
from mipool.exact.priced import Priced
from mipool.exact.separable import lending_tables
from mipool.problem.arrays import Floats
from mipool.running.kernel import kernel


@kernel
def ascend(p: Priced, walk: Floats, record: Floats, aim: float, rounds: int) -> None:
    """Take subgradient steps, sized to reach the value ``aim``.

    ``walk`` is [the best fees, the next to try, the heading] by stream, and ``record`` is
    [the best bound, the pace]. Both are updated in place, so that the walk can be resumed.
    """
    streams, sites = len(p.rate), len(p.low)
    fee, trial, heading = walk[0], walk[1], walk[2]
    for _ in range(rounds):
        site, pool, site_slope, pool_slope = lending_tables(p, trial)
        rest = to_go(p, site, pool, np.bool_(False))
        if rest[0, 0] > record[0]:
            record[0] = rest[0, 0]
            for s in range(streams):
                fee[s] = trial[s]
        else:
            record[1] *= 0.7
        stock, norm = cheapest(p, site, rest), 0.0
        for s in range(streams):
            slope, at_homes, in_all = 1.0, 0, 0
            for w in range(sites):
                extra = stock[w] - p.low[w]
                slope += site_slope[w, extra, s]
                at_homes += extra * (w < p.homes)
                in_all += extra
            slope += pool_slope[0, at_homes, s] + pool_slope[1, in_all, s]
            heading[s] = 0.5 * (heading[s] + slope)  # the mean damps the zigzag across kinks
            norm += p.rate[s] * heading[s] ** 2
        if record[0] >= aim or norm == 0.0:
            return
        for s in range(streams):
            plant = 0
            while p.order[s, plant] >= 0:
                plant += 1
            step = record[1] * (aim - record[0]) * heading[s] / norm
            trial[s] = min(p.unit[s, plant], max(0.0, trial[s] + step))
