"""From the start plan to the answer: the saving, and what to buy, move and release."""

from collections import Counter
from collections.abc import Callable
from typing import Any

from mipool.problem.evaluation import Evaluation
from mipool.problem.instance import Instance
from mipool.problem.records import Records
from mipool.problem.schema import WORKERS
from mipool.problem.verdict import Fact, cost_fact, cost_unit
from mipool.problem.wording import cost_text, counted, number, percent
from mipool.report.tables import Table, from_columns


def change_facts(instance: Instance, start: Evaluation, details: Evaluation, changes: Records) -> list[Fact]:
    today = cost_fact(instance, start, start.evaluation)._replace(label="Start plan")
    if not start.feasible:
        sure = start.evaluation in ("exact", "decomposed")
        fault = "misses a target or limit" if sure else "is not shown to be feasible"
        today = today._replace(remark=f"{today.remark}; it {fault}")
    return [today, _saving(instance, start, details), *_totals(instance, changes)]


def _saving(instance: Instance, start: Evaluation, details: Evaluation) -> Fact:
    saving = start.cost - details.cost
    words = [cost_unit(instance)]
    if start.cost > 0:
        words.append(f"{percent(abs(saving) / start.cost)} of the start plan's cost")
    if {start.evaluation, details.evaluation} & {"simulated", "approximate"}:
        words.append("an estimate")
    return Fact("Saving" if saving >= 0 else "Extra cost", number(abs(saving), 5), ", ".join(words))


def _totals(instance: Instance, changes: Records) -> list[Fact]:
    units: Counter[str] = Counter()
    workers: Counter[str] = Counter()
    for change in changes:
        (workers if change["resource"] == WORKERS else units)[change["action"]] += change["units"]
    found = [
        Fact(action.capitalize(), counted(units[action], "unit"), _value(instance, changes, action))
        for action in ("buy", "move", "release")
    ]
    if workers:
        steps = ", ".join(f"{action} {count:,}" for action, count in workers.items())
        found.append(Fact("Workers", f"{workers['hire'] - workers['release']:+,}", steps))
    return found


def _value(instance: Instance, changes: Records, action: str) -> str:
    """What the units are worth, if each of them has a price."""
    prices = {part.name: part.price for part in instance.parts if part.price is not None}
    steps = [change for change in changes if change["action"] == action and change["resource"] != WORKERS]
    if not steps or any(step["resource"] not in prices for step in steps):
        return ""
    value = sum(prices[step["resource"]] * step["units"] for step in steps)
    return f"worth {cost_text(value)} {instance.currency or ''}".rstrip()


def change_weight(instance: Instance) -> Callable[[dict[str, Any]], float]:
    """How much a change matters: the holding cost of the units that it concerns."""
    holding = {resource.name: float(resource.holding.max()) for resource in instance.resources}
    return lambda change: (
        (change["action"] != "set hold-back") * change["units"] * holding[change["resource"]]
    )


def change_table(changes: Records) -> Table:
    columns = {
        "Resource": [change["resource"] for change in changes],
        "Action": [change["action"] for change in changes],
        "From": [change["source"] or "" for change in changes],
        "To": [change["target"] or "" for change in changes],
        "Units": [f"{change['units']:,}" for change in changes],
    }
    return from_columns("What to change", columns, 4)
