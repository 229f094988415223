"""An instance's settings and records from a folder of CSV files or from a workbook."""

import math
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any

from mipool.files.conversion import convert_cells
from mipool.files.grid import Grid
from mipool.files.header import Layout
from mipool.files.names import README, SETTINGS, TABLE_NAMES, table_of
from mipool.files.settings import SETTINGS_LAYOUT, SettingsTable
from mipool.files.table import Table, read_table
from mipool.problem.errors import Fault
from mipool.problem.findings import Findings, Spot, warn
from mipool.problem.hints import fold, listing, misspelling_of, quote
from mipool.problem.instance import Instance, build_instance
from mipool.problem.limits import MAX_NUMBER, MAX_ROWS
from mipool.problem.schema import TABLES
from mipool.problem.values import Unreadable

LAYOUTS = {SETTINGS: SETTINGS_LAYOUT} | {
    name: Layout(list(row.model_fields), row.required_fields(), MAX_ROWS[name])
    for name, row in TABLES.items()
}
_EXPECTED_BESIDE = (README, "plan")

Opener = Callable[[str, Collection[str]], Grid]  # from a file's or a sheet's name, and the fields to expect


def read_spreadsheets(path: Path, stems: Mapping[str, str], open_grid: Opener) -> Instance:
    """``stems`` has the name of each file or sheet, with and without its extension."""
    faults: list[Fault] = []
    titles = _match_tables(path, stems, faults)
    tables = _read_tables(titles, open_grid, faults)
    convert_cells(tables.values())
    data: dict[str, Any] = {name: Unreadable() for name in titles if name in TABLES}
    for name, table in tables.items():
        if name == SETTINGS:
            data |= {setting: value for setting, (value,) in table.cells.items()}
        else:
            _drop_total(table)
            data[name] = table.records(LAYOUTS[name].required)
    return build_instance(Instance, data, Findings(lambda spot: _place(path, tables, spot), faults))


def _read_tables(titles: Mapping[str, str], open_grid: Opener, faults: list[Fault]) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    units: list[str] = []
    for name, layout in LAYOUTS.items():  # the settings first, since they name the units
        if name not in titles:
            continue
        table = read_table(open_grid(titles[name], layout.fields), layout._replace(units=units), faults)
        if table and not table.columns:
            warn(table.label, "is empty")
        if table and name == SETTINGS:
            table = SettingsTable(table, faults)
            units = [str(cell) for key in ("time_unit", "currency") for cell in table.cells.get(key, ())]
        if table:
            tables[name] = table
    return tables


def _place(path: Path, tables: Mapping[str, Table], spot: Spot) -> str:
    match spot:
        case (str(name), int(row), *rest):
            return tables[name].place(row, *map(str, rest))
        case (str(name),) if name in TABLES:
            return tables[name].label if name in tables else str(path)
        case (str(name),):
            return tables[SETTINGS].place(0, name) if SETTINGS in tables else f"{path}, {SETTINGS}, {name}"
    return str(path)


def _match_tables(path: Path, stems: Mapping[str, str], faults: list[Fault]) -> dict[str, str]:
    """The file or sheet of each table."""
    found: dict[str, str] = {}
    for title, stem in stems.items():
        if (name := table_of(stem)) and found.setdefault(name, title) != title:
            message = f"both {quote(found[name])} and {quote(title)} hold the table {name}; keep only one"
            faults.append(Fault(str(path), message))
    ignored = []
    for title, stem in stems.items():
        if table_of(stem) or fold(stem) in _EXPECTED_BESIDE:
            continue
        if meant := misspelling_of(stem, [name for name in TABLE_NAMES if name not in found]):
            faults.append(Fault(str(path), f"unknown table {quote(title)}; did you mean {meant!r}?"))
            found[meant] = title
        else:
            ignored.append(title)
    if ignored:
        warn(str(path), f"ignored, since no table has such a name: {listing(ignored)}")
    return found


def _drop_total(table: Table) -> None:
    """A last row that sums the others would otherwise become a part called "Total"."""
    names = table.cells.get("name", [])
    if len(names) < 2 or fold(str(names[-1])) not in ("total", "totals", "grandtotal", "sum"):
        return
    columns = [list(map(_summand, cells)) for cells in table.cells.values()]
    if any(last and math.isclose(last, sum(above), rel_tol=1e-3) for *above, last in columns):
        warn(table.place(len(names) - 1), "sums the rows above it, so it is ignored")
        table.cells = {name: cells[:-1] for name, cells in table.cells.items()}
    else:
        warn(
            table.place(len(names) - 1),
            f"{quote(names[-1])} is read as a name; remove the row if it is a total",
        )


def _summand(cell: Any) -> float:
    return cell if isinstance(cell, int | float) and abs(cell) <= MAX_NUMBER else 0.0
