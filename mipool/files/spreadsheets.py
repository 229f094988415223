"""An instance's settings and records from a folder of CSV files or from a workbook."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from mipool.files.conversion import convert_cells
from mipool.files.grid import Grid
from mipool.files.names import README, SETTINGS, TABLE_NAMES, table_of
from mipool.files.table import Layout, Table, read_table
from mipool.problem.errors import Fault
from mipool.problem.findings import Spot, warn
from mipool.problem.hints import fold, listing, misspelling_of, quote, suggest
from mipool.problem.limits import MAX_ROWS
from mipool.problem.schema import TABLES, Settings
from mipool.problem.values import Unreadable

LAYOUTS = {SETTINGS: Layout(("setting", "value"), ("setting", "value"), 1_000)} | {
    name: Layout(
        list(row.model_fields),
        [f for f, info in row.model_fields.items() if info.is_required()],
        MAX_ROWS[name],
    )
    for name, row in TABLES.items()
}
_NOT_TABLES = (README, "plan", "stock")  # expected beside an instance's tables

Opener = Callable[[str, Collection[str]], Grid]  # from a file's or a sheet's name, and the fields to expect


@dataclass
class Spreadsheets:
    """The data of an instance, the faults that were found on the way, and where each value came from."""

    path: Path
    data: dict[str, Any] = field(default_factory=dict)
    faults: list[Fault] = field(default_factory=list)
    tables: dict[str, Table] = field(default_factory=dict)
    setting_places: dict[str, str] = field(default_factory=dict)

    def place(self, spot: Spot) -> str:
        match spot:
            case (str(name), int(row), *rest):
                return self.tables[name].place(row, *map(str, rest))
            case (str(name),) if name in self.tables:
                return self.tables[name].label
            case (str(name),) if name not in TABLES:
                label = self.tables[SETTINGS].label if SETTINGS in self.tables else f"{self.path}, {SETTINGS}"
                return self.setting_places.get(name, f"{label}, {name}")
        return str(self.path)


def read_spreadsheets(path: Path, stems: Mapping[str, str], open_grid: Opener) -> Spreadsheets:
    """``stems`` has the name of each file or sheet, with and without its extension."""
    sheets = Spreadsheets(path)
    for name, title in _match_tables(sheets, stems).items():
        if table := read_table(open_grid(title, LAYOUTS[name].fields), LAYOUTS[name], sheets.faults):
            sheets.tables[name] = table
        elif name in TABLES:
            sheets.data[name] = Unreadable()
    if SETTINGS in sheets.tables:
        sheets.tables[SETTINGS] = _transpose_settings(sheets, sheets.tables[SETTINGS])
    convert_cells(sheets.tables.values())
    for name, table in sheets.tables.items():
        if name == SETTINGS:
            sheets.data |= {setting: value for setting, (value,) in table.cells.items()}
        else:
            _drop_total(table)
            sheets.data[name] = table.records(LAYOUTS[name].required)
    return sheets


def _match_tables(sheets: Spreadsheets, stems: Mapping[str, str]) -> dict[str, str]:
    """The file or sheet of each table."""
    found: dict[str, str] = {}
    for title, stem in stems.items():
        if (name := table_of(stem)) and found.setdefault(name, title) != title:
            message = f"both {quote(found[name])} and {quote(title)} hold the table {name}; keep only one"
            sheets.faults.append(Fault(str(sheets.path), message))
    ignored = []
    for title, stem in stems.items():
        if table_of(stem) or fold(stem) in _NOT_TABLES:
            continue
        if meant := misspelling_of(stem, [name for name in TABLE_NAMES if name not in found]):
            sheets.faults.append(
                Fault(str(sheets.path), f"unknown table {quote(title)}; did you mean {meant!r}?")
            )
            found[meant] = title
        else:
            ignored.append(title)
    if ignored:
        warn(str(sheets.path), f"ignored, since no table has such a name: {listing(ignored)}")
    return found


def _transpose_settings(sheets: Spreadsheets, table: Table) -> Table:
    """One column for each setting, so that each value is read by the rules of its own field."""
    known = {fold(name): name for name in Settings.model_fields}
    settings = Table(table.label, table.delimiter)
    for row, (title, value) in enumerate(
        zip(*(table.cells.get(key, ()) for key in ("setting", "value")), strict=False)
    ):
        name = known.get(fold(str(title)))
        if name is None:
            fault = (
                f"unknown setting {quote(title)}{suggest(title, known.values())}" if title else "is missing"
            )
            sheets.faults.append(Fault(table.place(row, "setting"), fault))
            name = misspelling_of(str(title), known.values())
        elif name in settings.cells:
            sheets.faults.append(
                Fault(table.place(row, "setting"), f"duplicate setting {name}; keep only one")
            )
        if name and name not in settings.cells:
            settings.cells[name] = [value]
            sheets.setting_places[name] = table.place(row, "value").replace(", value (", f", {name} (")
    return settings


def _drop_total(table: Table) -> None:
    """A last row that sums the others would otherwise become a part called "Total"."""
    names = table.cells.get("name", [])
    if len(names) < 3 or fold(str(names[-1])) not in ("total", "totals", "grandtotal", "sum"):
        return
    for *above, last in table.cells.values():
        total = sum(value for value in above if isinstance(value, int | float))
        if isinstance(last, int | float) and last and math.isclose(last, total, rel_tol=1e-3):
            warn(table.place(len(names) - 1), "sums the rows above it, so it is ignored")
            table.cells = {name: cells[:-1] for name, cells in table.cells.items()}
            return
