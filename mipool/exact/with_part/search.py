"""One crew's search over the catalogues, as Python sees it."""

from collections.abc import Iterator, Sequence

import numpy as np

from mipool.evaluation.crew import Crew
from mipool.exact.pricing import CALL_WORK
from mipool.exact.with_part.budget import Budget
from mipool.exact.with_part.catalogue import CUTS, Catalogue
from mipool.exact.with_part.congestion import Staffing
from mipool.exact.with_part.nodes import Bounded, Choices
from mipool.exact.with_part.tree import descend
from mipool.problem.arrays import Floats, Ints
from mipool.problem.instance import TARGET_TOLERANCE, Instance

_SLICE = 1e7  # between two looks at the clock


class Search:
    """Every choice of columns that may meet the targets at under ``ceiling``, wages aside.

    The ceiling may be lowered between leaves.
    """

    def __init__(
        self,
        instance: Instance,
        crew: Crew,
        catalogues: Sequence[Catalogue],
        staffing: Staffing,
        prices: Floats,
        ceiling: float,
    ) -> None:
        self.ceiling, self._staffing = ceiling, staffing
        self._x = x = _choices(instance, crew, catalogues, staffing)
        columns = len(x.holding)
        self._first = np.cumsum([0, *(len(own.levels) + bool(own.cuts) for own in catalogues)])
        self._picks = np.arange(columns)
        self._windows: Ints = np.empty((8, len(catalogues), 2), np.int64)
        self._prices: Floats = np.empty((8, len(prices)))
        self._windows[0], self._prices[0] = np.column_stack([self._first[:-1], self._first[1:]]), prices
        by_column = (np.empty(columns), np.empty((columns, len(prices))), np.empty(columns))
        self._bounded = Bounded(*by_column, *(np.empty_like(x.cost) for _ in range(3)))

    @property
    def unit(self) -> Floats:
        """[part, crew stream]: cost plus priced wait at the latest leaf."""
        return self._bounded.unit

    def leaves(self, budget: Budget) -> Iterator[list[int]]:
        """Each part's column in its catalogue. One past the last stands for the unlisted ones."""
        depth, work = 0, 10 * CALL_WORK + 30.0 * len(self._picks)
        while depth >= 0:
            budget.spend(work)
            if depth == len(self._windows) - 1:
                self._windows = np.concatenate([self._windows] * 2)
                self._prices = np.concatenate([self._prices] * 2)
            stack = (self._picks, self._windows, self._prices, self._bounded, depth)
            depth, leaf, work = descend(self._x, self._staffing, *stack, self.ceiling, _SLICE)
            if leaf:
                yield (self._picks[self._windows[depth, :, 0]] - self._first[:-1]).tolist()
                depth -= 1
        budget.effort -= work


def _choices(instance: Instance, crew: Crew, catalogues: Sequence[Catalogue], staffing: Staffing) -> Choices:
    parts, group_local = instance.resources[:-1], instance.resources[-1].group_stream
    demand, weight = np.array([part.rate for part in parts]), np.array([part.weight for part in parts])
    holding, flows, rest = [], [], []
    cuts = np.zeros((len(parts), CUTS, 1 + len(crew.stream)))
    for i, own in enumerate(catalogues):
        holding.append(own.holding)
        flows.append(own.flows)
        rest.append(sum(map(len, holding)) if own.cuts else -1)
        if own.cuts:
            cuts[i, : len(own.cuts)] = own.cuts
            holding.append(np.zeros(1))
            flows.append(np.zeros((1, len(crew.stream))))
    all_flows = np.vstack(flows)
    least_feeds = all_flows @ staffing.members.T
    most_feeds = least_feeds.copy()
    # An unlisted column may send a local's whole demand to any of its streams.
    of_local = crew.stream[:, None] == np.arange(demand.shape[1])
    counts = staffing.members @ of_local
    for i, k in enumerate(rest):
        if k >= 0:
            least_feeds[k], most_feeds[k] = (
                (counts == of_local.sum(axis=0)) @ demand[i],
                (counts > 0) @ demand[i],
            )
    return Choices(
        local=crew.stream,
        group_local=group_local,
        limits=instance.targets * (1 + 1.01 * TARGET_TOLERANCE),  # rounding must not cut a plan off
        worker_delay=crew.resource.delay,
        demand=demand,
        cost=np.array([part.cost[crew.stream, crew.place] for part in parts]),
        delay=np.array([part.delay[crew.stream, crew.place] for part in parts]),
        share=np.divide(weight, demand[:, group_local], out=np.zeros_like(weight), where=weight > 0),
        rest=np.array(rest, np.int64),
        cuts=cuts,
        holding=np.concatenate(holding),
        flows=all_flows,
        least_feeds=least_feeds,
        most_feeds=most_feeds,
    )
