"""The least worst wait that a budget buys. The instance's own targets play no part.

The answer is optimal over all plans within the instance's limits that hold at most ``max_stock`` of each
resource at each site. That is every plan of ``two-hubs``, whose own caps are no higher.

    python models/budget.py
"""

import pyomo.environ as pyo

import mipool


def least_worst_wait(instance: mipool.Instance, budget: float, max_stock: int) -> mipool.Plan | None:
    """None when no plan is within the budget."""
    # Without max_stock, columns are pruned for the instance's targets and prove nothing for a budget.
    model = mipool.build_model(instance, mipool.columns(instance, max_stock=max_stock))
    model.target.deactivate()
    model.objective.deactivate()

    model.worst = pyo.Var(domain=pyo.NonNegativeReals)
    model.at_most_worst = pyo.Constraint(model.wait.index_set(), rule=lambda m, g: m.wait[g] <= m.worst)
    model.budget = pyo.Constraint(expr=model.cost <= budget)
    model.least_worst = pyo.Objective(expr=model.worst)
    return mipool.chosen_plan(model) if mipool.solve_model(model).status == "optimal" else None


def main() -> None:
    instance = mipool.read("two-hubs")
    for budget in (20, 60, 90, 150):
        plan = least_worst_wait(instance, budget, max_stock=2)
        if plan is None:
            print(f"budget {budget}: every plan costs more")
            continue
        priced = mipool.evaluate(instance, plan)
        print(
            f"budget {budget}: worst wait {max(priced.waiting_time.values()):.4f} at cost {priced.cost:.2f}"
        )


if __name__ == "__main__":
    main()
