"""The lines of the report's chart of cost and bound against time."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from mipool.problem.result import Progress, Result
from mipool.problem.wording import number

LEFT, RIGHT, TOP, BOTTOM = 90, 700, 15, 235


@dataclass(frozen=True)
class ProgressChart:
    lines: dict[str, str]  # an SVG path for "cost", "bound" or both
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    frame: tuple[int, int, int, int] = (LEFT, RIGHT, TOP, BOTTOM)


def progress_chart(result: Result) -> ProgressChart | None:
    """None if the run had no cost and no bound."""
    end = max([result.seconds, *(point.seconds for point in result.history)])
    history = [*result.history, Progress(end, "", result.cost, result.lower_bound)]
    series = {
        "cost": _known([(point.seconds, point.cost) for point in history]),
        "bound": _known([(point.seconds, point.lower_bound) for point in history]),
    }
    values = [value for points in series.values() for _, value in points]
    if not values or result.status == "infeasible":
        return None
    slack = max(0.05 * (max(values) - min(values)), 0.001 * max(values)) or 1.0
    x, x_ticks = _axis(0.0, end or 1.0, LEFT, RIGHT)
    y, y_ticks = _axis(max(0.0, min(values) - slack), max(values) + slack, BOTTOM, TOP)
    lines = {}
    for name, points in series.items():
        if points:
            first, *later = ((x(seconds), y(value)) for seconds, value in points)
            steps = dict.fromkeys(f"H{across}V{up}" for across, up in later)
            lines[name] = f"M{first[0]},{first[1]}{''.join(steps)}H{RIGHT}"
    return ProgressChart(lines, x_ticks, y_ticks)


def _known(points: list[tuple[float, float | None]]) -> list[tuple[float, float]]:
    """Without early values more than a factor of two from the last, which would flatten the rest."""
    known = [(seconds, value) for seconds, value in points if value is not None and math.isfinite(value)]
    return [(seconds, value) for seconds, value in known if known[-1][1] / 2 <= value <= known[-1][1] * 2]


def _axis(
    low: float, high: float, start: int, stop: int
) -> tuple[Callable[[float], float], list[tuple[float, str]]]:
    """The map from values to positions, and ticks at round values."""

    def place(value: float) -> float:
        return round(start + (stop - start) * (value - low) / (high - low), 1)

    rough = (high - low) / 6
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    ticks = (float(f"{k * step:.12g}") for k in range(math.ceil(low / step), math.floor(high / step) + 1))
    return place, [(place(tick), number(tick, 7)) for tick in ticks]
