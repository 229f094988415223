"""From replications to means and their intervals.

A *figure* is each group's wait, then each group's real wait, and last the cost of serving the failures.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from mipool.evaluation.simulation.cell import Cell
from mipool.problem.arrays import Floats


class Sample(NamedTuple):
    """Some replications of one cell."""

    figures: Floats  # [replication, figure]
    served: Floats  # [probe, place]
    rounds: int  # probes of each group, in all replications together
    events: int

    @property
    def shares(self) -> Floats:
        return self.served / self.rounds


class Estimate(NamedTuple):
    """What one cell adds to each figure."""

    mean: Floats
    variance: Floats  # of the mean
    unseen: Floats  # what a shortage too rare to have been sampled well would add
    replications: int
    failures: int
    events: int
    shares: Floats


def pooled(samples: Sequence[Sample]) -> Sample:
    figures, served, rounds, events = zip(*samples, strict=True)
    return Sample(np.concatenate(figures), np.add.reduce(served), sum(rounds), sum(events))


def estimate(cell: Cell, sample: Sample) -> Estimate:
    count, groups, probes = len(sample.figures), len(cell.probe), len(cell.rate)
    mean = sample.figures.sum(axis=0) / count
    variance = np.square(sample.figures - mean).sum(axis=0) / (count * (count - 1))
    # Two shortages at their worst. One lasts for about the square root of the load in failures.
    chance = min(1.0, 2 * (1 + cell.memory**0.5 / probes) / sample.rounds)
    unseen = np.zeros(len(mean))
    unseen[:groups] = chance * np.maximum(cell.weight * cell.worst[cell.probe] - mean[:groups], 0.0)
    unseen[groups:-1] = unseen[:groups]
    return Estimate(mean, variance, unseen, count, sample.rounds * probes, sample.events, sample.shares)


def half_widths(estimates: Sequence[Estimate], tail: float) -> Floats:
    """[figure]: the sum of the means errs by more than this on one side with probability ``tail``.

    It is Student's interval with Satterthwaite's degrees of freedom. Replications that never met a
    shortage show no variance, so the weightiest unseen one is counted in.
    """
    variances = np.array([e.variance for e in estimates])
    total = variances.sum(axis=0)
    portions = variances / np.where(total > 0, total, 1.0)
    freedom = 1 / np.maximum(np.array([1 / (e.replications - 1) for e in estimates]) @ portions**2, 1e-6)
    unseen = np.max([e.unseen for e in estimates], axis=0)
    return -stdtrit(freedom, tail) * np.hypot(np.sqrt(total), unseen)
