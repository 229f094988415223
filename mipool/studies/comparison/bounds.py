"""Lower bounds, a user's beside ours, against the optimum."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from numbers import Real
from statistics import fmean
from typing import Any

from mipool.problem.hints import quote
from mipool.problem.instance import Instance
from mipool.problem.records import Records
from mipool.problem.result import OPTIMALITY_GAP
from mipool.solving.bound import bound
from mipool.studies.comparison.entries import call
from mipool.studies.comparison.yardstick import Yardstick

UserBound = Callable[[Instance], float]


def bound_rows(
    instance: Instance, best: Yardstick, functions: Mapping[str, UserBound], **bound_options: Any
) -> Iterator[dict[str, Any]]:
    for name, function in functions.items():
        called = call(function, instance)
        value, error = called.value, called.error
        if not error and (isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value)):
            error = f"not a number: {quote(value)}"
        yield _row(name, None if error else float(value), called.seconds, best, error)
    for rung in bound(instance, **bound_options).bounds:
        yield _row(f"mipool {rung.name}", rung.value, rung.seconds, best, None)


def _row(
    name: str, value: float | None, seconds: float, best: Yardstick, error: str | None
) -> dict[str, Any]:
    row = {"bound": name, "outcome": "error", "value": value, "tightness": None, "net_tightness": None}
    if value is not None:
        row |= {"outcome": _outcome(value, best), "value": value if math.isfinite(value) else None}
        for key, floor in (("tightness", 0.0), ("net_tightness", best.ordering_floor)):
            if best.cost is not None and best.cost - floor > 1e-9 * best.cost and math.isfinite(value):
                row[key] = (value - floor) / (best.cost - floor)
    if row["outcome"] == "exceeds":
        error = f"{value:.10g} is above {best.cost:.10g}, the cost of a feasible plan"
    return row | {"seconds": seconds, "detail": error}


def _outcome(value: float, best: Yardstick) -> str:
    """``undecided``: above our own bound but below every known plan, where the optimum is not known."""
    if best.cost is not None and value > best.cost * (1 + OPTIMALITY_GAP):
        return "exceeds"
    return "holds" if best.status == "infeasible" or value <= 0 or best.attained(value) else "undecided"


def bound_summary(rows: Records) -> Records:
    by_name = defaultdict(list)
    for row in rows:
        by_name[row["bound"]].append(row)
    summary = []
    for name, own in by_name.items():
        # A bound earns nothing where it is wrong.
        tight, net = (
            [row[key] for row in own if row[key] is not None and row["outcome"] != "exceeds"]
            for key in ("tightness", "net_tightness")
        )
        summary.append(
            {
                "bound": name,
                "instances": len(own),
                "exceeds": sum(row["outcome"] == "exceeds" for row in own),
                "errors": sum(row["outcome"] == "error" for row in own),
                "mean_tightness": fmean(tight) if tight else None,
                "worst_tightness": min(tight, default=None),
                "mean_net_tightness": fmean(net) if net else None,
                "mean_seconds": fmean(row["seconds"] for row in own),
            }
        )
    return summary
