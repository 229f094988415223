"""The least cost against the wait targets."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Unpack

from mipool.problem.records import Records
from mipool.studies.arguments import InstanceLike, as_factors, as_instance
from mipool.studies.bracket import Bracket, finding
from mipool.studies.series import Options, series
from mipool.studies.stock_curve import choose_part, stock_curve
from mipool.studies.study import Study, result_row
from mipool.studies.variants import scaled


def study_frontier(
    instance: InstanceLike,
    *,
    factors: Sequence[float] = (0.25, 0.5, 0.75, 1, 1.5, 2, 4),
    part: str | None = None,
    **options: Unpack[Options],
) -> Study:
    """Plan anew with every target multiplied by each factor. Each ``verdict`` is against the row before.

    A second table gives one part's costs against its stock (the paper's Fig. 6). The default is the part
    with the most value in its pipeline.
    """
    instance, factors = as_instance(instance), as_factors(factors)
    part = choose_part(instance, part)
    curve: Records = []
    with series(instance, len(factors), options) as solver:
        curve = stock_curve(instance, part, solver.clock.share(0.25))
        start = None
        for factor in factors:  # from tight to loose, so that each plan also meets the next targets
            result = solver.solve(f"targets x{factor:g}", scaled(instance, "max_wait", factor), start)
            start = result.plan or start

    known = {case: Bracket.of(result) for case, result in solver.results.items()}
    verdicts = {case: known[case].versus(known[before]) for before, case in pairwise(known)}
    rows = [
        {"case": case, "factor": factor, **result_row(result), "verdict": verdicts.get(case)}
        for factor, (case, result) in zip(factors, solver.results.items(), strict=False)
    ]
    by_factor = dict(zip(factors, known.values(), strict=False))
    findings = [
        "targets: " + finding(f"x{factor:g}", bracket, "x1", by_factor[1])
        for factor, bracket in by_factor.items()
        if 1 in by_factor and factor != 1
    ]
    note = f"Part {part}'s stock is placed step by step where it costs least, with no regard to the targets."
    return solver.study("frontier", instance, {"frontier": rows, "stock": curve}, findings, note)
