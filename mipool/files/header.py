"""Which column holds which field."""

import re
from collections.abc import Collection
from typing import NamedTuple

from mipool.files.grid import Line, cell_place
from mipool.problem.errors import Fault
from mipool.problem.findings import warn
from mipool.problem.hints import fold, listing, misspelling_of, quote
from mipool.problem.values import Unreadable

# "(days)", "[EUR]", "_hours", " per year" or " %" at the end of a title.
_UNIT = re.compile(
    r"[(\[].*|[\W_]*%|[\W_](?:(?:in|per)[\W_])?(?:(?:minute|hour|hr|day|week|month|year)s?|h|d)$",
    re.IGNORECASE,
)


class Layout(NamedTuple):
    """The columns that a table may and must have. A title may mention the instance's own ``units``."""

    fields: Collection[str]
    required: Collection[str]
    max_rows: int
    units: Collection[str] = ()


def match_columns(label: str, header: Line, layout: Layout, faults: list[Fault]) -> dict[str, int]:
    """The column of each field. An unknown title is a fault if it looks like a known one, else a warning."""
    number, cells = header
    known = {fold(name): name for name in layout.fields}
    columns: dict[str, int] = {}
    unknown = {}
    for column, cell in ((column, cell) for column, cell in enumerate(cells) if cell is not None):
        title = str(cell)[:100]
        if isinstance(cell, Unreadable):
            faults.append(Fault(cell_place(label, number, column), cell.reason))
        elif not (name := known.get(fold(_without_own_unit(title, layout.units)))):
            unknown[column] = title
        elif columns.setdefault(name, column) != column:
            faults.append(Fault(cell_place(label, number, column), f"duplicate column {name}; keep only one"))
    for column, title in list(unknown.items()):
        if meant := _meant(title, layout.fields, columns):
            faults.append(Fault(cell_place(label, number, column), _near_miss(unknown.pop(column), meant)))
            columns.setdefault(meant, column)  # so that its values are checked too
    if unknown:
        warn(label, f"unknown column{'s' * (len(unknown) > 1)} ignored: {listing(unknown.values(), 30)}")
    missing = (name for name in layout.required if name not in columns)
    faults += [Fault(f"{label}, row {number}", f"the column {name} is missing; add it") for name in missing]
    return columns


def _without_own_unit(title: str, units: Collection[str]) -> str:
    """Where the time unit is the day, "Lead time (days)" is lead_time. No unit is ever converted."""

    def words(text: str) -> set[str]:
        return {word.removesuffix("s") for word in re.findall(r"[^\W_]+|%", text.casefold())} - {"in", "per"}

    unit = _UNIT.search(title)
    return title[: unit.start()] if unit and words(unit[0]) <= words(" ".join(units)) else title


def _meant(title: str, fields: Collection[str], present: Collection[str]) -> str | None:
    if len(fold(title)) > 4 and (meant := misspelling_of(title, fields)):
        return meant
    # "date" beside "rate", or "Price (USD)" beside "price", is a column of its own.
    return misspelling_of(_UNIT.sub("", title), [name for name in fields if name not in present])


def _near_miss(title: str, meant: str) -> str:
    message = f"unknown column {quote(title)}; did you mean {meant!r}?"
    if _UNIT.search(title):
        return f"{message} Units are not converted: use the instance's time_unit and currency"
    return message
