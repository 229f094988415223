"""Converting whole tables, since what one cell means may depend on how the others are written."""

from collections.abc import Collection, Iterable, Sequence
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
    marks = [{field: clues(texts.values()) for field, texts in columns.items()} for columns in found]
    for table, texts, columns in zip(tables, found, marks, strict=True):
        in_table = set().union(*columns.values())
        # Tables with one delimiter are likely to come from one program.
        alike = _marks(
            m for other, m in zip(tables, marks, strict=True) if other.delimiter == table.delimiter
        )
        known = Clues(set(), in_table, alike or _marks(marks), table.delimiter == ",")
        if not alike and table.delimiter != ",":
            _warn_of_weak_clue(table, texts, known)
        _warn_of_currencies(table, texts.values())
        for field, cells in table.cells.items():
            if field in _WORDS:
                table.cells[field] = _words(cells, field)
            else:
                table.cells[field] = _numbers(
                    cells, texts[field], field, known._replace(column=columns[field])
                )


def _marks(tables: Iterable[dict[str, set[str]]]) -> set[str]:
    return {mark for columns in tables for marks in columns.values() for mark in marks}


def _words(cells: Sequence[Any], field: str) -> list[Any]:
    words = [as_text(cell, field) for cell in cells]
    if field not in CHOICE_FIELDS:
        return words
    return ["_".join(w.lower().replace("-", " ").split()) or w if isinstance(w, str) else w for w in words]


def _numbers(cells: Sequence[Any], texts: dict[str, Reading], field: str, known: Clues) -> list[Any]:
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
