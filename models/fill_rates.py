"""Fill-rate targets beside the wait targets.

A local's fill rate is the share of all its demand for parts that its own shelf serves.

The answer is optimal over all plans within the instance's limits that hold at most ``max_stock`` of each
resource at each site. That is every plan of ``two-hubs``, whose own caps are no higher.

    python models/fill_rates.py
"""

import pyomo.environ as pyo

import mipool


def cheapest_with_fill_rates(
    instance: mipool.Instance, fill_rates: dict[str, float], max_stock: int
) -> mipool.Plan | None:
    """``fill_rates`` holds the least fill rate of some locals. None when no plan meets all targets."""
    # Without max_stock, columns are pruned for the waits alone, and the best one here may be missing.
    columns = mipool.columns(instance, max_stock=max_stock)
    model = mipool.build_model(instance, columns)
    parts = [part.name for part in instance.parts]
    shares = {
        (i, k): mipool.shares(instance, i, column) for i in parts for k, column in enumerate(columns[i])
    }

    model.fill_rate = pyo.ConstraintList()
    for local, least in fill_rates.items():
        rates = instance.rates @ [group.warehouse == local for group in instance.groups]
        if rates.any():
            weight = dict(zip(parts, rates / rates.sum(), strict=True))
            filled = sum(weight[i] * shares[i, k][local][local] * model.x[i, k] for i, k in shares)
            model.fill_rate.add(filled >= least)
    return mipool.chosen_plan(model) if mipool.solve_model(model).status == "optimal" else None


def main() -> None:
    instance = mipool.read("two-hubs")
    for least in (0.0, 0.5, 0.7, 0.95):
        plan = cheapest_with_fill_rates(
            instance, dict.fromkeys(("west", "middle", "east"), least), max_stock=2
        )
        answer = f"cost {mipool.evaluate(instance, plan).cost:.2f}" if plan else "no plan within the caps"
        print(f"fill rate {least:.0%} at every local: {answer}")


if __name__ == "__main__":
    main()
