"""Which central warehouses to open, at a fixed cost each.

A closed central holds no parts and no workers. Routes through it stay in use.

The answer is optimal over every choice of centrals and all plans within the instance's limits that hold at
most ``max_stock`` of each resource at each site. That is every plan of ``two-hubs``, by its own caps.

    python models/open_centrals.py
"""

import pyomo.environ as pyo

import mipool


def open_centrals(
    instance: mipool.Instance, fixed_costs: dict[str, float], max_stock: int
) -> tuple[list[str], mipool.Plan, float] | None:
    """The centrals to open, the plan, and the cost of both. None when no plan meets the targets."""
    # Without max_stock, columns are pruned as if every central were open for nothing.
    columns = mipool.columns(instance, max_stock=max_stock)
    model = mipool.build_model(instance, columns)
    sites = [w.name for w in instance.warehouses if w.echelon != "plant"]  # the order of Column.stock

    model.open = pyo.Var(list(fixed_costs), domain=pyo.Binary)
    model.only_if_open = pyo.ConstraintList()
    for central in fixed_costs:
        for resource, own in columns.items():
            using = [
                model.x[resource, k] for k, column in enumerate(own) if column.stock[sites.index(central)]
            ]
            if using:
                model.only_if_open.add(sum(using) <= model.open[central])
    model.objective.deactivate()
    model.total = pyo.Objective(
        expr=model.cost + sum(cost * model.open[c] for c, cost in fixed_costs.items())
    )

    if mipool.solve_model(model).status != "optimal":
        return None
    opened = [central for central in fixed_costs if round(model.open[central].value or 0)]
    return opened, mipool.chosen_plan(model), pyo.value(model.total)


def main() -> None:
    instance = mipool.read("two-hubs")
    for fixed in (0.05, 10, 50):
        if answer := open_centrals(instance, {"west-hub": fixed, "east-hub": fixed}, max_stock=2):
            opened, _, total = answer
            print(f"at {fixed} a day each, open {' and '.join(opened) or 'none'}: {total:.2f} in all")


if __name__ == "__main__":
    main()
