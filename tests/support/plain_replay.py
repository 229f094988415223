"""The slow, obvious simulation, for the rules that no chain of ours covers. It counts real failures."""

import random
from collections import defaultdict

from tests.support.brute_force import search_order


def plain_replay(records, plan, failures, *, fixed=False, own_repair=False, travelling=False):
    """The mean over all failures of the wait and the real wait, and the transport cost per unit of time.

    It takes demand from the ``demand`` table and lead times from the warehouses, and knows no factors.
    """
    rng, now, away = random.Random(0), 0.0, defaultdict(list)
    orders = {g["name"]: search_order(records, g["warehouse"]) for g in records["groups"]}
    lead_time = {w["name"]: w.get("lead_time") for w in records["warehouses"]}
    repair = {part["name"]: part["repair_time"] for part in records["parts"]}
    rates = [row["rate"] for row in records["demand"]]
    total = sum(rates)
    mean_repair = sum(row["rate"] * repair[row["part"]] for row in records["demand"]) / total
    with_part = records.get("dispatch") == "with_part"

    def first_able(order, start, resource, levels, hold_back):
        for k in range(start, len(order) - 1):
            name = order[k][0]
            away[resource, name] = out = [back for back in away[resource, name] if back > now]
            if levels.get(name, 0) - len(out) > (hold_back.get(name, 0) if k else 0):
                return k
        return len(order) - 1

    wait = real = cost = 0.0
    for row in rng.choices(records["demand"], rates, k=failures):
        now += rng.expovariate(total)
        part, order = row["part"], orders[row["group"]]
        p = first_able(order, 0, part, plan["stock"][part], plan["hold_back"].get(part, {}))
        w = first_able(order, p if with_part else 0, None, plan["workers"], {})
        supplier, base = order[p], order[w]
        if p < len(order) - 1:
            spell = 1 if fixed else rng.expovariate(1)
            away[part, supplier[0]].append(now + spell * lead_time[supplier[0]])
        if w < len(order) - 1:
            busy = rng.expovariate(1) * (repair[part] if own_repair else mean_repair)
            away[None, base[0]].append(now + busy + 2 * base.delay * travelling)
        real += max(supplier.delay, base.delay)
        wait += max(supplier.delay, base.delay) if with_part else supplier.delay + base.delay
        cost += supplier.cost + (0 if with_part and w == p else base.cost)
    return wait / failures, real / failures, cost / failures * total
