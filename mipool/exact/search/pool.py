"""One resource's exact columns."""

from collections.abc import Iterable

import numpy as np

from mipool.problem.arrays import Floats, Ints
from mipool.problem.resource import Column


class Pool:
    """Tasks only read a pool, and return the columns that they find."""

    def __init__(self, columns: Iterable[Column] = ()) -> None:
        self.columns: list[Column] = []
        self._by_key: dict[bytes, Column] = {}
        self._values = np.zeros((0, 0))  # [column, cost and each wait]
        self.add(columns)

    def __len__(self) -> int:
        return len(self.columns)

    def add(self, columns: Iterable[Column]) -> None:
        fresh = list({c.key: c for c in columns if c.key not in self._by_key}.values())
        if fresh:
            values = np.array([[column.cost, *column.wait] for column in fresh])
            self._values = np.vstack([self._values, values]) if self.columns else values
            self.columns += fresh
            self._by_key.update((column.key, column) for column in fresh)

    def get(self, stock: Ints, hold_back: Ints) -> Column | None:
        return self._by_key.get(stock.tobytes() + hold_back.tobytes())

    def priced(self, prices: Floats) -> Floats:
        return self._values[:, 0] + (self._values[:, 1:] * prices).sum(axis=1)

    def least(self, prices: Floats) -> float:
        return float(self.priced(prices).min())

    def best(self, prices: Floats, count: int = 1) -> list[Column]:
        return [self.columns[k] for k in np.argsort(self.priced(prices), kind="stable")[:count]]

    def up_to(self, level: float, prices: Floats) -> list[Column]:
        return [self.columns[k] for k in np.flatnonzero(self.priced(prices) <= level)]
