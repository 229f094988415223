"""What a CSV file and a sheet have in common: numbered rows of cells."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from mipool.problem.errors import refusal
from mipool.problem.hints import fold
from mipool.problem.limits import MAX_ROWS
from mipool.problem.validation import too_many_rows

Line = tuple[int, Sequence[Any]]  # a row's number as a spreadsheet shows it, and its cells; None is empty

HEADER_SEARCH = 100  # the header is among the first so many rows that are not empty


class Formatted(NamedTuple):
    """A number whose format matters in a name: 123 shown as 00123. ``text`` is None if the name is lost."""

    number: float
    text: str | None


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, read as they are needed. Text has no spaces around it."""

    label: str
    lines: Iterable[Line]
    delimiter: str | None = None  # None in a workbook


def check_row_count(label: str, title: str, at_least: int) -> None:
    """Refuse a table by a quick count of its rows, since reading a million takes time and memory."""
    limit = MAX_ROWS.get(fold(title))
    if limit and at_least > limit + HEADER_SEARCH:
        raise refusal(label, too_many_rows(limit))


def header_score(cells: Sequence[Any], fields: Iterable[str]) -> int:
    """How many of the fields this row names."""
    return len({fold(cell[:100]) for cell in cells if isinstance(cell, str)} & set(map(fold, fields)))


def column_letters(column: int) -> str:
    """0 is A, and 26 is AA."""
    return (column_letters(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def cell_place(label: str, number: int, column: int, field: str | None = None) -> str:
    cell = f"cell {column_letters(column)}{number}"
    return f"{label}, row {number}, {field} ({cell})" if field else f"{label}, row {number}, {cell}"
