"""Converting whole tables, since what one cell means may depend on how the others are written."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from mipool.files.cells import Clues, as_text, readings, stored_number, typed_number
from mipool.files.numbers import Reading, clues
from mipool.files.table import Table
from mipool.problem.findings import warn
from mipool.problem.hints import listing
from mipool.problem.schema import CHOICE_FIELDS, TEXT_FIELDS

_WORDS = TEXT_FIELDS | CHOICE_FIELDS | {"resource"}
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}


def convert_cells(tables: Collection[Table]) -> None:
    """Replace each cell by the value of its field."""
    found = [
        {field: readings(cells) for field, cells in table.cells.items() if field not in _WORDS}
        for table in tables
    ]
    marks = [{field: clues(texts.values()) for field, texts in columns.items()} for columns in found]
    alike: dict[str | None, set[str]] = defaultdict(set)
    for table, columns in zip(tables, marks, strict=True):
        alike[table.delimiter].update(*columns.values())
    for table, texts, columns in zip(tables, found, marks, strict=True):
        in_table = set().union(*columns.values())
        for field, cells in table.cells.items():
            if field in _WORDS:
                table.cells[field] = _words(cells, field)
            else:
                known = Clues(columns[field], in_table, alike[table.delimiter], table.delimiter == ",")
                table.cells[field] = _numbers(cells, texts[field], field, known)
        _warn_of_currencies(table, texts.values())


def _words(cells: Sequence[Any], field: str) -> list[Any]:
    words = [as_text(cell, field) for cell in cells]
    if field not in CHOICE_FIELDS:
        return words
    return ["_".join(w.lower().replace("-", " ").split()) or w if isinstance(w, str) else w for w in words]


def _numbers(cells: Sequence[Any], texts: dict[str, Reading], field: str, known: Clues) -> list[Any]:
    values = {text: typed_number(text, reading, field, known) for text, reading in texts.items()}
    return [values[cell] if isinstance(cell, str) else stored_number(cell) for cell in cells]


def _warn_of_currencies(table: Table, columns: Collection[dict[str, Reading]]) -> None:
    units = {reading.unit.upper() for texts in columns for reading in texts.values()} - {"", "%"}
    if len({_SAME_CURRENCY.get(unit, unit) for unit in units}) > 1:
        warn(table.label, f"mixes the currencies {listing(sorted(units))}, and nothing is converted")
