"""Results put together from a given plan, so that what shows them is tested without a solver."""

import json

import mipool
from mipool.problem.result import Progress
from tests.support.references import REFERENCE

# Each would act as markup or as a command somewhere, if it were not kept as text.
ODD_NAMES = (
    "</script><img src=x onerror=document.title=1>",
    "[bold red]x[/]",
    "a\x1b[2Jb",
    "{{ 7*7 }}",
    "泵",
)


def result_of(instance, plan, evaluator="auto", **fields):
    details = mipool.evaluate(instance, plan, evaluator)
    bound = 0.9 * details.cost
    history = (Progress(0.1, "first", 1.2 * details.cost, None), Progress(0.5, "last", details.cost, bound))
    given = {"status": "feasible", "lower_bound": bound, "history": history, "details": details} | fields
    return mipool.Result(instance, method="auto", seed=0, seconds=1.0, **given)


def reference_result(name, **fields):
    best = json.loads((REFERENCE / f"{name}.json").read_text())["best"]
    return result_of(mipool.read(REFERENCE / f"{name}.toml"), best["plan"], **fields)


def star(locals_=("L1", "L2"), parts=("A",), **settings):
    """Locals with one machine each that only the plant supplies, so that each is an Erlang loss system.

    Every load is 1: with one unit a local is empty half of the time, and with two a fifth of it.
    Part k costs k + 1 to hold.
    """
    data = {
        "warehouses": [{"name": name, "echelon": "local"} for name in locals_]
        + [{"name": "plant", "echelon": "plant"}],
        "routes": [{"source": "plant", "target": name, "delay": 2, "cost": 10} for name in locals_],
        "groups": [{"name": f"G-{name}", "warehouse": name, "max_wait": 1} for name in locals_],
        "parts": [
            {"name": name, "failure_rate": 1, "lead_time": 1, "holding_cost": k + 1, "price": 100}
            for k, name in enumerate(parts)
        ],
    }
    return mipool.Instance.from_dict(data | settings)


def one_unit_everywhere(instance):
    return {"stock": {part.name: dict.fromkeys(instance.network.streams, 1) for part in instance.parts}}


def star_result(locals_=("L1", "L2"), parts=("A",), **settings):
    instance = star(locals_, parts, **settings)
    return result_of(instance, one_unit_everywhere(instance))
