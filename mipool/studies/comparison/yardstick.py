"""The optimum of an instance, or the best that is known of it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mipool.files.bundled import best_known, bundled_names, locate
from mipool.files.instances import read
from mipool.problem.instance import Instance
from mipool.problem.plan import Plan, as_plan
from mipool.problem.result import OPTIMALITY_GAP, Status
from mipool.solving.solve import solve


@dataclass(frozen=True)
class Yardstick:
    status: Status
    cost: float | None  # of the best plan known; the top of its interval if it is simulated
    lower_bound: float | None
    plan: Plan | None
    ordering_floor: float
    source: str

    @property
    def base(self) -> float | None:
        """What gaps are measured from: the optimum, or else a lower bound, so that no gap is understated."""
        return self.cost if self.status == "optimal" else self.lower_bound

    def gap(self, cost: float, *, net: bool = False) -> float | None:
        if self.base is None:
            return None
        excess, scale = cost - self.base, self.base - net * self.ordering_floor
        if abs(excess) <= 1e-9 * self.base:
            return 0.0
        return excess / scale if scale > 1e-9 * self.base else None

    def attained(self, cost: float) -> bool:
        return self.base is not None and cost <= self.base * (1 + OPTIMALITY_GAP)


def yardstick(instance: Instance, **solve_options: Any) -> Yardstick:
    floor = ordering_floor(instance)
    if stored := _stored(instance):
        plan = as_plan(stored["plan"]) if stored.get("plan") else None
        return Yardstick(stored["status"], stored["cost"], stored["lower_bound"], plan, floor, "stored")
    result = solve(instance, **solve_options)
    cost = result.details.cost_ceiling if result.details else None
    return Yardstick(result.status, cost, result.lower_bound, result.plan, floor, "solved")


def _stored(instance: Instance) -> dict[str, Any] | None:
    """A changed copy of a bundled instance keeps its name, but not its answer."""
    name = instance.name or ""
    if name in bundled_names() and locate(name) != Path(name) and read(name).to_dict() == instance.to_dict():
        return best_known(name)
    return None


def ordering_floor(instance: Instance) -> float:
    """The ordering cost that every plan pays: each demand's, at its cheapest source."""
    order_cost = {w.name: w.order_cost for w in instance.warehouses}
    network = instance.network
    least = {
        local: min(order_cost[source.warehouse] for source in order)
        for local, order in zip(network.streams, network.part_orders, strict=True)
    }
    return float(instance.rates.sum(axis=0) @ [least[group.warehouse] for group in instance.groups])
