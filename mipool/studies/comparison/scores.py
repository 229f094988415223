"""From attempts to the rows of a comparison."""

from collections import defaultdict
from statistics import fmean
from typing import Any

from mipool.problem.instance import Instance
from mipool.problem.records import Records
from mipool.studies.bracket import saving
from mipool.studies.comparison.entries import Attempt, mean_wait
from mipool.studies.comparison.yardstick import Yardstick


def score(instance: Instance, attempt: Attempt, best: Yardstick, greedy: Attempt | None) -> dict[str, Any]:
    """Only a feasible plan has gaps. ``gap_c``, ``gap_w`` and ``gap_r`` are the paper's savings on greedy."""
    priced = attempt.priced
    row: dict[str, Any] = {
        "outcome": attempt.outcome,
        "cost": priced.cost if priced else None,
        "mean_wait": mean_wait(instance, priced) if priced else None,
        "evaluation": priced.evaluation if priced else None,
        "seconds": attempt.seconds,
    }
    row |= dict.fromkeys(("gap", "net_gap", "gap_c", "gap_w", "gap_r")) | {"optimal": False}
    if priced and priced.feasible:
        row |= {"gap": best.gap(priced.cost_ceiling), "net_gap": best.gap(priced.cost_ceiling, net=True)}
        row["optimal"] = priced.evaluation != "simulated" and best.attained(priced.cost)
        if greedy and greedy.priced and greedy.priced.feasible:
            row["gap_c"] = saving(priced.cost, greedy.priced.cost)
            row["gap_w"] = saving(row["mean_wait"], mean_wait(instance, greedy.priced))
            row["gap_r"] = saving(attempt.seconds, greedy.seconds)
    return row | {"detail": attempt.detail}


def summary(runs: Records) -> Records:
    """Gaps are over the feasible runs. The share solved exactly is of all runs."""
    by_entry = defaultdict(list)
    for run in runs:
        by_entry[run["entry"]].append(run)
    return [
        {
            "entry": entry,
            "runs": len(own),
            "feasible": sum(run["outcome"] == "feasible" for run in own),
            "solved_exactly": fmean(run["optimal"] for run in own),
            **{
                f"{name}_{key}": _over(own, key, statistic)
                for key in ("gap", "net_gap")
                for name, statistic in (("mean", fmean), ("worst", max))
            },
            "mean_seconds": _over(own, "seconds", fmean),
            **{key: _over(own, key, fmean) for key in ("gap_c", "gap_w", "gap_r")},
        }
        for entry, own in by_entry.items()
    ]


def _over(runs: Records, key: str, statistic: Any) -> float | None:
    values = [run[key] for run in runs if run[key] is not None]
    return statistic(values) if values else None


def convergence(attempt: Attempt) -> Records:
    """The best cost after each iteration of each stage. Before the final check these may be estimates."""
    points = [(stage, cost) for stage in attempt.stages for cost in stage.trace or (stage.cost,)]
    return [
        {"iteration": k, "stage": stage.name, "cost": cost, "evaluation": stage.evaluation}
        for k, (stage, cost) in enumerate(points)
    ]
