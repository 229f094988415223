"""The least cost and its parts as one input is scaled (the paper's Fig. 10)."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Unpack

from mipool.problem.arguments import one_of, require
from mipool.problem.records import Records
from mipool.studies.arguments import InstanceLike, as_factors, as_instance, as_list
from mipool.studies.bracket import Bracket, finding
from mipool.studies.series import Options, series
from mipool.studies.study import Study, result_row
from mipool.studies.variants import scaled

QUANTITIES = ("failure_rate", "lead_time", "holding_cost", "transport_cost", "worker_cost")
_BASE = "as given"


def study_sensitivity(
    instance: InstanceLike,
    *,
    vary: str | Sequence[str] | None = None,
    factors: Sequence[float] = (0.5, 1, 2, 5, 10),
    **options: Unpack[Options],
) -> Study:
    """Multiply each quantity in ``vary`` by each factor, and plan anew. By default all that apply are varied.

    Each row's ``verdict`` is against the factor before it.
    """
    instance, factors = as_instance(instance), as_factors(factors)
    usable = [q for q in QUANTITIES if q != "worker_cost" or instance.worker_cost is not None]
    quantities = usable if vary is None else as_list("vary", vary)
    require(*(one_of("vary", q, usable) for q in quantities))
    cases = {(q, k): _BASE if k == 1 else f"{q} x{k:g}" for q in quantities for k in factors}

    with series(instance, len(set(cases.values())), options) as solver:
        base = solver.solve(_BASE, instance).plan if 1 in factors else None
        for (quantity, factor), case in cases.items():
            if case != _BASE:
                # Costs do not change the waits, so the instance's own plan still meets the targets.
                start = base if quantity.endswith("_cost") else None
                solver.solve(case, scaled(instance, quantity, factor), start)

    rows: Records = []
    findings = []
    for quantity in quantities:
        done = {k: case for k in factors if (case := cases[quantity, k]) in solver.results}
        known = {k: Bracket.of(solver.results[case]) for k, case in done.items()}
        verdicts = {k: known[k].versus(known[before]) for before, k in pairwise(known)}
        rows += [
            {"case": case, "varied": quantity, "factor": k}
            | result_row(solver.results[case])
            | {"verdict": verdicts.get(k)}
            for k, case in done.items()
        ]
        if verdicts:
            least, most = min(known), max(known)
            sentence = finding(f"x{least:g}", known[least], f"x{most:g}", known[most])
            rising = len(verdicts) > 1 and set(verdicts.values()) == {"dearer"}
            findings.append(f"{quantity}: {sentence}" + (", and every step up is dearer" if rising else ""))
    return solver.study("sensitivity", instance, {"sensitivity": rows}, findings)
