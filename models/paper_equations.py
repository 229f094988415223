"""Eq. 4-6 of Cui et al. (2019) as printed, with the numbers of its section IV.

The paper fixes the four shares whatever the stock. Every part's wait is then 1.19 under any plan, so the
target of 0.8 cannot be met, and under a target that can, the best stock is none.

The answer is optimal over all whole stock levels of that printed model, which is not mipool's model.

    python models/paper_equations.py
"""

import pyomo.environ as pyo

import mipool

LATERAL, CENTRAL, PLANT = 0.3, 0.15, 0.05  # α, γ and θ; β = 0.5 makes Eq. 5 hold
T_LT, T_EC, T_EP, T_NC, T_NL, DELTA_W = 0.8, 2, 4, 5, 7, 1
C_NL, C_NC, C_LT, C_EC, C_EP = 4, 4, 5, 8, 8


def build(max_wait: float) -> pyo.ConcreteModel:
    instance = mipool.read("case-study")
    holding = {part.name: part.holding_cost for part in instance.parts}
    model = pyo.ConcreteModel()
    model.parts = pyo.Set(initialize=list(holding))
    model.locals = pyo.Set(initialize=[w.name for w in instance.warehouses if w.echelon == "local"])
    model.stock = pyo.Var(model.parts, model.locals, domain=pyo.NonNegativeIntegers)
    model.wait = pyo.Var(model.parts, model.locals)

    transport = (
        C_NL * T_NL + C_NC * T_NC + C_LT * LATERAL * T_LT + C_EC * CENTRAL * T_EC + C_EP * PLANT * T_EP
    )
    model.eq4 = pyo.Objective(expr=sum(holding[i] * model.stock[i, j] + transport for i, j in model.stock))

    wait = LATERAL * (T_LT + DELTA_W) + CENTRAL * (T_EC + DELTA_W) + PLANT * T_EP  # no stock appears here
    model.each_wait = pyo.Constraint(model.parts, model.locals, rule=lambda m, i, j: m.wait[i, j] == wait)
    model.eq6 = pyo.Constraint(model.locals, rule=lambda m, j: sum(m.wait[:, j]) <= max_wait)
    return model


def main() -> None:
    print("With the paper's target of 0.8:", mipool.solve_model(build(0.8)).status)
    model = build(6.0)
    solution = mipool.solve_model(model)
    units = sum(round(level.value) for level in model.stock.values())
    print(f"With a target of 6: {solution.status}, cost {solution.objective:g}, {units} units in stock")
    for level in (0, 2, 100):
        model.stock.fix(level)
        mipool.solve_model(model)
        print(
            f"With {level} of everything everywhere, part A's wait at L1 is {model.wait['A', 'L1'].value:.2f}"
        )


if __name__ == "__main__":
    main()
