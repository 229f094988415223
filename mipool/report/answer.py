"""The terminal's answers. Each ends with its conclusion, which is what stays on the screen."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

from rich.cells import cell_len
from rich.console import Group, RenderableType

from mipool.problem.evaluation import Evaluation
from mipool.problem.instance import Instance
from mipool.problem.records import Records, change_records, resource_records, site_records, wait_records
from mipool.problem.result import Result
from mipool.problem.schema import WORKERS
from mipool.problem.verdict import claim, cost_fact, facts, outline
from mipool.report.changes import change_facts, change_table
from mipool.report.stock import stock_grid, stock_list
from mipool.report.tables import (
    Table,
    cost_table,
    price_table,
    site_table,
    stage_table,
    unserved_reasons,
    unserved_table,
    wait_table,
)
from mipool.report.terminal import bullets, pairs, table, text

_ALL_ROWS = 32  # a table of up to so many rows is shown whole,
_TOP_ROWS = 12  # and of a longer one, so many
_PLACES = 8  # named for each part, where a grid of warehouses is too wide
_STATUS_STYLES = {
    "optimal": "bold green",
    "feasible": "bold",
    "infeasible": "bold red",
    "unknown": "bold yellow",
}


def is_shown_whole(instance: Instance) -> bool:
    """Whether the terminal is sure to show all of a plan."""
    return len(instance.parts) <= _ALL_ROWS and len(instance.network.sites) <= _PLACES


def heading(instance: Instance) -> RenderableType:
    return text(f"{instance.name}: {outline(instance)}" if instance.name else outline(instance))


def result_answer(result: Result, width: int) -> Iterator[RenderableType]:
    instance, details = result.instance, result.details
    yield heading(instance)
    if details:
        yield from _plan_tables(instance, details, width)
    if details and result.target_prices:
        prices = result.target_prices
        yield _shortlist(
            list(prices),
            prices.get,
            "dearest",
            lambda top: price_table(instance, {g: prices[g] for g in top}),
        )
    if details and result.start:
        changes = change_records(instance, result.start.plan, details.plan)
        if changes:
            yield _shortlist(changes, lambda change: change["units"], "largest", change_table)
        yield pairs(change_facts(instance, result.start, details, changes))
    if result.stages and result.method not in ("auto", "exact"):
        yield table(**vars(stage_table(result.stages)))
    if result.unserved:
        yield _shortlist(result.unserved, lambda g: g.best_wait - g.max_wait, "furthest off", unserved_table)
        yield bullets(_first(unserved_reasons(result.unserved)))
    if result.notes:
        yield bullets(result.notes)
    status = text(f"{result.status.capitalize()}. ", _STATUS_STYLES[result.status])
    yield Group(text("") + status + text(claim(result)), pairs(facts(result)))


def evaluation_answer(instance: Instance, details: Evaluation, width: int) -> Iterator[RenderableType]:
    yield heading(instance)
    yield from _plan_tables(instance, details, width)
    yield from plan_conclusion(instance, details)


def plan_conclusion(instance: Instance, details: Evaluation) -> Iterator[RenderableType]:
    if details.violations:
        yield bullets(_first(details.violations))
    verdict = "meets" if details.feasible else "does not meet"
    if details.evaluation == "approximate":
        words = f"By the approximation, this plan {verdict} every target and limit. 'mipool simulate' checks that."
    else:
        words = f"This plan {verdict} every target and limit."
    yield Group(text(words, "bold"), pairs([cost_fact(instance, details)]))


def _plan_tables(instance: Instance, details: Evaluation, width: int) -> Iterator[RenderableType]:
    resources = resource_records(instance, details)
    parts = [record for record in resources if record["resource"] != WORKERS]
    crew = resources[len(parts) :]
    yield _shortlist(
        parts,
        lambda part: part["cost"],
        "costliest",
        lambda top: _widest_stock_table(instance, details, [*top, *crew], width),
    )
    sites = site_records(instance, details)
    yield _shortlist(sites, lambda site: site["units"], "best stocked", lambda top: site_table(instance, top))
    yield waits_block(instance, wait_records(instance, details, {}), details)
    yield table(**vars(cost_table(instance, details.cost_split)))


def waits_block(instance: Instance, waits: Records, details: Evaluation) -> RenderableType:
    return _shortlist(
        waits,
        lambda wait: (not wait["met"], wait["wait"] / (wait["max_wait"] or 1.0)),
        "longest for their targets",
        lambda top: wait_table(instance, top, details.evaluation),
    )


def _widest_stock_table(instance: Instance, details: Evaluation, resources: Records, width: int) -> Table:
    """The grid with descriptions, the grid without them, or the list: the first that fits."""
    for described in (True, False):
        grid = stock_grid(instance, details.plan, resources, described)
        needed = sum(max(map(cell_len, column)) + 2 for column in zip(grid.header, *grid.rows, strict=True))
        if needed - 2 <= width:
            return grid
    return stock_list(instance, details.plan, resources, described=False, most=_PLACES)


def _shortlist(
    items: Sequence[Any], weight: Callable[[Any], Any], which: str, build: Callable[[Any], Table]
) -> RenderableType:
    """The table of all items, or of the weightiest if they are many."""
    if len(items) <= _ALL_ROWS:
        return table(**vars(build(items)))
    top = build(sorted(items, key=weight, reverse=True)[:_TOP_ROWS])
    return table(**vars(replace(top, title=f"{top.title}: the {_TOP_ROWS} {which} of {len(items):,}")))


def _first(lines: Iterable[str]) -> list[str]:
    lines = list(lines)
    if len(lines) <= _ALL_ROWS:
        return lines
    return [*lines[:_TOP_ROWS], f"and {len(lines) - _TOP_ROWS:,} more, which --json lists"]
