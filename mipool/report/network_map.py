"""The shapes of the report's map: warehouses, and the parts that flow between them."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from mipool.problem.arrays import Floats
from mipool.problem.evaluation import Evaluation
from mipool.problem.instance import Instance
from mipool.problem.records import Records
from mipool.problem.wording import counted, number, percent
from mipool.report.layout import HEIGHT, WIDTH, is_placed, positions

_MOST_ARROWS = 60
_ROOMY = 16  # up to so many warehouses, each has its stock under its name
_LABELLED = 80


@dataclass(frozen=True)
class Node:
    x: float
    y: float
    radius: float
    echelon: str
    empty: bool
    label: str
    captions: list[str]
    tooltip: str


@dataclass(frozen=True)
class Arrow:
    path: str
    head: str
    width: float
    echelon: str  # of its source
    tooltip: str


@dataclass(frozen=True)
class NetworkMap:
    nodes: list[Node]
    arrows: list[Arrow]
    caption: str
    width: int = WIDTH
    height: int = HEIGHT


def flows(instance: Instance, details: Evaluation) -> dict[tuple[str, str], float]:
    """[source, local]: the units per unit of time, over all parts, that come from elsewhere."""
    total: dict[tuple[str, str], float] = defaultdict(float)
    for part in instance.resources[: len(instance.parts)]:
        for local, rate in zip(instance.network.streams, part.rate.tolist(), strict=True):
            for source, share in details.shares[part.name].get(local, {}).items():
                if source != local and rate * share > 0:
                    total[source, local] += rate * share
    return dict(total)


def network_map(instance: Instance, details: Evaluation | None, sites: Records) -> NetworkMap:
    """With a plan the arrows are its flows, and without one the routes."""
    points = positions(instance)
    nodes = _nodes(instance, points, sites)
    unit = f"units per {instance.time_unit or 'unit of time'}"
    sizes = flows(instance, details) if details else dict.fromkeys(instance.graph.edges, 1.0)
    drawn = sorted(sizes, key=lambda pair: -sizes[pair])[:_MOST_ARROWS]
    arrows = []
    for source, target in reversed(drawn):
        size = sizes[source, target]
        width = 0.5 + 4 * size / sizes[drawn[0]] if details else 1.0
        tooltip = f"{source} to {target}" + (f": {number(size, 3)} {unit}" if details else "")
        arrows.append(_arrow(nodes[source], nodes[target], width, tooltip))

    if not details:
        caption = f"Arrows show {len(drawn):,} of {counted(len(sizes), 'route')}."
    elif not drawn:
        caption = "No part comes from another warehouse."
    else:
        caption = "Arrows show parts that come from another warehouse."
        caption += f" The widest is {number(sizes[drawn[0]], 3)} {unit}."
        if len(drawn) < len(sizes):
            share = percent(sum(sizes[pair] for pair in drawn) / sum(sizes.values()))
            caption += f" These {len(drawn)} of {len(sizes):,} flows carry {share} of those parts."
    if not is_placed(instance):
        caption += " Give the warehouses x and y to place them."
    return NetworkMap(list(nodes.values()), arrows, caption)


def _nodes(instance: Instance, points: dict[str, Floats], sites: Records) -> dict[str, Node]:
    held = {site["warehouse"]: site for site in sites}
    most = max((site["units"] for site in sites), default=0) or 1
    largest = min(18.0, 70 / math.sqrt(len(points)))
    nodes = {}
    for warehouse in instance.warehouses:
        name, site = warehouse.name, held.get(warehouse.name)
        captions = [
            counted(site[f"{noun}s"], noun) for noun in ("unit", "worker") if site and site[f"{noun}s"]
        ]
        nodes[name] = Node(
            x=round(float(points[name][0]), 1),
            y=round(float(points[name][1]), 1),
            radius=round(largest * (max(0.4, math.sqrt(site["units"] / most)) if site else 0.7), 1),
            echelon=warehouse.echelon,
            empty=bool(site and not captions),
            label=(name if len(name) <= 16 else name[:15] + "…") if len(points) <= _LABELLED else "",
            captions=captions if len(points) <= _ROOMY else [],
            tooltip=", ".join([name, warehouse.echelon, *captions]),
        )
    return nodes


def _arrow(source: Node, target: Node, width: float, tooltip: str) -> Arrow:
    """A curve that bends to one side, so that the two directions of a route stay apart."""
    start, end = complex(source.x, source.y), complex(target.x, target.y)
    bend = (start + end) / 2 + 0.12j * (end - start)
    leaving, arriving = (np.exp(1j * np.angle(step)) for step in (bend - start, end - bend))
    size = 5 + 1.5 * width
    tip = end - (target.radius + 3) * arriving
    neck = tip - size * arriving
    path = f"M{_xy(start + source.radius * leaving)} Q{_xy(bend)} {_xy(neck)}"
    head = " ".join(map(_xy, (tip, neck + 0.45j * size * arriving, neck - 0.45j * size * arriving)))
    return Arrow(path, head, round(width, 2), source.echelon, tooltip)


def _xy(point: complex) -> str:
    return f"{point.real:.1f},{point.imag:.1f}"
