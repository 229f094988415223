"""Keeping long tables and lists readable on a terminal."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from rich.console import RenderableType

from mipool.problem.instance import Instance
from mipool.problem.records import Records
from mipool.problem.resource import Evaluator
from mipool.report.tables import Table, wait_table
from mipool.report.terminal import bullets, table

ALL_ROWS = 40  # up to so many rows are all shown,
_TOP_ROWS = 12  # and of more, so many


def shortlist(
    items: Sequence[Any], weight: Callable[[Any], Any], which: str, build: Callable[[Any], Table]
) -> RenderableType:
    """The table of all items, or of the weightiest if they are many."""
    if len(items) <= ALL_ROWS:
        return table(**vars(build(items)))
    top = build(sorted(items, key=weight, reverse=True)[:_TOP_ROWS])
    return table(**vars(replace(top, title=f"{top.title}: the {_TOP_ROWS} {which} of {len(items):,}")))


def short_bullets(lines: Sequence[str]) -> RenderableType:
    if len(lines) <= _TOP_ROWS:
        return bullets(lines)
    return bullets([*lines[:_TOP_ROWS], f"and {len(lines) - _TOP_ROWS:,} more, which --json lists"])


def short_waits(instance: Instance, waits: Records, evaluation: Evaluator) -> RenderableType:
    return shortlist(
        waits,
        lambda wait: (not wait["met"], wait["wait"] / (wait["max_wait"] or 1.0)),
        "tightest",
        lambda top: wait_table(instance, top, evaluation),
    )
