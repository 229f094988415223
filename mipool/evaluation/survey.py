"""Each resource's cost and waits under a plan: exact where that is known, and else simulated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from mipool.evaluation.crew import Crew
from mipool.evaluation.simulation.cell import Cell, lone_cell
from mipool.evaluation.simulation.replay import Rules
from mipool.evaluation.simulation.sampling import (
    PILOT,
    Estimate,
    Sample,
    Sampler,
    by_demand,
    by_variance,
    estimate,
    half_widths,
)
from mipool.problem.arrays import Floats, Ints
from mipool.problem.instance import Instance
from mipool.problem.resource import Resource
from mipool.running.clock import OutOfTime

_SECTIONS = 24


@dataclass(frozen=True)
class Survey:
    """Under ``with_part`` a part's row holds its share of the wait for the later of part and worker,
    and the workers' row holds no wait and all of the variance."""

    stock: Ints
    hold_back: Ints
    shares: list[Floats]
    cost: Floats  # [resource]
    wait: Floats  # [resource, group]
    exact: np.ndarray  # [resource]
    estimates: dict[int, Estimate]  # by resource; they are independent
    failures: float  # the length of a survey that is this precise
    settled: bool = True  # whether every warm-up was long enough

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
class Surveyor:
    """Surveys one plan. ``known`` holds the exact shares, by resource. With no time for any sample it
    raises `OutOfTime`."""

    instance: Instance
    stock: Ints
    hold_back: Ints
    known: dict[int, Floats]
    sampler: Sampler

    def looks(self, failures: float, previous: Survey | None = None) -> Iterator[Survey]:
        """A pilot and then the full run, or just the exact answer. They share no random numbers,
        except that ``previous`` lends both its estimates of the resources that have not changed."""
        if self.instance.dispatch == "with_part":
            return self._coupled_looks(failures)
        return self._separate_looks(failures, previous)

    def _separate_looks(self, failures: float, previous: Survey | None) -> Iterator[Survey]:
        resources, kept, length = self.instance.resources, {}, failures
        todo = [r for r in range(len(resources)) if r not in self.known]
        if previous and previous.estimates:
            same = ((previous.stock == self.stock) & (previous.hold_back == self.hold_back)).all(axis=1)
            kept = {r: previous.estimates[r] for r in todo if same[r] and r in previous.estimates}
            usual = previous.failures / len(todo) if todo else 0.0
            todo = [r for r in todo if r not in kept]
            length = sum(previous.estimates[r].failures if r in previous.estimates else usual for r in todo)
            failures = previous.failures
        cells = [self._cell(r, resources[r]) for r in todo]
        settled = all(cell.settles for cell in cells) and (not kept or previous is None or previous.settled)

        def survey(found: Sequence[Estimate], share: float) -> Survey:
            estimates = kept | dict(zip(todo, found, strict=True))
            shares = [
                self.known[r] if r in self.known else estimates[r].shares for r in range(len(resources))
            ]
            return self._survey(shares, estimates, share * failures, settled)

        if not cells:
            yield survey([], 1.0)
            return
        pilots = [e for e in self.sampler.estimates(cells, by_demand(cells, PILOT * length)) if e]
        if len(pilots) < len(cells):
            raise OutOfTime
        yield survey(pilots, PILOT)
        if (afforded := self.sampler.affordable(length)) > PILOT * length:
            found = self.sampler.estimates(cells, by_variance(cells, pilots, self.instance.targets, afforded))
            yield survey([e or pilot for e, pilot in zip(found, pilots, strict=True)], afforded / length)

    def _coupled_looks(self, failures: float) -> Iterator[Survey]:
        if len(self.known) == len(self.stock):
            yield self._survey([self.known[r] for r in range(len(self.stock))], {}, failures, True)
            return
        yield self._sections(PILOT * failures)
        if (afforded := self.sampler.affordable(failures)) > PILOT * failures:
            try:
                yield self._sections(afforded)
            except OutOfTime:
                return

    def _sections(self, failures: float) -> Survey:
        """Errors in the parts' shares pass through the workers' chain. So the parts and then the workers
        are simulated many times over, and the spread of the outcomes holds both."""
        *parts, workers = self.instance.resources
        crew, todo = Crew(self.instance), [r for r in range(len(parts)) if r not in self.known]
        count = max(_SECTIONS, int(failures / 4e6))
        cells = [self._cell(r, parts[r]) for r in todo]
        for_parts = failures / 2 if cells else 0.0
        drawn = self._once_each(cells * count, np.tile(by_demand(cells, for_parts / count), count))
        sections = [dict(self.known) for _ in range(count)]
        for n, sample in enumerate(drawn):
            sections[n // len(todo)][todo[n % len(todo)]] = sample.served / sample.rounds
        shares = [[section[r] for r in range(len(parts))] for section in sections]
        crews = [self._cell(-1, replace(crew.fed_by(each), weight=workers.weight)) for each in shares]
        served = self._once_each(crews, np.full(count, (failures - for_parts) / count))

        figures = []
        for each, sample in zip(shares, served, strict=True):
            each.append(sample.served / sample.rounds)
            cost, wait = self._rows(each)
            figures.append([*wait.sum(axis=0), *wait.sum(axis=0), cost.sum()])
        pooled = estimate(crews[0], reduce(Sample.__add__, served))
        unseen = [
            estimate(c, reduce(Sample.__add__, drawn[n :: len(todo)])).unseen for n, c in enumerate(cells)
        ]
        whole = pooled._replace(
            variance=np.var(figures, axis=0, ddof=1) / count, unseen=np.max([pooled.unseen, *unseen], axis=0)
        )
        means = [np.mean(by_section, axis=0) for by_section in zip(*shares, strict=True)]
        return self._survey(means, {len(parts): whole}, failures, all(c.settles for c in cells + crews))

    def _once_each(self, cells: list[Cell], lengths: Floats) -> list[Sample]:
        samples = [sample for sample in self.sampler.samples(cells, lengths, [1] * len(cells)) if sample]
        if len(samples) < len(cells):
            raise OutOfTime
        return samples

    def _cell(self, r: int, resource: Resource) -> Cell:
        return lone_cell(resource, self.stock[r], self.hold_back[r], Rules())

    def _survey(
        self, shares: list[Floats], estimates: dict[int, Estimate], failures: float, settled: bool
    ) -> Survey:
        exact = np.array([r in self.known for r in range(len(shares))])
        levels = self.stock.copy(), self.hold_back.copy()
        return Survey(*levels, shares, *self._rows(shares), exact, estimates, failures, settled)

    def _rows(self, shares: list[Floats]) -> tuple[Floats, Floats]:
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
            wait[:-1] = [
                crew.part_wait(part, f, shares[-1]) for part, f in zip(resources[:-1], shares, strict=False)
            ]
        return np.array([column.cost for column in columns]), wait
