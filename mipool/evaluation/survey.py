"""Each resource's cost and waits under a plan: exact where that is known, and else simulated."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mipool.evaluation.crew import Crew
from mipool.evaluation.simulation.estimates import Estimate, half_widths
from mipool.problem.arrays import Floats, Ints
from mipool.problem.instance import Instance


@dataclass(frozen=True)
class Survey:
    """Under ``with_part`` a part's row holds its share of the wait for the later of part and worker,
    and the workers' row holds no wait and all of the variance."""

    stock: Ints
    hold_back: Ints
    shares: Sequence[Floats]
    cost: Floats  # [resource]
    wait: Floats  # [resource, group]
    exact: np.ndarray  # [resource]
    estimates: dict[int, Estimate]  # by resource; they are independent
    failures: float  # the length of a survey that is this precise
    settled: bool  # whether every warm-up was long enough

    @property
    def variance(self) -> Floats:
        """[resource, group]."""
        variance = np.zeros_like(self.wait)
        for r, found in self.estimates.items():
            variance[r] = found.variance[: variance.shape[1]]
        return variance

    def half_widths(self, tail: float) -> tuple[Floats, float]:
        """Of the waits and of the cost: each errs by more on one side with probability ``tail``."""
        groups = self.wait.shape[1]
        if not self.estimates:
            return np.zeros(groups), 0.0
        widths = half_widths(list(self.estimates.values()), tail)
        return widths[:groups], float(widths[-1])


@dataclass(frozen=True)
class Subject:
    """A plan to be surveyed, and the exact shares that are ``known``, by resource."""

    instance: Instance
    stock: Ints
    hold_back: Ints
    known: dict[int, Floats]

    def survey(
        self, shares: Sequence[Floats], estimates: dict[int, Estimate], failures: float, settled: bool
    ) -> Survey:
        exact = np.array([r in self.known for r in range(len(shares))])
        levels = self.stock.copy(), self.hold_back.copy()
        return Survey(*levels, shares, *self.rows(shares), exact, estimates, failures, settled)

    def rows(self, shares: Sequence[Floats]) -> tuple[Floats, Floats]:
        """`Survey`'s cost and wait."""
        resources = list(self.instance.resources)
        crew = Crew(self.instance) if self.instance.dispatch == "with_part" else None
        if crew:
            resources[-1] = crew.fed_by(shares[:-1])
        columns = [
            resource.column(self.stock[r], self.hold_back[r], shares[r], "simulated")
            for r, resource in enumerate(resources)
        ]
        wait = np.array([column.wait for column in columns])
        if crew:
            for r, part in enumerate(resources[:-1]):
                wait[r] = crew.part_wait(part, shares[r], shares[-1])
        return np.array([column.cost for column in columns]), wait
