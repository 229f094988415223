"""Time and gap as an instance grows (the paper's Table 5)."""

from collections.abc import Sequence
from typing import Unpack

from mipool.studies.arguments import InstanceLike, as_instance, as_list
from mipool.studies.resizing import resize
from mipool.studies.series import Options, series, warm_up
from mipool.studies.study import Study, result_row


def study_scaling(
    instance: InstanceLike = "case-study",
    *,
    parts: Sequence[int] = (5, 8, 15),
    locals: Sequence[int] = (4, 5, 6, 7, 8),
    **options: Unpack[Options],
) -> Study:
    """Solve the instance at each size that `resize` gives, by default with ``cso`` and no time limit."""
    instance = as_instance(instance)
    options.setdefault("method", "cso")
    sizes = {
        f"{i} parts, {j} locals": (i, j) for i in as_list("parts", parts) for j in as_list("locals", locals)
    }
    with series(instance, len(sizes), options, timed=False) as solver:
        sized = {case: resize(instance, parts=i, locals=j) for case, (i, j) in sizes.items()}
        warm_up(options["method"])
        for case, variant in sized.items():
            solver.solve(case, variant)

    results = solver.results
    rows = [
        {"case": case, "parts": sizes[case][0], "locals": sizes[case][1], **result_row(result)}
        for case, result in results.items()
    ]
    planned = sum(result.plan is not None for result in results.values())
    seconds = sum(result.seconds for result in results.values())
    findings = [f"{planned} of {len(sizes)} sizes got a checked plan, in {seconds:.1f} s in all"]
    note = "Times include each plan's check and its lower bound."
    return solver.study("scaling", instance, {"scaling": rows}, findings, note)
