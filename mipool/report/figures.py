"""A study's figure. A whisker runs from a plan's cost down to its lower bound."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mipool.problem.errors import InputError
from mipool.problem.records import Records
from mipool.problem.wording import printable
from mipool.running.extras import require
from mipool.studies.study import Study

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#999999"]
_KINDS = {"holding": 0, "workers": 1, "ordering": 6, "lateral": 2, "central": 3, "plant": 4}
_MOST_RESOURCES = 20


def plot(study: Study) -> "Figure":
    """The matplotlib figure of a study or a comparison. It needs the ``plot`` extra."""
    if not isinstance(study, Study):
        raise InputError(f"study: give what a study or compare returned, not {type(study).__name__}")
    figure: Figure = require("matplotlib.figure", "plot").Figure(layout="constrained")
    with require("matplotlib", "plot").rc_context(_style()):
        figure.suptitle(printable(f"{study.name}: {study.instance or 'unnamed instance'}"))
        _DRAW[study.name](figure, study.tables)
        for axes in figure.axes:
            if axes.get_legend() is None and axes.get_legend_handles_labels()[0]:
                axes.legend()
    return figure


def save_figure(study: Study, path: Path) -> None:
    with require("matplotlib", "plot").rc_context(_style()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        plot(study).savefig(path, dpi=130)


def _style() -> dict[str, Any]:
    return {
        "text.parse_math": False,  # names stay text
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.prop_cycle": require("cycler", "plot").cycler(color=_COLOURS),
        "axes.titlesize": "medium",
        "legend.fontsize": "small",
        "legend.frameon": False,
    }


def _panels(figure: "Figure", count: int, across: int = 2) -> list["Axes"]:
    count = max(1, count)
    columns, lines = min(count, across), math.ceil(count / across)
    figure.set_size_inches(5.2 * columns, 3.7 * lines + 0.3)
    return [figure.add_subplot(lines, columns, k + 1) for k in range(count)]


def _by(rows: Records, key: str) -> dict[Any, Records]:
    grouped = defaultdict(list)
    for row in rows:
        grouped[row[key]].append(row)
    return grouped


def _values(rows: Records, key: str) -> np.ndarray:
    return np.array([row.get(key) for row in rows], float)  # None becomes nan, which is not drawn


def _totals(axes: "Axes", x: Sequence[Any] | np.ndarray, rows: Records, line: str = "-") -> None:
    cost = _values(rows, "cost")
    below = np.maximum(cost - _values(rows, "lower_bound"), 0)
    style = {"color": "black", "capsize": 3, "markersize": 4, "label": "total, down to its bound"}
    axes.errorbar(x, cost, [below, 0 * below], fmt=f"o{line}", **style)
    axes.set_ylabel("cost per unit of time")


def _kinds(axes: "Axes", x: np.ndarray, rows: Records) -> None:
    for kind, colour in _KINDS.items():
        if np.any(np.nan_to_num(costs := _values(rows, f"{kind}_cost"))):
            axes.plot(x, costs, ".-", color=_COLOURS[colour], label=kind)


def _factor_axis(axes: "Axes", rows: Records, label: str) -> None:
    factors = sorted({row["factor"] for row in rows})
    if factors:
        axes.set_xscale("log")
        axes.set_xticks(factors, [f"{factor:g}" for factor in factors])
        axes.minorticks_off()
    axes.set_xlabel(label)


def _pooling(figure: "Figure", tables: dict[str, Records]) -> None:
    split, close = _panels(figure, 2)
    rows = tables["pooling"]
    names = [row["case"] + ("" if row["cost"] is not None else f"\n({row['status']})") for row in rows]
    bottom = np.zeros(len(rows))
    for kind, colour in _KINDS.items():
        if np.any(costs := np.nan_to_num(_values(rows, f"{kind}_cost"))):
            split.bar(names, costs, 0.6, bottom, color=_COLOURS[colour], label=kind)
            bottom = bottom + costs
    split.set(title="Where the cost goes", ylabel="cost per unit of time")
    if bottom.any():
        split.legend(loc="upper left", bbox_to_anchor=(1, 1), reverse=True)
    _totals(close, names, rows, line="")
    close.set_title("The totals, close up")
    close.margins(x=0.15)


def _joint(figure: "Figure", tables: dict[str, Records]) -> None:
    (axes,) = _panels(figure, 1)
    ways = _by(tables["joint"], "planned")
    joint = ways.pop("jointly", [])
    for shift, (way, rows) in zip((0.98, 1.02), ways.items(), strict=False):
        with np.errstate(divide="ignore", invalid="ignore"):
            least = np.maximum(0, 1 - _values(joint, "cost") / _values(rows, "lower_bound"))
            most = 1 - _values(joint, "lower_bound") / _values(rows, "cost")
        found = _values(rows, "saving")
        spread = 100 * np.maximum([found - least, most - found], 0)
        axes.errorbar(shift * _values(rows, "factor"), 100 * found, spread, fmt="o-", capsize=3, label=way)
    _factor_axis(axes, joint, "failure rates, times")
    axes.set(title="What joint planning saves (whiskers: what the gaps allow)", ylabel="saving, % (Eq. 21)")


def _sensitivity(figure: "Figure", tables: dict[str, Records]) -> None:
    varied = _by(tables["sensitivity"], "varied")
    for axes, (quantity, rows) in zip(_panels(figure, len(varied), 3), varied.items(), strict=False):
        _totals(axes, factors := _values(rows, "factor"), rows)
        _kinds(axes, factors, rows)
        axes.set_xlabel(f"{quantity.replace('_', ' ')}, times")


def _frontier(figure: "Figure", tables: dict[str, Records]) -> None:
    targets, stock = _panels(figure, 2)
    _totals(targets, _values(tables["frontier"], "factor"), tables["frontier"])
    _factor_axis(targets, tables["frontier"], "wait targets, times")
    targets.set_title("Least cost against the targets")
    if rows := tables["stock"]:
        stock.plot(_values(rows, "stock"), _values(rows, "cost"), "k.-", label="total")
        _kinds(stock, _values(rows, "stock"), rows)
        stock.set(
            title=printable(f"Part {rows[0]['part']}"), xlabel="units in all", ylabel="cost per unit of time"
        )


def _scaling(figure: "Figure", tables: dict[str, Records]) -> None:
    times, gaps = _panels(figure, 2)
    for parts, rows in _by(tables["scaling"], "parts").items():
        times.plot(_values(rows, "locals"), _values(rows, "seconds"), "o-", label=f"{parts} parts")
        gaps.plot(_values(rows, "locals"), 100 * _values(rows, "gap"), "o-")
    for axes, label in ((times, "seconds"), (gaps, "gap to the lower bound, %")):
        axes.set(xlabel="locals", ylabel=label, xticks=list(_by(tables["scaling"], "locals")), ylim=(0, None))


def _compare(figure: "Figure", tables: dict[str, Records]) -> None:
    wanted = [(_convergence, "convergence"), (_stock, "runs"), (_gaps, "runs"), (_times, "runs")]
    drawn = [draw for draw, needed in (*wanted, (_tightness, "bounds")) if tables.get(needed)]
    colours = {entry: _COLOURS[k % len(_COLOURS)] for k, entry in enumerate(_by(tables["runs"], "entry"))}
    for axes, draw in zip(_panels(figure, len(drawn)), drawn, strict=False):
        draw(axes, tables, colours)


def _convergence(axes: "Axes", tables: dict[str, Records], colours: dict[str, str]) -> None:
    for entry, points in _by(tables["convergence"], "entry").items():
        for k, run in enumerate(_by(points, "seed").values()):
            style = {"color": colours[entry], "label": None if k else printable(entry), "markevery": [-1]}
            axes.plot(
                _values(run, "iteration") + 1, _values(run, "cost"), "o-", ds="steps-post", alpha=0.8, **style
            )
    best = tables["optima"][0]
    key, label = ("cost", "optimum") if best["status"] == "optimal" else ("lower_bound", "lower bound")
    if best[key] is not None:
        axes.axhline(best[key], color="black", linestyle="--", linewidth=1, label=label)
    axes.set(title=printable(f"Convergence on {best['instance']}"), xlabel="iteration, over all stages")
    axes.set_ylabel("best cost (estimated until checked)")


def _stock(axes: "Axes", tables: dict[str, Records], colours: dict[str, str]) -> None:
    entries, resources = _by(tables["stock"], "entry"), _by(tables["stock"], "resource")
    largest = sorted(resources, key=lambda name: -_values(resources[name], "level").sum())[:_MOST_RESOURCES]
    shown = [name for name in resources if name in largest]
    width = 0.8 / max(1, len(entries))
    for k, (entry, rows) in enumerate(entries.items()):
        held = _by(rows, "resource")
        units = [_values(held[name], "level").sum() for name in shown]
        x = np.arange(len(shown)) - 0.4 + (k + 0.5) * width
        axes.bar(x, units, width, color=colours.get(entry, "black"), label=printable(entry))
    axes.set_xticks(
        range(len(shown)), [printable(name)[:16] for name in shown], rotation=90 * (len(shown) > 8)
    )
    axes.set(title=printable(f"Stock chosen on {tables['optima'][0]['instance']}"), ylabel="units in all")
    axes.yaxis.get_major_locator().set_params(integer=True)


def _strips(
    axes: "Axes", groups: dict[str, Records], key: str, scale: float, colours: dict[str, str]
) -> None:
    for k, (name, rows) in enumerate(groups.items()):
        y = k + np.linspace(-0.25, 0.25, len(rows) + 2)[1:-1]
        axes.plot(
            scale * _values(rows, key), y, "o", markersize=4, alpha=0.7, color=colours.get(name, "black")
        )
    axes.set_yticks(range(len(groups)), [printable(name) for name in groups])
    axes.set_ylim(len(groups) - 0.5, -0.5)


def _gaps(axes: "Axes", tables: dict[str, Records], colours: dict[str, str]) -> None:
    _strips(axes, _by(tables["runs"], "entry"), "gap", 100, colours)
    axes.set(title="Every feasible run", xlabel="cost above the optimum or its bound, %")


def _times(axes: "Axes", tables: dict[str, Records], colours: dict[str, str]) -> None:
    _strips(axes, _by(tables["runs"], "entry"), "seconds", 1, colours)
    axes.set(title="Time of every run", xlabel="seconds")


def _tightness(axes: "Axes", tables: dict[str, Records], colours: dict[str, str]) -> None:
    _strips(axes, _by(tables["bounds"], "bound"), "tightness", 100, colours)
    axes.axvline(100, color="black", linestyle="--", linewidth=1)
    axes.set(title="Lower bounds", xlabel="share of the optimum or the best plan, %")


_DRAW: dict[str, Callable[["Figure", dict[str, Records]], None]] = {
    "pooling": _pooling,
    "joint": _joint,
    "sensitivity": _sensitivity,
    "frontier": _frontier,
    "scaling": _scaling,
    "compare": _compare,
}
