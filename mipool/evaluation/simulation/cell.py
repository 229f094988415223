"""A cell: resources that must be simulated together, with what it takes to warm them up."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mipool.evaluation.simulation.replay import Rules, Tables
from mipool.problem.arrays import Floats, Ints
from mipool.problem.instance import Instance
from mipool.problem.resource import Resource
from mipool.running.kernel import kernel

MAX_WARM_UP = 4_000_000  # failures of one resource in one run
_NO_START, _ZERO, _ONE_ROW = np.zeros((1, 1), np.int64), np.zeros(1), np.zeros(1, np.int64)


@dataclass(frozen=True)
class Cell:
    tables: Tables
    rules: Rules
    warm_up: int  # failures
    overhead: int  # all the failures that a run spends before it measures
    settles: bool  # whether the warm-up is long enough for the slowest shelf
    clump: float  # about how many probes of one group a single shortage spans
    rate: Floats  # [probe]
    probe: Ints  # [group] the probe that measures it
    weight: Floats  # [group] this cell's share of its failures
    worst: Floats  # [probe] the longest mean wait that can occur


class _Start(NamedTuple):
    stock: Ints  # [1, site]
    lendable: Ints
    out: Ints
    worst: Floats
    load: float  # failures in the time that the slowest shelf takes to forget its past

    @property
    def failures(self) -> int:
        """A start that is off by the whole load fades to a thousandth of a standard deviation."""
        return math.ceil(min((7 + math.log1p(self.load) / 2) * (1 + self.load), MAX_WARM_UP))

    @property
    def settles(self) -> bool:
        return 5 * self.load <= MAX_WARM_UP


def lone_cell(resource: Resource, stock: Ints, hold_back: Ints, rules: Rules) -> Cell:
    """One resource under its own Poisson streams, each of which is a probe."""
    r, streams = resource, len(resource.rate)
    begin = _start(r, stock, hold_back, r.lead_time)
    by_group = np.cumsum(r.rate if r.rate.any() else np.ones(streams))[None]
    lead_time = r.lead_time[None] * float(r.rate.any())  # with no demand, any failures leave it full
    tables = Tables(
        *(by_group[:, -1:].copy(), by_group, np.ones((streams, 1)), np.arange(streams), r.home, _ONE_ROW),
        *(
            r.order,
            r.delay,
            r.cost,
            _NO_START,
            begin.stock,
            begin.lendable,
            lead_time,
            begin.out,
            _ZERO,
            _ZERO,
        ),
    )
    clump = 1 + math.sqrt(begin.load) / streams
    failures = begin.failures
    return Cell(
        tables, rules, failures, failures, begin.settles, clump, r.rate, r.group_stream, r.weight, begin.worst
    )


def joint_cell(
    instance: Instance, stock: Ints, hold_back: Ints, rules: Rules, own_repair_times: bool
) -> Cell:
    """All parts and the workers, with each group as a probe.

    No part depends on the workers or on another part. So each runs in alone, for as long as its own
    lead times ask, and a slow part does not prolong the warm-up of a fast one.
    """
    *parts, workers = resources = instance.resources
    rates, stream = instance.rates, workers.group_stream
    repair_time = np.array([part.repair_time or 0.0 for part in instance.parts], float)
    if not own_repair_times:
        repair_time[:] = workers.lead_time[0]
    # The mean that each job adds to the workers' load is the same under both; their memory is not.
    busy = repair_time @ rates.sum(axis=1) / rates.sum() + 2 * workers.delay.max() * rules.busy_travelling
    starts = [_start(r, stock[i], hold_back[i], r.lead_time) for i, r in enumerate(parts)]
    crew = _start(workers, stock[-1], hold_back[-1], np.full_like(workers.lead_time, busy))
    crew = crew._replace(load=max(crew.load, repair_time[rates.any(axis=1)].max() * rates.sum()))
    totals = rates.sum(axis=1)
    run_in = np.array([b.failures / total if total else 0.0 for b, total in zip(starts, totals, strict=True)])
    tables = Tables(
        *(np.cumsum(totals)[None], np.cumsum(rates, axis=1), np.cumsum(rates, axis=0).T.copy(), stream),
        *(workers.home, *_shared_rows(resources), _worker_starts(instance, rules)),
        np.concatenate([b.stock for b in (*starts, crew)]),
        np.concatenate([b.lendable for b in (*starts, crew)]),
        np.array([r.lead_time for r in resources]),
        np.concatenate([b.out for b in (*starts, crew)]),
        *(repair_time, run_in),
    )
    worst = sum(r.weight * b.worst[stream] for r, b in zip(parts, starts, strict=True)) + crew.worst[stream]
    overhead = crew.failures + sum(b.failures for b in starts)
    settles = all(b.settles for b in (*starts, crew))
    clump = 1 + math.sqrt(max(b.load for b in (*starts, crew))) / len(stream)
    probes = np.arange(len(stream))
    return Cell(
        tables,
        rules,
        crew.failures,
        overhead,
        settles,
        clump,
        rates.sum(axis=0),
        probes,
        workers.weight,
        worst,
    )


def _shared_rows(resources: tuple[Resource, ...]) -> tuple[Ints, Ints, Floats, Floats]:
    """`Tables`' first_row, orders, delay and cost. Parts that share their arrays share their rows."""
    kinds = {(id(r.delay), id(r.cost)): r for r in resources}
    number = {key: k for k, key in enumerate(kinds)}
    streams, places = resources[-1].order.shape
    orders = np.full((len(kinds) * streams, places), -1, np.int64)
    delay, cost = np.zeros(orders.shape), np.zeros(orders.shape)
    for k, r in enumerate(kinds.values()):
        for table, own in ((orders, r.order), (delay, r.delay), (cost, r.cost)):
            table[k * streams : (k + 1) * streams, : own.shape[1]] = own
    first_row = np.array([streams * number[id(r.delay), id(r.cost)] for r in resources], np.int64)
    return first_row, orders, delay, cost


def _worker_starts(instance: Instance, rules: Rules) -> Ints:
    network = instance.network
    start = np.zeros(instance.resources[-1].order.shape, np.int64)
    if rules.with_part:
        for s, (parts, workers) in enumerate(zip(network.part_orders, network.worker_orders, strict=True)):
            names = [source.warehouse for source in workers]
            start[s, : len(parts)] = [names.index(source.warehouse) for source in parts]
    return start


def _start(resource: Resource, stock: Ints, hold_back: Ints, away: Floats) -> _Start:
    r = resource
    return _Start(*_size_up(r.rate, r.home, r.order, r.delay, away, stock, hold_back))


@kernel
def _size_up(
    rate: Floats, home: Ints, order: Ints, delay: Floats, away: Floats, stock: Ints, hold_back: Ints
) -> tuple[Ints, Ints, Ints, Floats, float]:
    """The fields of `_Start`, where a unit from each site is ``away`` for this long."""
    shape, total, load = (1, len(stock)), 0.0, 0.0
    units, lendable, out = np.zeros(shape, np.int64), np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    asked_first, worst = np.zeros(len(stock)), np.zeros(len(rate))
    for s in range(len(rate)):
        total += rate[s]
        if order[s, 0] == home[s]:
            asked_first[home[s]] += rate[s]
        for p in range(order.shape[1]):
            w = order[s, p]
            if w < 0 or stock[w] > (0 if w == home[s] else hold_back[w]):
                worst[s] = max(worst[s], delay[s, p])
                if w < 0 or away[w] == 0:
                    break
    for w in range(len(stock)):
        # Stock beyond this is not touched once in 10^20 failures, and need not fill the memory.
        most = total * away[w] + 10 * np.sqrt(total * away[w]) + 40
        units[0, w] = int(min(float(stock[w]), most))
        lendable[0, w] = max(0, min(stock[w] - hold_back[w], units[0, w]))
        out[0, w] = int(min(float(units[0, w]), asked_first[w] * away[w]))
        if units[0, w] > 0:  # a swamped shelf is empty again long before its lead time is over
            load = max(load, total * min(away[w], 30 * units[0, w] / max(asked_first[w], 1e-300)))
    return units, lendable, out, worst, load
