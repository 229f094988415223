"""Stock by part and warehouse, as a grid where that fits and as a list of places where it does not."""

from itertools import groupby

from mipool.problem.instance import Instance
from mipool.problem.plan import Plan
from mipool.problem.records import Records
from mipool.problem.schema import WORKERS
from mipool.problem.verdict import cost_unit
from mipool.problem.wording import aligned, counted, percent
from mipool.report.tables import Table

Holdings = dict[str, tuple[int, int]]  # [warehouse] level and hold-back


def stocked_sites(instance: Instance, plan: Plan) -> list[str]:
    """The locals with a group, and every other warehouse that holds anything."""
    used = {
        site for levels in (*plan.stock.values(), plan.workers) for site, level in levels.items() if level
    }
    return [site for site in instance.network.sites if site in used or site in instance.network.streams]


def stock_grid(instance: Instance, plan: Plan, resources: Records, described: bool) -> Table:
    """A column for each warehouse."""
    sites = stocked_sites(instance, plan)
    holdings = _holdings(instance, plan, resources)
    cells = [[_level(*held.get(site, (0, 0))) for site in sites] for held in holdings]
    return _table(instance, resources, holdings, described, sites, cells, wordy=0)


def stock_list(instance: Instance, plan: Plan, resources: Records, described: bool, most: int) -> Table:
    """One column that names the ``most`` warehouses with the most stock."""
    holdings = _holdings(instance, plan, resources)
    cells = [[_places(held, most)] for held in holdings]
    return _table(instance, resources, holdings, described, ["Where"], cells, wordy=1)


def _places(held: Holdings, most: int) -> str:
    """Such as "3 (1) at L2; 1 at L1, L4"."""
    fullest = sorted(held, key=held.__getitem__, reverse=True)[:most]
    levels = [
        f"{_level(*level)} at {', '.join(sites)}" for level, sites in groupby(fullest, held.__getitem__)
    ]
    return "; ".join(levels + ([counted(len(held) - most, "more place")] if len(held) > most else []))


def _holdings(instance: Instance, plan: Plan, resources: Records) -> list[Holdings]:
    lenders = {w.name for w in instance.warehouses if w.echelon == "local" and instance.pooling == "partial"}
    holdings = []
    for name in (record["resource"] for record in resources):
        if name == WORKERS:
            holdings.append({site: (level, 0) for site, level in plan.workers.items() if level})
            continue
        kept = plan.hold_back.get(name, {})
        holdings.append(
            {
                site: (level, kept.get(site, instance.min_hold_back) if site in lenders else 0)
                for site, level in plan.stock.get(name, {}).items()
                if level
            }
        )
    return holdings


def _level(level: int, hold_back: int) -> str:
    return f"{level:,} ({hold_back:,})" if hold_back else f"{level:,}"


def _table(
    instance: Instance,
    resources: Records,
    holdings: list[Holdings],
    described: bool,
    header: list[str],
    cells: list[list[str]],
    wordy: int,
) -> Table:
    """``header`` and ``cells`` go between a resource's name and its totals; ``wordy`` of them hold words."""
    labels = ["resource"]
    if described and any(record["description"] for record in resources):
        labels.append("description")
    costs = aligned([record["cost"] for record in resources])
    rows = [
        [
            *(record[label] or "" for label in labels),
            *levels,
            f"{record['units']:,}",
            cost,
            percent(record["fill_rate"]),
        ]
        for record, levels, cost in zip(resources, cells, costs, strict=True)
    ]
    holds_back = any(hold_back for held in holdings for _, hold_back in held.values())
    note = "In brackets, the hold-back: a local lends only while it has more on hand." if holds_back else ""
    header = [*(label.capitalize() for label in labels), *header, "Units", "Cost", "Fill rate"]
    return Table(f"Stock and cost ({cost_unit(instance)})", header, rows, len(labels) + wordy, note)
