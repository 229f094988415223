"""The tables of an answer as text, the same on the terminal and in the HTML report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mipool.problem.instance import Instance
from mipool.problem.records import Records
from mipool.problem.resource import Evaluator
from mipool.problem.result import Result, Unserved
from mipool.problem.verdict import cost_unit
from mipool.problem.wording import MISSING, aligned, bound_text, cost_text, number, percent, wait_text

_COST_LABELS = {
    "holding": "Holding stock",
    "workers": "Workers",
    "ordering": "Ordering",
    "lateral": "Transport between locals",
    "central": "Transport from centrals",
    "plant": "Transport from the plant",
}


@dataclass(frozen=True)
class Table:
    """The first ``names`` columns hold words, and the others numbers."""

    title: str
    header: list[str]
    rows: list[list[str]]
    names: int = 1
    note: str = ""


def from_columns(title: str, columns: dict[str, list[str]], names: int = 1, note: str = "") -> Table:
    return Table(
        title, list(columns), [list(row) for row in zip(*columns.values(), strict=True)], names, note
    )


def site_table(instance: Instance, sites: Records) -> Table:
    columns = {
        "Warehouse": [site["warehouse"] for site in sites],
        "Echelon": [site["echelon"] for site in sites],
        "Parts": [f"{site['parts']:,}" for site in sites],
        "Units": [f"{site['units']:,}" for site in sites],
    }
    if instance.pooling == "partial":
        columns["Held back"] = [f"{site['held_back']:,}" for site in sites]
    columns["Fill rate"] = [percent(site["fill_rate"]) for site in sites]
    if instance.worker_cost is not None:
        columns["Workers"] = [f"{site['workers']:,}" for site in sites]
        columns["Utilisation"] = [percent(site["utilisation"]) for site in sites]
    note = "Fill rate: the share of a local's demand for parts that its own shelf meets."
    return from_columns("Warehouses", columns, 2, note)


def wait_table(instance: Instance, waits: Records, evaluation: Evaluator) -> Table:
    columns = {
        "Group": [wait["group"] for wait in waits],
        "Local": [wait["warehouse"] for wait in waits],
        "Wait": [wait_text(wait["wait"], wait["max_wait"], wait["met"]) for wait in waits],
    }
    if evaluation == "simulated":
        columns["+/-"] = [number(wait["half_width"], 2) for wait in waits]
    columns["Target"] = [number(wait["max_wait"], 12) for wait in waits]
    columns["Met"] = [met_text(wait) for wait in waits]
    label = {"exact": "Mean waits", "approximate": "Estimated mean waits"}.get(
        evaluation, f"{evaluation.capitalize()} mean waits"
    )
    unsure = "Unsure: the target lies within the wait's interval." if "unsure" in columns["Met"] else ""
    return from_columns(
        label + (f" ({instance.time_unit})" if instance.time_unit else ""), columns, 2, unsure
    )


def met_text(wait: dict[str, Any]) -> str:
    if abs(wait["wait"] - wait["max_wait"]) < (wait["half_width"] or 0.0):
        return "unsure"
    return "yes" if wait["met"] else "NO"


def price_table(instance: Instance, prices: dict[str, float]) -> Table:
    columns = {"Group": list(prices), "Extra cost": aligned(list(prices.values()), 3)}
    note = (
        "Marginal estimates, from the prices of the linear relaxation. "
        "Stock comes in whole units, so the real cost moves in steps."
    )
    return from_columns(f"What a 1% tighter target would cost ({cost_unit(instance)})", columns, note=note)


def cost_rows(instance: Instance, split: dict[str, float]) -> dict[str, float]:
    """Each kind of cost that the instance can have, by its label, and then the total."""
    kinds = [kind for kind in split if kind != "workers" or instance.worker_cost is not None]
    return {_COST_LABELS[kind]: split[kind] for kind in kinds} | {"Total": sum(split.values())}


def cost_table(instance: Instance, split: dict[str, float]) -> Table:
    costs = cost_rows(instance, split)
    total = costs["Total"]
    columns = {
        "Kind": list(costs),
        "Cost": aligned(list(costs.values())),
        "Share": [percent(cost / total) if total > 0 else MISSING for cost in costs.values()],
    }
    return from_columns(f"Cost split ({cost_unit(instance)})", columns)


def stage_table(result: Result) -> Table:
    """Empty unless a heuristic was asked for: elsewhere its stages are only the first step."""
    stages = () if result.method in ("auto", "exact") else result.stages
    columns: dict[str, list[str]] = {
        "After": [stage.name for stage in stages],
        "Evaluation": [stage.evaluation for stage in stages],
        "Seconds": [f"{stage.seconds:,.2f}" for stage in stages],
        "Cost": [cost_text(stage.cost) for stage in stages],
    }
    estimated = "approximate" in columns["Evaluation"]
    note = "An approximate cost is an estimate, of a plan that was not yet checked." if estimated else ""
    return from_columns("Stages", columns, 2, note)


def unserved_table(unserved: Sequence[Unserved]) -> Table:
    columns = {
        "Group": [group.group for group in unserved],
        "Target": [number(group.max_wait, 12) for group in unserved],
        "Best wait within reach": [bound_text(group.best_wait) for group in unserved],
    }
    return from_columns(
        "Groups that cannot be served", columns, note="No plan gives the group a shorter wait."
    )


def unserved_reasons(unserved: Sequence[Unserved]) -> list[str]:
    """One line for the groups that share a reason and the caps in its way."""
    groups: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for group in unserved:
        groups.setdefault((group.reason, group.limits), []).append(group.group)
    return [
        f"{_some(names)}: {reason.rstrip('.')}." + (f" In the way: {_some(limits)}." if limits else "")
        for (reason, limits), names in groups.items()
    ]


def _some(items: Sequence[str], most: int = 12) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")
