"""The terminal's answers. Each ends with its conclusion, which is what stays on the screen."""

from collections.abc import Iterator

from rich.cells import cell_len
from rich.console import Group, RenderableType

from mipool.problem.evaluation import Evaluation
from mipool.problem.instance import Instance
from mipool.problem.records import Records, change_records, resource_records, site_records, wait_records
from mipool.problem.result import Result
from mipool.problem.schema import WORKERS
from mipool.problem.verdict import claim, cost_fact, facts, outline
from mipool.report.changes import change_facts, change_table, change_weight
from mipool.report.shortlist import ALL_ROWS, short_bullets, short_waits, shortlist
from mipool.report.stock import stock_grid, stock_list
from mipool.report.tables import (
    Table,
    cost_table,
    price_table,
    site_table,
    stage_table,
    unserved_reasons,
    unserved_table,
)
from mipool.report.terminal import bullets, pairs, table, text

_PLACES = 8  # named for each part, where a grid of warehouses is too wide
_STATUS_STYLES = {
    "optimal": "bold green",
    "feasible": "bold",
    "infeasible": "bold red",
    "unknown": "bold yellow",
}


def is_shown_whole(instance: Instance) -> bool:
    """Whether the terminal is sure to show all of a plan."""
    return len(instance.parts) <= ALL_ROWS and len(instance.network.sites) <= _PLACES


def heading(instance: Instance) -> RenderableType:
    return text(f"{instance.name}: {outline(instance)}" if instance.name else outline(instance))


def result_answer(result: Result, width: int) -> Iterator[RenderableType]:
    instance, details = result.instance, result.details
    yield heading(instance)
    if details:
        yield from _plan_tables(instance, details, width)
    if details and result.target_prices:
        prices = result.target_prices
        yield shortlist(
            list(prices),
            prices.get,
            "dearest",
            lambda top: price_table(instance, {g: prices[g] for g in top}),
        )
    if details and result.start:
        changes = change_records(instance, result.start.plan, details.plan)
        if changes:
            yield shortlist(changes, change_weight(instance), "largest", change_table)
        yield pairs(change_facts(instance, result.start, details, changes))
    if (stages := stage_table(result)).rows:
        yield table(**vars(stages))
    if result.unserved:
        yield shortlist(result.unserved, lambda g: g.best_wait - g.max_wait, "furthest off", unserved_table)
        yield short_bullets(unserved_reasons(result.unserved))
    if result.notes:
        yield bullets(result.notes)
    status = text(f"{result.status.capitalize()}. ", _STATUS_STYLES[result.status])
    yield Group(text("") + status + text(claim(result)), pairs(facts(result)))


def evaluation_answer(instance: Instance, details: Evaluation, width: int) -> Iterator[RenderableType]:
    yield heading(instance)
    yield from _plan_tables(instance, details, width)
    if details.violations:
        yield short_bullets(details.violations)
    words = f"This plan {'meets' if details.feasible else 'does not meet'} every target and limit."
    if details.evaluation == "approximate":
        words += " That is an estimate, which 'mipool simulate' can check."
    yield Group(text(words, "bold"), pairs([cost_fact(instance, details, details.evaluation)]))


def _plan_tables(instance: Instance, details: Evaluation, width: int) -> Iterator[RenderableType]:
    resources = resource_records(instance, details)
    parts = [record for record in resources if record["resource"] != WORKERS]
    crew = resources[len(parts) :]
    yield shortlist(
        parts,
        lambda part: part["cost"],
        "costliest",
        lambda top: _widest_stock_table(instance, details, [*top, *crew], width),
    )
    sites = site_records(instance, details)
    yield shortlist(sites, lambda site: site["units"], "best stocked", lambda top: site_table(instance, top))
    yield short_waits(instance, wait_records(instance, details, {}), details.evaluation)
    yield table(**vars(cost_table(instance, details.cost_split)))


def _widest_stock_table(instance: Instance, details: Evaluation, resources: Records, width: int) -> Table:
    """The grid with descriptions, the grid without them, or the list: the first that fits."""
    for described in (True, False):
        grid = stock_grid(instance, details.plan, resources, described)
        needed = sum(max(map(cell_len, column)) + 2 for column in zip(grid.header, *grid.rows, strict=True))
        if needed - 2 <= width:
            return grid
    brief = all(cell_len(record["description"] or "") <= width // 4 for record in resources)
    return stock_list(instance, details.plan, resources, described=brief, most=_PLACES)
