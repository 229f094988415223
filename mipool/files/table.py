"""From a grid to a table: the header, and the rows under it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from mipool.files.grid import HEADER_SEARCH, Grid, Line, cell_place, header_score
from mipool.files.header import Layout, match_columns
from mipool.problem.errors import Fault, refusal
from mipool.problem.findings import warn
from mipool.problem.hints import listing
from mipool.problem.validation import too_many_rows
from mipool.problem.values import Unreadable


@dataclass
class Table:
    """``cells[field][row]``, for the fields that have a column."""

    label: str
    delimiter: str | None
    columns: dict[str, int] = field(default_factory=dict)
    numbers: list[int] = field(default_factory=list)  # of the rows, as a spreadsheet shows them
    cells: dict[str, list[Any]] = field(default_factory=dict)

    def place(self, row: int, name: str | None = None) -> str:
        if name in self.columns:
            return cell_place(self.label, self.numbers[row], self.columns[name], name)
        return f"{self.label}, row {self.numbers[row]}" + (f", {name}" if name else "")

    def records(self, required: Collection[str]) -> list[dict[str, Any]]:
        """A column that is missing has one fault, so its cells are marked as reported."""
        absent = {name: Unreadable() for name in required if name not in self.cells}
        rows = zip(*self.cells.values(), strict=True)
        return [dict(zip(self.cells, row, strict=True), **absent) for row in rows]


def read_table(grid: Grid, layout: Layout, faults: list[Fault]) -> Table | None:
    """None, with a fault, if there is no header. A grid with nothing in it is a table with no columns."""
    table, lines = Table(grid.label, grid.delimiter), iter(grid.lines)
    head = list(islice(lines, HEADER_SEARCH))
    if not head:
        return table
    start = max(range(len(head)), key=lambda i: header_score(head[i][1], layout.fields))
    header = head[start][1]
    if not header_score(header, layout.fields):
        fix = f"add a row that names the columns {', '.join(layout.required)}"
        faults.append(
            Fault(grid.label, f"has no header, but starts with {listing(filter(None, header))}; {fix}")
        )
        return None
    table.columns = match_columns(grid.label, head[start], layout, faults)
    _warn_of_rows_above(table, head[:start])
    body = list(islice(chain(head[start + 1 :], lines), layout.max_rows + 1))
    if len(body) > layout.max_rows:
        raise refusal(grid.label, too_many_rows(layout.max_rows))
    _check_alignment(table, header, body, faults)
    _fill(table, (line for line in body if line[1] != header))  # exports repeat the header on each page
    return table


def _pick(cells: Sequence[Any], columns: Iterable[int]) -> list[Any]:
    return [cells[column] if column < len(cells) else None for column in columns]


def _fill(table: Table, lines: Iterable[Line]) -> None:
    rows = []
    for number, cells in lines:
        values = _pick(cells, table.columns.values())
        if values.count(None) < len(values):
            table.numbers.append(number)
            rows.append(values)
    table.cells = {name: [row[k] for row in rows] for k, name in enumerate(table.columns)}


def _warn_of_rows_above(table: Table, lines: Sequence[Line]) -> None:
    """A title is skipped in silence. A row that fills most columns may be data, sorted above the header."""
    for number, cells in lines:
        values = _pick(cells, table.columns.values())
        if len(values) - values.count(None) > max(1, len(values) / 2):
            warn(f"{table.label}, row {number}", "is above the header, so it is ignored")
            return


def _check_alignment(table: Table, header: Sequence[Any], body: Sequence[Line], faults: list[Fault]) -> None:
    """In a CSV file, one delimiter too many or too few moves values into the wrong columns."""
    titled = {column for column, title in enumerate(header) if title is not None}
    rows: dict[str, list[int]] = defaultdict(list)
    for number, cells in body:
        if len(cells) == len(header) == len(titled):
            continue
        stray = any(cell is not None and column not in titled for column, cell in enumerate(cells))
        if table.delimiter and len(cells) != len(header):
            rows["spilt" if stray and len(cells) > len(header) else "uneven"].append(number)
        elif stray:
            rows["stray"].append(number)
    places = {kind: f"{table.label}, row {listing(numbers, 5)}" for kind, numbers in rows.items()}
    if "spilt" in places:
        fix = f"put quotes around any number or text that holds a {table.delimiter!r}"
        faults.append(Fault(places["spilt"], f"has more cells than the header; {fix}"))
    if "uneven" in places:
        warn(places["uneven"], "is not as long as the header; check that each value is in its column")
    if "stray" in places:
        warn(places["stray"], "has a value in a column with no header, which is ignored")
