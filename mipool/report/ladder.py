"""The ladder of lower bounds on the terminal."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from rich.console import RenderableType

from mipool.problem.instance import Instance
from mipool.problem.verdict import cost_unit
from mipool.problem.wording import bound_text
from mipool.report.answer import heading
from mipool.report.terminal import table, text

if TYPE_CHECKING:
    from mipool import Bounds


def bounds_answer(instance: Instance, bounds: "Bounds") -> Iterator[RenderableType]:
    yield heading(instance)
    if rows := [[rung.name, bound_text(rung.value), f"{rung.seconds:,.2f}"] for rung in bounds.bounds]:
        yield table("Lower bounds", ["Bound", "Value", "Seconds"], rows)
    if bounds.infeasible:
        words = "Proved: no plan meets every wait target. 'mipool solve' says why."
    elif bounds.lower_bound is None:
        words = "Stopped before any bound was proved."
    else:
        words = f"No feasible plan costs less than {bound_text(bounds.lower_bound)} {cost_unit(instance)}."
    yield text(words, "bold")
