"""The tree of a proof: sets of plans with some columns fixed, and what is known about each."""

from dataclasses import dataclass, field, replace

import numpy as np

from mipool.exact.closing.listing import Round
from mipool.problem.arrays import Floats
from mipool.problem.instance import Instance
from mipool.problem.resource import Column


@dataclass(eq=False)
class Branch:
    """The plans in which some resources have fixed columns. None of them costs less than ``bound``."""

    bound: float
    prices: Floats
    fixed: dict[int, Column] = field(default_factory=dict)
    passes: int = 0
    open: bool = True


class Branches:
    """Every plan that may beat the incumbent is matched or beaten by one in some branch."""

    def __init__(self, instance: Instance, prices: Floats) -> None:
        self._instance = instance
        self._leaves = [Branch(0.0, prices)]
        self._rounds: list[tuple[set[int], Round]] = []  # each with the resources that were fixed in it

    @property
    def bound(self) -> float:
        return min((branch.bound for branch in self._leaves), default=np.inf)

    def lowest_open(self) -> Branch | None:
        return min((branch for branch in self._leaves if branch.open), key=lambda b: b.bound, default=None)

    def learn(self, branch: Branch, listed: Round) -> None:
        """Floors do not depend on what is fixed, so one branch's prices may rule out the others."""
        self._rounds.append((set(branch.fixed), listed))
        for other in self._leaves:
            if branch.fixed.keys() <= other.fixed.keys():
                other.bound = max(other.bound, listed.fixing(other.fixed).bound(self._instance.targets))

    def rounds_for(self, fixed: dict[int, Column]) -> list[Round]:
        """What each round so far says about the plans with these columns, oldest first."""
        return [listed.fixing(fixed) for then_fixed, listed in self._rounds if then_fixed <= fixed.keys()]

    def split(self, branch: Branch, resource: int, columns: list[Column]) -> None:
        """``columns`` must be all of the resource's that can be in a better plan of the branch."""
        self._leaves.remove(branch)
        for column in columns:
            fixed = branch.fixed | {resource: column}
            if self._instance.meets_targets(np.sum([own.wait for own in fixed.values()], axis=0)):
                bounds = [known.bound(self._instance.targets) for known in self.rounds_for(fixed)]
                self._leaves.append(replace(branch, bound=max(branch.bound, *bounds), fixed=fixed, passes=0))
