"""Converting whole tables, since what one cell means may depend on how the others are written."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from mipool.files.cells import Clues, as_text, readings, stored_number, typed_number
from mipool.files.numbers import Reading, clues
from mipool.files.table import Table
from mipool.problem.findings import warn
from mipool.problem.hints import listing, quote
from mipool.problem.schema import CHOICE_FIELDS, TEXT_FIELDS

_WORDS = TEXT_FIELDS | CHOICE_FIELDS | {"resource"}
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "£": "GBP", "$": "USD", "US$": "USD"}


def convert_cells(tables: Collection[Table]) -> None:
    """Replace each cell by the value of its field."""
    found = [
        {field: readings(cells) for field, cells in table.cells.items() if field not in _WORDS}
        for table in tables
    ]
    marks = [clues(r for texts in columns.values() for r in texts.values()) for columns in found]
    alike: dict[str | None, set[str]] = defaultdict(set)  # one delimiter suggests one program
    for table, own in zip(tables, marks, strict=True):
        alike[table.delimiter] |= own
    for table, columns, own in zip(tables, found, marks, strict=True):
        known = Clues(set(), own, alike[table.delimiter] or set().union(*marks), table.delimiter == ",")
        if not alike[table.delimiter] and table.delimiter != ",":
            _warn_of_weak_clue(table, columns, known)
        _warn_of_currencies(table, columns.values())
        table.cells = {
            field: _words(cells, field) if field in _WORDS else _numbers(cells, columns[field], field, known)
            for field, cells in table.cells.items()
        }


def _words(cells: Sequence[Any], field: str) -> list[Any]:
    words = [as_text(cell, field) for cell in cells]
    if field not in CHOICE_FIELDS:
        return words
    return ["_".join(w.lower().replace("-", " ").split()) or w if isinstance(w, str) else w for w in words]


def _numbers(cells: Sequence[Any], texts: dict[str, Reading], field: str, known: Clues) -> list[Any]:
    known = known._replace(column=clues(texts.values()))
    values = {text: typed_number(text, reading, field, known) for text, reading in texts.items()}
    return [values[cell] if isinstance(cell, str) else stored_number(cell) for cell in cells]


def _warn_of_weak_clue(table: Table, columns: dict[str, dict[str, Reading]], known: Clues) -> None:
    for field, texts in columns.items():
        for row, cell in enumerate(table.cells[field]):
            if isinstance(cell, str) and texts[cell].is_ambiguous and known.decimal_mark(cell):
                message = f"{quote(cell)} is read as a decimal, not as thousands, going by the other files"
                warn(table.place(row, field), message)
                return


def _warn_of_currencies(table: Table, columns: Collection[dict[str, Reading]]) -> None:
    units = {reading.unit.upper() for texts in columns for reading in texts.values()} - {"", "%"}
    if len({_SAME_CURRENCY.get(unit, unit) for unit in units}) > 1:
        warn(table.label, f"mixes the currencies {listing(sorted(units))}, and nothing is converted")
