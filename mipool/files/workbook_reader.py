"""A workbook's sheets as grids."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from openpyxl import load_workbook
from openpyxl.cell.read_only import EMPTY_CELL
from openpyxl.reader.excel import ExcelReader

from mipool.files.archive import Oddities, find_oddities, survey
from mipool.files.grid import Formatted, Grid, Line, check_row_count
from mipool.files.paths import check_readable, os_errors
from mipool.problem.errors import InputError, InputWarning, refusal
from mipool.problem.hints import quote
from mipool.problem.limits import MAX_CELLS, MAX_LINES
from mipool.problem.values import Unreadable

_UNCOMPUTED = Unreadable("is a formula with no stored value; open the workbook in a spreadsheet and save it")
# Only what must be escaped is unescaped: openpyxl drops the mark that protects a name like M8_x1200_A.
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f]|005[Ff]|FFF[EF])_")
_PADDED = re.compile(r"0+(?:\.(0+))?")
_SCIENTIFIC = re.compile(r"[0#]E[+-]0", re.IGNORECASE)


@contextmanager
def open_workbook(path: Path) -> Iterator[dict[str, Grid]]:
    """Each sheet by its title. Rows are read on demand, so only inside the ``with`` block."""
    check_readable(path)
    with os_errors(path, "read"), path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about features that it would drop on saving
        with _damage(path):
            archive = zipfile.ZipFile(file)
            parts = survey(archive, path)
            members = _sheet_members(file)
            for title, member in members.items():
                check_row_count(_label(path, title), title, parts[member].filled_rows)
            book = load_workbook(file, read_only=True, data_only=True, keep_links=False)

        def lines(title: str) -> Iterator[Line]:
            with _damage(path):
                member = members[title]
                oddities = Oddities() if parts[member].is_plain else find_oddities(archive, member)
                yield from _lines(book[title], oddities, _label(path, title))

        yield {sheet.title: Grid(_label(path, sheet.title), lines(sheet.title)) for sheet in book.worksheets}


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    """openpyxl documents no errors for a damaged file, and raises a dozen kinds."""
    try:
        yield
    except (InputError, InputWarning):
        raise
    except Exception as error:
        fix = "open it in a spreadsheet and save it as .xlsx, with no password"
        raise refusal(path, f"is not a readable .xlsx workbook ({quote(str(error))}); {fix}") from error


def _sheet_members(file: BinaryIO) -> dict[str, str]:
    """Each sheet's part of the archive. `load_workbook` would first read every text in the workbook."""
    reader = ExcelReader(file, read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    return {sheet.name: relation.target for sheet, relation in reader.parser.find_sheets()}


def _label(path: Path, title: str) -> str:
    return f"{path}, sheet {quote(title)}"


def _lines(sheet: Any, oddities: Oddities, label: str) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs state a wrong size, and the rows past it would be lost
    spanning: dict[int, tuple[Any, int]] = {}  # a cell that is merged downwards holds for each of its rows
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        count += len(row)
        if number > MAX_LINES or count > MAX_CELLS:
            raise refusal(label, f"has more than the limit of {MAX_LINES:,} rows or {MAX_CELLS:,} cells")
        cells = [None if cell is EMPTY_CELL else _value(cell) for cell in row]
        for column in oddities.uncomputed.get(number, ()):
            cells[column] = _UNCOMPUTED
        if cells.count(None) == len(cells):
            continue
        spanning = {column: span for column, span in spanning.items() if span[1] >= number}
        for column, (value, _) in spanning.items():
            cells += [None] * (column + 1 - len(cells))
            cells[column] = value
        for column, last in oddities.merged.get(number, {}).items():
            spanning[column] = (cells[column] if column < len(cells) else None, last)
        yield number, cells


def _value(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "e":
        return Unreadable(f"holds the error {quote(value)}; mend its formula or type the value")
    if isinstance(value, str):
        return _ESCAPE.sub(lambda code: chr(int(code[1], 16)), value).strip() or None
    if cell.data_type != "n" or value is None or not cell.has_style:
        return value
    if padded := _PADDED.fullmatch(cell.number_format):
        text = f"{value:0{len(padded[0])}.{len(padded[1] or '')}f}"
        return Formatted(value, text) if float(text) == value and abs(value) < 1e15 else value
    return Formatted(value, None) if _SCIENTIFIC.search(cell.number_format) else value
