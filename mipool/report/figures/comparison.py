"""The figure of a comparison: the paper's Fig. 5, 7 and 8."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mipool.problem.records import Records
from mipool.problem.wording import printable
from mipool.report.figures.canvas import COLOURS, column, grouped, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_RESOURCES = 20


def draw_compare(figure: "Figure", tables: dict[str, Records]) -> None:
    wanted = [(_convergence, "convergence"), (_stock, "runs"), (_gaps, "runs"), (_times, "runs")]
    drawn = [draw for draw, needed in (*wanted, (_tightness, "bounds")) if tables.get(needed)]
    colours = {entry: COLOURS[k % len(COLOURS)] for k, entry in enumerate(grouped(tables["runs"], "entry"))}
    for axes, draw in zip(panels(figure, len(drawn)), drawn, strict=False):
        draw(axes, tables, colours)


def _convergence(axes: "Axes", tables: dict[str, Records], colours: dict[str, str]) -> None:
    for entry, points in grouped(tables["convergence"], "entry").items():
        for k, run in enumerate(grouped(points, "seed").values()):
            style: dict[str, Any] = {
                "color": colours[entry],
                "label": None if k else printable(entry),
                "markevery": [-1],
            }
            axes.plot(
                column(run, "iteration") + 1, column(run, "cost"), "o-", ds="steps-post", alpha=0.8, **style
            )
    best = tables["optima"][0]
    key, label = ("cost", "optimum") if best["status"] == "optimal" else ("lower_bound", "lower bound")
    if best[key] is not None:
        axes.axhline(best[key], color="black", linestyle="--", linewidth=1, label=label)
    axes.set(
        title=printable(f"Convergence on {best['instance']}"),
        xlabel="iteration, over all stages",
        xscale="log",
    )
    axes.xaxis.set_major_formatter("{x:g}")  # the default labels are TeX, which is switched off
    axes.minorticks_off()
    axes.set_ylabel("best cost (estimated until checked)")


def _stock(axes: "Axes", tables: dict[str, Records], colours: dict[str, str]) -> None:
    entries, resources = grouped(tables["stock"], "entry"), grouped(tables["stock"], "resource")
    largest = sorted(resources, key=lambda name: -column(resources[name], "level").sum())[:_MOST_RESOURCES]
    shown = [name for name in resources if name in largest]
    width = 0.8 / max(1, len(entries))
    for k, (entry, rows) in enumerate(entries.items()):
        held = grouped(rows, "resource")
        units = [column(held[name], "level").sum() for name in shown]
        x = np.arange(len(shown)) - 0.4 + (k + 0.5) * width
        axes.bar(x, units, width, color=colours.get(entry, "black"), label=printable(entry))
    axes.set_xticks(
        range(len(shown)), [printable(name)[:16] for name in shown], rotation=90 * (len(shown) > 8)
    )
    axes.set(title=printable(f"Stock chosen on {tables['optima'][0]['instance']}"), ylabel="units in all")
    axes.locator_params(axis="y", integer=True)


def _strips(
    axes: "Axes", groups: dict[str, Records], key: str, scale: float, colours: dict[str, str]
) -> None:
    for k, (name, rows) in enumerate(groups.items()):
        y = k + np.linspace(-0.25, 0.25, len(rows) + 2)[1:-1]
        axes.plot(
            scale * column(rows, key), y, "o", markersize=4, alpha=0.7, color=colours.get(name, "black")
        )
    axes.set_yticks(range(len(groups)), [printable(name) for name in groups])
    axes.set_ylim(len(groups) - 0.5, -0.5)


def _gaps(axes: "Axes", tables: dict[str, Records], colours: dict[str, str]) -> None:
    _strips(axes, grouped(tables["runs"], "entry"), "gap", 100, colours)
    axes.set(title="Every feasible run", xlabel="cost above the optimum or its bound, %")


def _times(axes: "Axes", tables: dict[str, Records], colours: dict[str, str]) -> None:
    _strips(axes, grouped(tables["runs"], "entry"), "seconds", 1, colours)
    axes.set(title="Time of every run", xlabel="seconds")


def _tightness(axes: "Axes", tables: dict[str, Records], colours: dict[str, str]) -> None:
    _strips(axes, grouped(tables["bounds"], "bound"), "tightness", 100, colours)
    axes.axvline(100, color="black", linestyle="--", linewidth=1)
    axes.set(title="Lower bounds", xlabel="share of the optimum or the best plan, %")
