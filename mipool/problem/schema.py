"""The rows of an instance's tables."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

FORMAT = 1
WORKERS = "workers"


class Row(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Warehouse(Row):
    name: str
    echelon: Literal["local", "central", "plant"]
    lead_time: float | None = None
    order_cost: float = 0.0
    max_stock: int | None = None
    max_workers: int | None = None
    x: float | None = None
    y: float | None = None


class Route(Row):
    source: str
    target: str
    delay: float
    cost: float = 0.0


class Group(Row):
    name: str
    warehouse: str
    max_wait: float
    machines: int = 1


class Part(Row):
    name: str
    description: str | None = None
    holding_cost: float | None = None
    price: float | None = None
    failure_rate: float | None = None
    mtbf: float | None = None
    repair_time: float | None = None
    lead_time: float | None = None
    cost_factor: float = 1.0
    delay_factor: float = 1.0


class Demand(Row):
    part: str
    group: str
    rate: float


class Stocking(Row):
    part: str
    warehouse: str
    lead_time: float | None = None
    holding_cost: float | None = None
    min_stock: int | None = None
    max_stock: int | None = None


class Tables(Row):
    """Settings and tables, as the user gave them."""

    format: int = FORMAT
    name: str | None = None
    time_unit: str | None = None
    currency: str | None = None
    pooling: Literal["partial", "complete", "none"] = "partial"
    min_hold_back: int = 0
    max_hold_back: int = 2
    worker_cost: float | None = None
    dispatch: Literal["separate", "with_part"] = "separate"
    holding_rate: float | None = None

    warehouses: tuple[Warehouse, ...]
    routes: tuple[Route, ...]
    groups: tuple[Group, ...]
    parts: tuple[Part, ...]
    demand: tuple[Demand, ...] = ()
    stocking: tuple[Stocking, ...] = ()
