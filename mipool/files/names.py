"""What a file or a sheet holds, going by its name."""

from pathlib import Path

from mipool.problem.hints import fold
from mipool.problem.schema import TABLES

SETTINGS = "settings"
TABLE_NAMES = (SETTINGS, *TABLES)
DOCUMENTS = (".toml", ".json")
WORKBOOKS = (".xlsx", ".xlsm")
DELIMITED = (".csv", ".tsv", ".txt")  # Excel saves "Unicode text" as .txt
README = "readme"  # a sheet or a JSON key for people, which is skipped in silence


def table_of(name: str) -> str | None:
    return key if (key := fold(name)) in TABLE_NAMES else None


def is_delimited(path: Path) -> bool:
    """Whether this is a table's kind of file, and not an editor's lock or a copy that macOS hides."""
    return path.suffix.lower() in DELIMITED and not path.name.startswith((".", "~"))


def table_of_file(path: Path) -> str | None:
    return table_of(path.stem) if is_delimited(path) else None
