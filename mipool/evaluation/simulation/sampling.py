"""Running many cells: a short pilot, then the effort where the pilot found the variance."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import NamedTuple, Self

import numpy as np
from scipy.special import stdtrit

from mipool.evaluation.simulation.cell import Cell
from mipool.evaluation.simulation.replay import COST, REAL_WAIT, WAIT, replicate
from mipool.problem.arrays import Floats
from mipool.problem.instance import Instance
from mipool.running.clock import Clock
from mipool.running.spread import Spread

PILOT = 0.05  # of the failures
_FEWEST, _ENOUGH = 8, 32  # replications of a cell
_TASK = 2_000_000  # failures between two looks at the clock
_EVEN = 0.1  # of the failures go by demand and not by variance, which a pilot can miss


@dataclass(frozen=True)
class Sample:
    """One cell's replications. A *figure* is each group's wait, then each one's real wait, then the cost."""

    figures: Floats  # [replication, figure]
    served: Floats  # [probe, place]
    rounds: int  # probes of each group, in all replications together
    events: int

    def __add__(self, other: Self) -> "Sample":
        figures = np.concatenate([self.figures, other.figures])
        return Sample(
            figures, self.served + other.served, self.rounds + other.rounds, self.events + other.events
        )


class Estimate(NamedTuple):
    """What one cell adds to each figure."""

    mean: Floats
    variance: Floats  # of the mean
    unseen: Floats  # what a shortage too rare to have been sampled well would add
    replications: int
    failures: int
    events: int
    shares: Floats


def estimate(cell: Cell, sample: Sample) -> Estimate:
    count, groups = len(sample.figures), len(cell.probe)
    mean = sample.figures.sum(axis=0) / count
    variance = np.square(sample.figures - mean).sum(axis=0) / (count * (count - 1))
    unseen = np.zeros(len(mean))
    room = np.maximum(cell.weight * cell.worst[cell.probe] - mean[:groups], 0.0)
    unseen[:groups] = unseen[groups:-1] = room * (2 * cell.clump / sample.rounds)
    failures = sample.rounds * len(cell.rate)
    return Estimate(mean, variance, unseen, count, failures, sample.events, sample.served / sample.rounds)


def half_widths(estimates: Sequence[Estimate], tail: float) -> Floats:
    """[figure]: the sum of the means errs by more than this on one side with probability ``tail``.

    It is Student's interval with Satterthwaite's degrees of freedom. Replications that never met a
    shortage show no variance, so the weightiest unseen one is counted in.
    """
    variances = np.array([e.variance for e in estimates])
    total = variances.sum(axis=0)
    spread = (
        1
        / np.array([e.replications - 1 for e in estimates])
        @ (variances / np.where(total > 0, total, 1)) ** 2
    )
    freedom = 1 / np.maximum(spread, 1e-6)
    return stdtrit(freedom, 1 - tail) * np.hypot(
        np.sqrt(total), np.max([e.unseen for e in estimates], axis=0)
    )


def usual_failures(instance: Instance) -> float:
    """From a third of a second for a small instance to ten seconds for the largest, on two cores."""
    return min(6e6 + 3e4 * len(instance.resources) * len(instance.network.streams), 2e8)


def by_demand(cells: Sequence[Cell], failures: float) -> Floats:
    """Run lengths for cells of which only the demand is known."""
    shares = np.sqrt([cell.weight.max() for cell in cells]) + 1e-9
    return failures * shares / shares.sum()


def by_variance(cells: Sequence[Cell], pilots: Sequence[Estimate], scale: Floats, failures: float) -> Floats:
    """Neyman's run lengths, which make the errors least in units of each group's ``scale``."""
    groups = len(scale)
    errors = np.array([np.hypot(np.sqrt(e.variance[:groups]), e.unseen[:groups]) for e in pilots])
    errors = np.divide(errors, scale, out=np.zeros_like(errors), where=scale > 0)
    need = np.sqrt(np.square(np.minimum(errors, 1e6)).sum(axis=1) * [e.failures for e in pilots]) + 1e-300
    return by_demand(cells, _EVEN * failures) + (1 - _EVEN) * failures * (need / need.sum())


class _Task(NamedTuple):
    cell: Cell
    seed: tuple[int, ...]
    replications: int
    rounds: int


@dataclass
class Sampler:
    """Each call draws fresh random numbers, which depend on ``seed`` and on nothing else."""

    seed: tuple[int, ...]
    spread: Spread
    clock: Clock
    speed: float = math.inf  # failures a second in the last call
    _calls: int = 0

    def affordable(self, failures: float) -> float:
        """At most what fits in the time that is left, with some to spare."""
        return min(failures, 0.7 * self.clock.remaining() * self.speed)

    def estimates(self, cells: Sequence[Cell], lengths: Floats) -> list[Estimate | None]:
        """None for a cell that the clock left with too few replications."""
        counts = [_replications(cell, length) for cell, length in zip(cells, lengths.tolist(), strict=True)]
        samples = self.samples(cells, lengths, counts)
        return [
            estimate(cell, sample) if sample and len(sample.figures) >= _FEWEST else None
            for cell, sample in zip(cells, samples, strict=True)
        ]

    def samples(self, cells: Sequence[Cell], lengths: Floats, counts: Sequence[int]) -> list[Sample | None]:
        """``counts`` replications of each cell, which measure ``lengths`` failures between them."""
        self._calls += 1
        began, work, tasks = time.monotonic(), 0, []
        for c, (cell, length, count) in enumerate(zip(cells, lengths.tolist(), counts, strict=True)):
            rounds = max(2, round(length / count / len(cell.rate)))
            each = cell.overhead + rounds * len(cell.rate)
            batch, work = (
                max(1, min(_TASK // each, count // 2 if count * each > _TASK / 8 else count)),
                work + count * each,
            )
            for first in range(0, count, batch):
                seed = (*self.seed, self._calls, c, first)
                tasks.append((first, c, _Task(cell, seed, min(batch, count - first), rounds)))
        tasks.sort(key=lambda task: task[:2])  # every cell gets a turn before any gets its second
        found: list[list[Sample]] = [[] for _ in cells]
        answers = self.spread(partial(_run, self.clock), [task for *_, task in tasks])
        for (_, c, _), sample in zip(tasks, answers, strict=True):
            found[c] += [sample] if sample else []
        self.speed = work / max(time.monotonic() - began, 1e-6)
        return [reduce(Sample.__add__, samples) if samples else None for samples in found]


def _replications(cell: Cell, length: float) -> int:
    """Enough for a variance, not so many that warm-ups dominate, and each short enough to interrupt."""
    return int(max(_FEWEST, min(_ENOUGH, length / (8 * cell.overhead)), length / max(_TASK, cell.overhead)))


def _run(clock: Clock, task: _Task) -> Sample | None:
    if clock.expired():
        return None
    cell, rounds = task.cell, task.rounds
    rng = np.random.Generator(np.random.SFC64(task.seed))
    sums, served, events = replicate(cell.tables, cell.rules, rng, task.replications, cell.warm_up, rounds)
    waits = sums[:, cell.probe] * cell.weight[:, None]
    cost = sums[:, :, COST] @ cell.rate
    figures = np.concatenate([waits[:, :, WAIT], waits[:, :, REAL_WAIT], cost[:, None]], axis=1) / rounds
    return Sample(figures, served, rounds * task.replications, events)
