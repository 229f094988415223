"""Deciding that no plan exists, or finding one where the heuristics found none."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from mipool.evaluation.chain import ChainTooLarge
from mipool.evaluation.plans import evaluate_exactly
from mipool.exact import reach
from mipool.exact.ladder import transport_bound
from mipool.exact.selection import select, useful
from mipool.problem.instance import Instance
from mipool.problem.result import Unserved
from mipool.running.clock import OutOfTime
from mipool.running.run import Run


def first_look(instance: Instance, run: Run) -> None:
    """What takes no time, so that even a run that is stopped at once says something true."""
    parts = _separable(instance)
    run.ledger.raise_bound(transport_bound(parts), "transport")
    run.ledger.infeasible = bool(reach.unreachable(parts))


def settle_feasibility(instance: Instance, run: Run, *, keep_plan: bool) -> None:
    """Try full shelves under every choice of hold-backs, if there are few enough."""
    if run.done():
        return
    run.ledger.begin("feasibility")
    parts = _separable(instance)
    with suppress(OutOfTime, ChainTooLarge):
        if fullest := reach.fullest_columns(parts, run.clock):
            lists = [useful([replace(column, cost=0.0) for column in listed], parts) for listed in fullest]
            selection = select(parts, lists, None, run.clock, nodes=10_000)
            run.ledger.infeasible = selection.bound == np.inf
            if selection.columns and keep_plan and parts is instance:
                stock = np.array([column.stock for column in selection.columns])
                hold_back = np.array([column.hold_back for column in selection.columns])
                run.ledger.offer(evaluate_exactly(instance, stock, hold_back, run.clock))


def unserved_groups(instance: Instance, run: Run) -> tuple[Unserved, ...]:
    """Of an instance that is proved infeasible."""
    parts = _separable(instance)
    found = {group.group: group for group in reach.unreachable(parts)}
    if not any(group.best_wait <= group.max_wait for group in found.values()):
        with suppress(OutOfTime, ChainTooLarge):
            if fullest := reach.fullest_columns(parts, run.clock):
                found |= {group.group: group for group in reach.explain(parts, fullest, run.clock)}
    return tuple(found[group.name] for group in instance.groups if group.name in found)


def _separable(instance: Instance) -> Instance:
    """Under ``with_part`` nobody waits less than for the part, so what holds for the parts alone holds."""
    return instance.replace(worker_cost=None, dispatch=None) if instance.dispatch == "with_part" else instance
