"""What all figures share."""

import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np

from mipool.problem.records import Records

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#56B4E9", "#999999"]


def panels(figure: "Figure", count: int, across: int = 2) -> list["Axes"]:
    count = max(1, count)
    columns, lines = min(count, across), math.ceil(count / across)
    figure.set_size_inches(5.2 * columns, 3.7 * lines + 0.3)
    return [figure.add_subplot(lines, columns, k + 1) for k in range(count)]


def grouped(rows: Records, key: str) -> dict[Any, Records]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[key]].append(row)
    return groups


def column(rows: Records, key: str) -> np.ndarray:
    return np.array([row.get(key) for row in rows], float)  # None becomes nan, which is not drawn
