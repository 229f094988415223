"""From an instance's tables to one `Resource` for each part and one for the workers."""

from collections import defaultdict
from dataclasses import replace
from functools import cache

import numpy as np

from mipool.problem.arrays import Floats
from mipool.problem.network import Network, Source
from mipool.problem.resource import NO_LIMIT, Resource
from mipool.problem.schema import WORKERS, Part, Stocking, Tables


def demand_rates(tables: Tables) -> Floats:
    """λ[part, group]."""
    per_machine = [1 / part.mtbf if part.mtbf else part.failure_rate or 0.0 for part in tables.parts]
    rates = np.outer(np.array(per_machine, float), [group.machines for group in tables.groups])
    parts = {part.name: i for i, part in enumerate(tables.parts)}
    groups = {group.name: g for g, group in enumerate(tables.groups)}
    for row in tables.demand:
        rates[parts[row.part], groups[row.group]] = row.rate
    return rates


def build_resources(tables: Tables, network: Network, rates: Floats) -> tuple[Resource, ...]:
    """The parts in table order, then the workers if there are any."""
    parts = _parts(tables, network, rates)
    return tuple(parts) if tables.worker_cost is None else (*parts, _workers(tables, network, rates))


def _parts(tables: Tables, network: Network, rates: Floats) -> list[Resource]:
    base = _blank(tables, network, network.part_orders)
    sites = [w for w in tables.warehouses if w.echelon != "plant"]
    site_of = {name: w for w, name in enumerate(network.sites)}
    order_cost = {w.name: w.order_cost for w in tables.warehouses}
    ordering = np.zeros_like(base.cost)
    for s, order in enumerate(network.part_orders):
        ordering[s, : len(order)] = [order_cost[source.warehouse] for source in order]
    lends = np.array([tables.pooling == "partial" and w.echelon == "local" for w in sites], np.int64)
    base = replace(base, min_hold=lends * tables.min_hold_back, max_hold=lends * tables.max_hold_back)
    site_lead_times = np.array([w.lead_time or 0.0 for w in sites], float)
    site_limits = np.array([NO_LIMIT if w.max_stock is None else w.max_stock for w in sites], np.int64)
    overrides: dict[str, list[Stocking]] = defaultdict(list)
    for row in tables.stocking:
        if row.warehouse in site_of:
            overrides[row.part].append(row)
    # Most parts have the same factors, and a stream-by-place array each would dominate memory.
    cost_at = cache(lambda factor: base.cost * factor + ordering)
    delay_at = cache(lambda factor: base.delay * factor)
    totals = rates.sum(axis=0)
    weights = rates / np.where(totals > 0, totals, 1.0)

    resources = []
    for i, part in enumerate(tables.parts):
        holding = np.full(len(sites), _holding_cost(part, tables), float)
        lead_time = site_lead_times.copy()
        if part.lead_time is not None:
            lead_time[:] = part.lead_time
        min_stock, max_stock = base.min_stock.copy(), site_limits.copy()
        for row in overrides.get(part.name, ()):
            for array, value in (
                (lead_time, row.lead_time),
                (holding, row.holding_cost),
                (min_stock, row.min_stock),
                (max_stock, row.max_stock),
            ):
                if value is not None:
                    array[site_of[row.warehouse]] = value
        resources.append(
            replace(
                base,
                name=part.name,
                rate=np.bincount(base.group_stream, rates[i], len(base.rate)).astype(float),
                cost=cost_at(part.cost_factor),
                delay=delay_at(part.delay_factor),
                lead_time=lead_time,
                holding=holding,
                min_stock=min_stock,
                max_stock=max_stock,
                weight=weights[i],
            )
        )
    return resources


def _holding_cost(part: Part, tables: Tables) -> float:
    if part.holding_cost is None:
        return (part.price or 0.0) * (tables.holding_rate or 0.0)
    return part.holding_cost


def _workers(tables: Tables, network: Network, rates: Floats) -> Resource:
    base = _blank(tables, network, network.worker_orders)
    totals = rates.sum(axis=0)
    workload = rates.sum(axis=1) @ np.array([part.repair_time or 0.0 for part in tables.parts], float)
    limits = [w.max_workers for w in tables.warehouses if w.echelon != "plant"]
    return replace(
        base,
        name=WORKERS,
        rate=np.bincount(base.group_stream, totals, len(base.rate)).astype(float),
        lead_time=np.full(len(limits), workload / totals.sum() if totals.any() else 0.0),
        holding=np.full(len(limits), tables.worker_cost, float),
        max_stock=np.array([NO_LIMIT if limit is None else limit for limit in limits], np.int64),
        weight=(totals > 0).astype(float),
    )


def _blank(tables: Tables, network: Network, orders: tuple[tuple[Source, ...], ...]) -> Resource:
    """The search orders as arrays, with no demand, no holding cost and no limits."""
    site_of = {name: w for w, name in enumerate(network.sites)}
    stream_of = {name: s for s, name in enumerate(network.streams)}
    shape = (len(orders), max(map(len, orders), default=1))
    order, cost, delay = np.full(shape, -1, np.int64), np.zeros(shape), np.zeros(shape)
    for s, sources in enumerate(orders):
        order[s, : len(sources) - 1] = [site_of[source.warehouse] for source in sources[:-1]]
        cost[s, : len(sources)] = [source.cost for source in sources]
        delay[s, : len(sources)] = [source.delay for source in sources]
    zeros = np.zeros(len(site_of), np.int64)
    unit_costs = [_holding_cost(part, tables) for part in tables.parts]
    unit_costs += [row.holding_cost or 0.0 for row in tables.stocking] + [tables.worker_cost or 0.0]
    return Resource(
        name="",
        rate=np.zeros(len(orders)),
        home=np.array([site_of[local] for local in network.streams], np.int64),
        length=np.array([len(sources) - 1 for sources in orders], np.int64),
        order=order,
        cost=cost,
        delay=delay,
        lead_time=np.zeros(len(site_of)),
        holding=np.zeros(len(site_of)),
        min_stock=zeros,
        max_stock=zeros + NO_LIMIT,
        min_hold=zeros,
        max_hold=zeros,
        weight=np.zeros(len(tables.groups)),
        group_stream=np.array([stream_of[group.warehouse] for group in tables.groups], np.int64),
        finest_wait=min((group.max_wait for group in tables.groups if group.max_wait), default=np.inf),
        finest_cost=min(filter(None, unit_costs), default=np.inf),
    )
