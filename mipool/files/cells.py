"""From a table's cells to the values of its fields. What cannot be told for sure becomes `Unreadable`."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

from mipool.files.grid import Formatted
from mipool.files.numbers import Reading, read_number
from mipool.problem.hints import quote
from mipool.problem.values import Unreadable

_MONEY = frozenset({"price", "holding_cost", "cost", "order_cost", "worker_cost"})
_SHARES = frozenset({"holding_rate", "failure_rate", "rate", "cost_factor", "delay_factor"})
_DATES = (datetime.date, datetime.time, datetime.timedelta)


class Clues(NamedTuple):
    """The decimal marks that unambiguous numbers use, near a cell and further from it."""

    column: set[str]
    table: set[str]
    others: set[str]  # the other tables
    comma_delimited: bool

    def decimal_mark(self, text: str) -> str | None:
        """For a number like 1,234 or 1.234. None if the clues fall short."""
        mark = "," if "," in text else "."
        # Programs that put commas between fields write decimal points.
        implied = {"."} if self.comma_delimited and mark == "." else set()
        found = (self.column or self.table) | implied
        if not found and self.others == {mark}:  # another table is too weak a clue to multiply by 1,000
            return mark
        return found.pop() if len(found) == 1 else None


def readings(cells: Sequence[Any]) -> dict[str, Reading]:
    return {cell: read_number(cell) for cell in set(cells) if isinstance(cell, str)}


def typed_number(text: str, reading: Reading, field: str, known: Clues) -> float | Unreadable:
    point, comma, unit = reading
    value = comma if point is None else point
    if value is None:
        formula = " (a formula needs its stored value)" if text.startswith("=") else ""
        return Unreadable(
            f"{quote(text)} is not a number{formula}; type one, or leave an optional value empty"
        )
    if unit and field not in (_SHARES if unit == "%" else _MONEY):
        return Unreadable(
            f"{quote(text)} has a {quote(unit)}, which does not suit {field}; type a plain number"
        )
    if point is None or comma is None or point == comma:
        return value
    if mark := known.decimal_mark(text):
        return point if mark == "." else comma
    small, large = sorted((point, comma), key=abs)
    return Unreadable(
        f"{quote(text)} is ambiguous: it may be {large:g} or {small:g}; type {large:g} or {small:g}0"
    )


def stored_number(cell: Any) -> Any:
    """A cell of a workbook that is not text, in a column of numbers."""
    if isinstance(cell, _DATES):
        return Unreadable(
            f"holds a date or a time of day ({cell}); format the cell as a number and type it again"
        )
    return cell.number if isinstance(cell, Formatted) else cell


def as_text(cell: Any, field: str) -> Any:
    """A cell in a column of names, as it was typed."""
    if cell is None or isinstance(cell, str | Unreadable):
        return cell
    if isinstance(cell, Formatted) and cell.text:
        return cell.text
    if isinstance(cell, bool):
        return str(cell).upper()
    number = cell.number if isinstance(cell, Formatted) else cell
    # A spreadsheet keeps 15 digits, and turns 1E5 into a number and 1-2 into a date.
    if field == "description" or (isinstance(cell, int | float) and abs(cell) < 1e15):
        return str(number).removesuffix(".0")
    return Unreadable(
        f"a spreadsheet has turned this name into {number}; format the cell as text and type it again"
    )
