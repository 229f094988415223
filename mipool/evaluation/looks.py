"""Simulating the resources of a plan whose chains are too large."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mipool.evaluation.crew import Crew
from mipool.evaluation.simulation.cell import Cell, lone_cell
from mipool.evaluation.simulation.estimates import Estimate, Sample, estimate, pooled
from mipool.evaluation.simulation.replay import Rules
from mipool.evaluation.simulation.sampling import Sampler, by_demand, by_variance
from mipool.evaluation.survey import Subject, Survey
from mipool.problem.arrays import Floats
from mipool.problem.resource import Resource
from mipool.running.clock import OutOfTime

_SECTIONS, _LONGEST_SECTION = 24, 4e6  # the fewest, and in failures


def looks(plan: Subject, sampler: Sampler, failures: float) -> Iterator[Survey]:
    """A pilot and then the full run, with random numbers of its own; or just the exact answer.

    Raises `OutOfTime` if even the pilot does not fit.
    """
    if len(plan.known) == len(plan.stock):
        yield plan.survey([plan.known[r] for r in range(len(plan.stock))], (), failures, True)
    elif plan.instance.dispatch == "with_part":
        pilot = sampler.pilot(failures)
        yield _sections(plan, sampler, pilot)
        if (length := sampler.affordable(failures)) > pilot:
            with suppress(OutOfTime):
                yield _sections(plan, sampler, length)
    else:
        yield from _independent(plan, sampler, failures)


def _independent(plan: Subject, sampler: Sampler, failures: float) -> Iterator[Survey]:
    """Under ``separate`` each resource is simulated on its own, and their variances add."""
    resources = plan.instance.resources
    todo = [r for r in range(len(resources)) if r not in plan.known]
    cells = [_cell(plan, r, resources[r]) for r in todo]

    def survey(found: Sequence[Estimate], length: float) -> Survey:
        shares = plan.known | {r: e.shares for r, e in zip(todo, found, strict=True)}
        settled = all(cell.settles for cell in cells)
        return plan.survey([shares[r] for r in range(len(resources))], found, length, settled)

    pilot = sampler.pilot(failures)
    pilots = [e for e in sampler.estimates(cells, by_demand(cells, pilot)) if e]
    if len(pilots) < len(cells):
        raise OutOfTime
    yield survey(pilots, pilot)
    if (length := sampler.affordable(failures)) > pilot:
        found = sampler.estimates(cells, by_variance(cells, pilots, plan.instance.targets, length))
        yield survey([e or first for e, first in zip(found, pilots, strict=True)], length)


def _sections(plan: Subject, sampler: Sampler, failures: float) -> Survey:
    """Under ``with_part``, errors in the parts' shares pass through the workers' chain. So the parts and
    then the workers are simulated many times over, and the spread of the outcomes holds both errors."""
    *parts, workers = plan.instance.resources
    count = max(_SECTIONS, int(failures / _LONGEST_SECTION))
    cells = {r: _cell(plan, r, part) for r, part in enumerate(parts) if r not in plan.known}
    for_parts = failures / 2 if cells else 0.0
    lengths = by_demand(list(cells.values()), for_parts / count)
    samples = _once_each(sampler, list(cells.values()) * count, np.tile(lengths, count))
    drawn = {r: samples[n :: len(cells)] for n, r in enumerate(cells)}
    sections = [
        [drawn[r][k].shares if r in drawn else plan.known[r] for r in range(len(parts))] for k in range(count)
    ]
    crew = Crew(plan.instance)
    crews = [_cell(plan, -1, replace(crew.fed_by(shares), weight=workers.weight)) for shares in sections]
    served = _once_each(sampler, crews, np.full(count, (failures - for_parts) / count))

    figures = []
    for shares, sample in zip(sections, served, strict=True):
        shares.append(sample.shares)
        cost, wait = plan.rows(shares)
        figures.append([*wait.sum(axis=0), *wait.sum(axis=0), cost.sum()])
    each = [estimate(crews[0], pooled(served)), *(estimate(cells[r], pooled(drawn[r])) for r in cells)]
    whole = each[0]._replace(
        variance=np.var(figures, axis=0, ddof=1) / count, unseen=np.max([e.unseen for e in each], axis=0)
    )
    means = [np.mean(shares, axis=0) for shares in zip(*sections, strict=True)]
    settled = all(cell.settles for cell in (*cells.values(), *crews))
    return plan.survey(means, [whole], failures, settled)


def _once_each(sampler: Sampler, cells: list[Cell], lengths: Floats) -> list[Sample]:
    samples = [sample for sample in sampler.samples(cells, lengths, [1] * len(cells)) if sample]
    if len(samples) < len(cells):
        raise OutOfTime
    return samples


def _cell(plan: Subject, r: int, resource: Resource) -> Cell:
    return lone_cell(resource, plan.stock[r], plan.hold_back[r], Rules())
