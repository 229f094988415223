"""The settings table, which has a row for each setting."""

from mipool.files.grid import cell_place
from mipool.files.header import Layout
from mipool.files.table import Table
from mipool.problem.errors import Fault
from mipool.problem.hints import fold, misspelling_of, quote, suggest
from mipool.problem.schema import Settings
from mipool.problem.values import MISSING, Unreadable

SETTINGS_LAYOUT = Layout(fields=("setting", "value"), required=("setting", "value"), max_rows=1_000)


class SettingsTable(Table):
    """Turned on its side, with one row, so that each value is read by the rules of its own field."""

    def __init__(self, upright: Table, faults: list[Fault]) -> None:
        super().__init__(upright.label, upright.delimiter)
        self._places: dict[str, str] = {}
        if upright.columns.keys() != set(SETTINGS_LAYOUT.required):
            return
        for row, record in enumerate(upright.records(())):
            name, fault = self._name(record["setting"])
            if fault:
                faults.append(Fault(upright.place(row, "setting"), fault))
            if name:
                self.cells[name] = [record["value"]]
                self._places[name] = cell_place(
                    self.label, upright.numbers[row], upright.columns["value"], name
                )

    def place(self, row: int, name: str | None = None) -> str:
        return self._places.get(name or "", f"{self.label}, {name}")

    def _name(self, title: object) -> tuple[str | None, str | None]:
        """The setting that a row gives, or seems to give, and what is wrong with its name."""
        known = {fold(name): name for name in Settings.model_fields}
        if title is None or isinstance(title, Unreadable):
            return None, title.reason if title else MISSING
        if not (name := known.get(fold(str(title)))):
            meant = misspelling_of(str(title), known.values())
            fault = f"unknown setting {quote(title)}{suggest(title, list(known.values()))}"
            return None if meant in self.cells else meant, fault
        return (None, f"duplicate setting {name}; keep only one") if name in self.cells else (name, None)
