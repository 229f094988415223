"""Looking for the fees that make the lending bound highest."""

import numpy as np

from mipool.exact.relaxed.knapsack import cheapest, to_go
from mipool.exact.relaxed.priced import Priced
from mipool.exact.relaxed.separable import lending_tables, nearest_fees, plant_costs
from mipool.problem.arrays import Floats
from mipool.running.kernel import kernel


class Ascent:
    """Adam's method over a set number of rounds. The bound is concave in the fees, but has such sharp
    kinks that steps sized by the subgradient stall. ``bound`` is the highest so far, reached at ``fee``."""

    def __init__(self, p: Priced, rounds: int) -> None:
        self.fee, self.bound, self.done, self._rounds = nearest_fees(p), -np.inf, 0, rounds
        plant, mix = plant_costs(p), p.rate / p.rate.sum()
        far = (plant - self.fee[0] + mix @ (plant - self.fee[0])) / 2
        near = max(mix @ np.abs(self.fee[0] - p.unit[:, 0]), 0.02 * mix @ far)
        # The fees to try, the size of a step, and the running means of the slope and of its square.
        self._state = np.zeros((4, *self.fee.shape))
        self._state[0] = self.fee[0], self.fee[1] + 0.9 * (plant - self.fee[1])
        self._state[1] = 0.15 * np.sqrt(far * np.minimum(near, far)), 0.15 * far

    def advance(self, p: Priced, rounds: int, aim: float) -> None:
        """``p`` may have narrower ranges than before. Reaching ``aim`` ends the rounds early."""
        self.fee = self.fee.copy()
        self.bound = _climb(p, self._state, self.fee, self.bound, aim, self.done, rounds, self._rounds)
        self.done += rounds


@kernel
def _climb(
    p: Priced, state: Floats, fee: Floats, best: float, aim: float, first: int, rounds: int, total: int
) -> float:
    trial, size, mean, square = state[0], state[1], state[2], state[3]
    plant = plant_costs(p)
    for turn in range(first, first + rounds):
        value, slope = _value_and_slope(p, trial)
        for s in range(len(plant)):
            for k in range(2):
                if value > best:
                    fee[k, s] = trial[k, s]
                clipped = min(max(slope[k, s], -1.0), 1.0)
                mean[k, s] += 0.5 * (clipped - mean[k, s])
                square[k, s] += 0.2 * (clipped**2 - square[k, s])
                spread = np.sqrt(square[k, s] / (1 - 0.8 ** (turn + 1.0))) + 1e-4
                heading = mean[k, s] / (1 - 0.5 ** (turn + 1.0)) / spread
                trial[k, s] = min(plant[s], trial[k, s] + size[k, s] * 0.1 ** (turn / total) * heading)
            if trial[0, s] > trial[1, s]:
                trial[0, s] = trial[1, s] = (trial[0, s] + trial[1, s]) / 2
        best = max(best, value)
        if best >= aim:
            break
    return best


@kernel
def _value_and_slope(p: Priced, fee: Floats) -> tuple[float, Floats]:
    """The bound, and its slope in each fee over the stream's rate: the demand that nobody took up."""
    site, pool, served, refused = lending_tables(p, fee)
    rest = to_go(p, site, pool, np.bool_(False))
    stock, slope = cheapest(p, site, rest), np.zeros(fee.shape)
    for s in range(len(p.rate)):
        at_homes = in_all = 0
        for w in range(len(stock)):
            extra = stock[w] - p.low[w]
            slope[0 if w < p.homes else 1, s] -= served[w, extra, s]
            at_homes += extra * (w < p.homes)
            in_all += extra
        slope[0, s] += 1.0 - refused[0, at_homes, s]
        slope[1, s] += refused[0, at_homes, s] - refused[1, in_all, s]
    return rest[0, 0], slope
