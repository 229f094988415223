"""The same instance with one thing changed."""

from mipool.problem.instance import Instance

CREW = "crew"

# For each quantity, the fields that state it. The table "" stands for the settings.
FIELDS = {
    "failure_rate": [("parts", "failure_rate"), ("parts", "mtbf"), ("demand", "rate")],
    "lead_time": [("warehouses", "lead_time"), ("parts", "lead_time"), ("stocking", "lead_time")],
    "holding_cost": [("", "holding_rate"), ("parts", "holding_cost"), ("stocking", "holding_cost")],
    "transport_cost": [("routes", "cost")],
    "worker_cost": [("", "worker_cost")],
    "max_wait": [("groups", "max_wait")],
}


def scaled(instance: Instance, quantity: str, factor: float) -> Instance:
    data = instance.to_dict()
    for table, key in FIELDS[quantity]:
        for row in data.get(table, ()) if table else [data]:
            if key in row:
                row[key] *= 1 / factor if key == "mtbf" else factor
    return instance.replace(**data)


def with_pooling(instance: Instance, pooling: str, min_hold_back: int = 0) -> Instance:
    least, most = (min_hold_back, max(1, instance.max_hold_back)) if pooling == "partial" else (None, None)
    return instance.replace(pooling=pooling, min_hold_back=least, max_hold_back=most)


def parts_alone(instance: Instance) -> Instance:
    return instance.replace(worker_cost=None, dispatch=None)


def one_part_alone(instance: Instance, part: str) -> Instance:
    data = instance.to_dict()
    naming = {"parts": "name", "demand": "part", "stocking": "part"}
    own = {table: [row for row in data.get(table, ()) if row[key] == part] for table, key in naming.items()}
    return parts_alone(instance).replace(**own)


def workers_alone(instance: Instance) -> Instance:
    """The workers as the only part, `CREW`: completely pooled, and back after the mean repair time."""
    warehouses = [
        {"name": w.name, "echelon": w.echelon}
        | ({} if w.max_workers is None else {"max_stock": w.max_workers})
        for w in instance.warehouses
    ]
    repair_time = float(instance.resources[-1].lead_time[0])
    crew = {"name": CREW, "holding_cost": instance.worker_cost, "lead_time": repair_time}
    demand = [
        {"part": CREW, "group": group.name, "rate": float(rate)}
        for group, rate in zip(instance.groups, instance.rates.sum(axis=0), strict=True)
    ]
    pooled = with_pooling(parts_alone(instance), "complete")
    return pooled.replace(warehouses=warehouses, parts=[crew], demand=demand, stocking=[])
