"""Where each warehouse goes on the map."""

import numpy as np

from mipool.problem.arrays import Floats
from mipool.problem.instance import Instance

WIDTH, HEIGHT = 640, 440
_MARGIN = np.array([65.0, 50.0])  # room for the labels
_MOST_STRETCH = 2.0  # of one direction against the other


def is_placed(instance: Instance) -> bool:
    """Whether enough warehouses have coordinates to draw the map from them."""
    return len({(w.x, w.y) for w in instance.warehouses if w.x is not None and w.y is not None}) > 1


def positions(instance: Instance) -> dict[str, Floats]:
    """Points within WIDTH and HEIGHT, with y downwards, and apart even where the coordinates coincide."""
    points = _from_coordinates(instance) if is_placed(instance) else _on_rings(instance)
    spacing = min(70.0, 0.5 * np.sqrt(WIDTH * HEIGHT / len(points)))
    points = _pushed_apart(points, spacing)
    return {warehouse.name: point for warehouse, point in zip(instance.warehouses, points, strict=True)}


def _from_coordinates(instance: Instance) -> Floats:
    """Stretched to fill the map. Warehouses with no coordinates stand in a column at the right."""
    points = np.array([(w.x, w.y) for w in instance.warehouses], float) * [1, -1]
    loose = np.isnan(points).any(axis=1)
    room = [WIDTH - 100 * loose.any(), HEIGHT] - 2 * _MARGIN
    low, high = points[~loose].min(axis=0), points[~loose].max(axis=0)
    scale = (high - low) / room
    scale = np.maximum(scale, scale.max() / _MOST_STRETCH)
    points = (points - (low + high) / 2) / scale + room / 2 + _MARGIN
    points[loose, 0] = WIDTH - _MARGIN[0]
    points[loose, 1] = np.linspace(0, HEIGHT, loose.sum() + 2)[1:-1]
    return points


def _on_rings(instance: Instance) -> Floats:
    """The locals on an outer ring, and those who supply them on an inner one."""
    local = np.array([warehouse.echelon == "local" for warehouse in instance.warehouses])
    centre = np.array([WIDTH, HEIGHT]) / 2
    points = np.empty((len(local), 2))
    for ring, radius, turn in ((local, 1.0, 0.5), (~local, 0.45 * ((~local).sum() > 1), 0.0)):
        angles = 2 * np.pi * (np.arange(ring.sum()) + turn) / max(ring.sum(), 1)
        points[ring] = centre + radius * (centre - _MARGIN) * np.column_stack(
            [np.sin(angles), -np.cos(angles)]
        )
    return points


def _pushed_apart(points: Floats, spacing: float) -> Floats:
    turns = 2.4 * np.arange(len(points))  # a different direction each, to part equal points
    points = points + 0.01 * np.column_stack([np.cos(turns), np.sin(turns)])
    for _ in range(20):
        apart = points[:, None] - points[None]
        distance = np.maximum(np.linalg.norm(apart, axis=2, keepdims=True), 1e-9)
        push = (apart / distance * np.maximum(spacing - distance, 0)).sum(axis=1) / 4
        points = np.clip(points + push, _MARGIN, [WIDTH, HEIGHT] - _MARGIN)
    return points
