"""From a grid to a table: find the header, match its columns, and keep the rows under it."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from mipool.files.grid import HEADER_SEARCH, Grid, Line, column_letters, header_score
from mipool.problem.errors import Fault, refusal
from mipool.problem.findings import warn
from mipool.problem.hints import fold, listing, misspelling_of, quote
from mipool.problem.values import Unreadable

_UNIT = re.compile(r"\s*[(\[].*|[\W_]+(?:(?:in|per)[\W_]+)?(?:(?:hour|hr|h|day|d|week|month|year)s?)$", re.I)


@dataclass(frozen=True)
class Layout:
    """The columns that a table may and must have."""

    fields: Collection[str]
    required: Collection[str]
    max_rows: int


@dataclass
class Table:
    """``cells[field][row]``. A required column that is missing has a fault, and no entry there."""

    label: str
    delimiter: str | None
    columns: dict[str, int] = field(default_factory=dict)
    numbers: list[int] = field(default_factory=list)  # of the rows, as a spreadsheet shows them
    cells: dict[str, list[Any]] = field(default_factory=dict)

    def place(self, row: int, name: str | None = None) -> str:
        place = f"{self.label}, row {self.numbers[row]}"
        if name not in self.columns:
            return f"{place}, {name}" if name else place
        return _cell_place(self.label, self.numbers[row], self.columns[name], f"{name} ")

    def records(self, required: Collection[str]) -> list[dict[str, Any]]:
        """A column that is missing has one fault, so its cells are marked as reported."""
        absent = {name: Unreadable() for name in required if name not in self.cells}
        rows = zip(*self.cells.values(), strict=True)
        return [dict(zip(self.cells, row, strict=True), **absent) for row in rows]


def read_table(grid: Grid, layout: Layout, faults: list[Fault]) -> Table | None:
    """None, with a fault, if there is no header. A grid with nothing in it is a table with no rows."""
    table = Table(grid.label, grid.delimiter)
    too_long = refusal(grid.label, f"has more than the limit of {layout.max_rows:,} rows; split the instance")
    if grid.at_least > layout.max_rows + HEADER_SEARCH:
        raise too_long
    lines = iter(grid.lines)
    head = list(islice(lines, HEADER_SEARCH))
    if not head:
        return table
    start = max(range(len(head)), key=lambda i: header_score(head[i][1], layout.fields))
    header = head[start]
    if not header_score(header[1], layout.fields):
        message = f"has no header; add a row that names the columns {', '.join(layout.required)}"
        faults.append(Fault(grid.label, f"{message} (the first row has {listing(filter(None, header[1]))})"))
        return None
    table.columns = _match_columns(grid.label, header, layout, faults)
    table.cells = {name: [] for name in table.columns}
    _warn_of_rows_above(table, head[:start])
    _fill(table, header[1], islice(chain(head[start + 1 :], lines), layout.max_rows + 1), faults)
    if len(table.numbers) > layout.max_rows or next(lines, None):
        raise too_long
    return table


def _cell_place(label: str, number: int, column: int, name: str = "") -> str:
    cell = f"cell {column_letters(column)}{number}"
    return f"{label}, row {number}, " + (f"{name}({cell})" if name else cell)


def _match_columns(label: str, header: Line, layout: Layout, faults: list[Fault]) -> dict[str, int]:
    number, cells = header
    known = {fold(name): name for name in layout.fields}
    titles = {column: str(cell) for column, cell in enumerate(cells) if cell is not None}
    columns: dict[str, int] = {}
    for column, title in titles.items():
        if (name := known.get(fold(title))) and columns.setdefault(name, column) != column:
            faults.append(
                Fault(_cell_place(label, number, column), f"duplicate column {name}; keep only one")
            )
    ignored = []
    for column, title in titles.items():
        if fold(title) in known:
            continue
        if meant := _meant_column(title, layout.fields, columns):
            unit = " (values are in the instance's own units)" if _UNIT.search(title[:100]) else ""
            message = f"unknown column {quote(title)}; did you mean {meant!r}?{unit}"
            faults.append(Fault(_cell_place(label, number, column), message))
            columns.setdefault(meant, column)  # so that its values are checked too
        else:
            ignored.append(title)
    if ignored:
        warn(label, f"unknown column{'s' * (len(ignored) > 1)} ignored: {listing(ignored, 30)}")
    for name in layout.required:
        if name not in columns:
            faults.append(Fault(f"{label}, row {number}", f"the column {name} is missing; add it"))
    return columns


def _meant_column(title: str, fields: Collection[str], present: Collection[str]) -> str | None:
    if len(fold(title)) > 4 and (meant := misspelling_of(title, fields)):
        return meant
    # "date" beside "rate", or "Lead time (days)" beside "lead_time", is a column of its own.
    return misspelling_of(_UNIT.sub("", title[:100]), [name for name in fields if name not in present])


def _warn_of_rows_above(table: Table, lines: Sequence[Line]) -> None:
    """A title is skipped in silence. A full row may be data that was sorted above the header."""
    for number, cells in lines:
        filled = sum(column < len(cells) and cells[column] is not None for column in table.columns.values())
        if filled >= max(2, len(table.columns) - 2) and (filled > 2 or len(table.columns) == 2):
            warn(f"{table.label}, row {number}", "is above the header, so it is ignored")
            return


def _fill(table: Table, header: Sequence[Any], lines: Iterable[Line], faults: list[Fault]) -> None:
    width = max(column for column, cell in enumerate(header) if cell is not None) + 1
    untitled = [column for column in range(width) if header[column] is None]
    spilt: list[Line] = []
    ragged, stray = [], []
    for number, cells in lines:
        if cells == header:  # repeated on each page of an export
            continue
        if table.delimiter and len(cells) != len(header):
            ragged.append(number)
        outside = [
            column
            for column in chain(untitled, range(width, len(cells)))
            if column < len(cells) and cells[column] is not None
        ]
        if outside and table.delimiter == "," and outside[-1] >= width:
            spilt.append((number, cells))
        elif outside and not stray:
            stray.append(_cell_place(table.label, number, outside[0]))
        values = [cells[column] if column < len(cells) else None for column in table.columns.values()]
        if values.count(None) < len(values):
            table.numbers.append(number)
            for column_cells, value in zip(table.cells.values(), values, strict=True):
                column_cells.append(value)
    if spilt:
        others = f" (so have rows {listing(number for number, _ in spilt[1:])})" if spilt[1:] else ""
        fix = "put quotes around a value that holds a comma, such as a number with a decimal comma"
        faults.append(
            Fault(f"{table.label}, row {spilt[0][0]}", f"has more cells than the header{others}; {fix}")
        )
    elif stray:
        warn(stray[0], "is in a column with no header, which is ignored")
    elif ragged:
        message = f"row {listing(ragged, 3)} and the header differ in length; check that no value has slipped"
        warn(table.label, message)
