"""Networks simple enough for queueing theory to give their waits."""

import mipool


def ring(rates, *, lead_time=1.0, max_wait=1.0, plant_delay=1.0, lateral_delay=0.0, **settings):
    """Locals L0, L1, ... that ask one another in ring order, with group Gj at Lj and one part, P.

    With the default delays, a group's wait is the share of its demand that the plant serves.
    """
    count = len(rates)
    routes = [
        {"source": f"L{(j + step) % count}", "target": f"L{j}", "delay": lateral_delay}
        for j in range(count)
        for step in range(1, count)
    ]
    routes += [{"source": "F", "target": f"L{j}", "delay": plant_delay} for j in range(count)]
    records = {
        "warehouses": [{"name": f"L{j}", "echelon": "local", "lead_time": lead_time} for j in range(count)]
        + [{"name": "F", "echelon": "plant"}],
        "routes": routes,
        "groups": [{"name": f"G{j}", "warehouse": f"L{j}", "max_wait": max_wait} for j in range(count)],
        "parts": [{"name": "P", "holding_cost": 1.0, "repair_time": 1.0}],
        "demand": [{"part": "P", "group": f"G{j}", "rate": rate} for j, rate in enumerate(rates)],
    }
    return mipool.Instance.from_dict(records | settings)


def by_local(levels):
    return {f"L{j}": level for j, level in enumerate(levels)}


def ring_plan(stock, hold_back=(), workers=()):
    return {
        "stock": {"P": by_local(stock)},
        "hold_back": {"P": by_local(hold_back)},
        "workers": by_local(workers),
    }


def erlang_b(servers, load):
    """By the textbook recursion."""
    loss = 1.0
    for n in range(1, servers + 1):
        loss = load * loss / (n + load * loss)
    return loss
