"""Writing an instance in any of the four containers."""

import os
from collections.abc import Sequence
from pathlib import Path

from mipool.files.atomic import atomic_write, check_not_input, check_writable, write_text
from mipool.files.documents import json_text, toml_text
from mipool.files.instances import CONTAINERS, read
from mipool.files.names import README, SETTINGS, table_of_file
from mipool.files.paths import PathLike, as_path, os_errors
from mipool.files.records import Sheet, csv_file_text, fields_of
from mipool.files.spreadsheets import LAYOUTS
from mipool.problem.errors import refusal
from mipool.problem.instance import Instance, check_instance

_STARTER = Path(__file__).with_name("starter.toml")


def write_instance(instance: Instance, path: PathLike) -> None:
    """Write a .toml, .json or .xlsx file, or a folder of CSV files if ``path`` has no extension."""
    check_instance(instance)
    _write(instance, path)


def convert(source: PathLike, target: PathLike) -> None:
    """Write the instance at ``source`` to ``target``, in the container that its extension names."""
    _container(target)
    check_not_input(target, [source])
    _write(read(source), target)


def new(path: PathLike) -> None:
    """Write a small starter instance that explains itself, in any container."""
    target = as_path(path)
    if os.path.isfile(target) or (os.path.isdir(target) and any(target.glob("*"))):
        raise refusal(path, "exists already, and is left as it is; choose another name")
    text = _STARTER.read_text(encoding="utf-8")
    if _container(path) == ".toml":
        write_text(path, text)
    else:
        _write(read(_STARTER), path, [line[2:] for line in text.splitlines() if line.startswith("#")])


def _container(path: PathLike) -> str:
    is_folder = os.path.isdir(as_path(path)) or str(path).endswith(("/", os.sep))
    suffix = "" if is_folder else as_path(path).suffix.lower()
    if suffix not in ("", ".toml", ".json", ".xlsx"):
        raise refusal(path, f"an instance is {CONTAINERS}; for a folder, give a name with no extension")
    return suffix


def _write(instance: Instance, path: PathLike, readme: Sequence[str] = ()) -> None:
    container = _container(path)
    if container == ".toml":
        write_text(path, toml_text(instance.to_dict()))
    elif container == ".json":
        write_text(path, json_text(({README: list(readme)} if readme else {}) | instance.to_dict()))
    elif container == ".xlsx":
        from mipool.files.workbook_writer import write_workbook

        notes = {"read me": Sheet(readme[:1], [{readme[0]: line} for line in readme[1:]])} if readme else {}
        sheets = {name: s for name, s in _sheets(instance).items() if s.records or name == SETTINGS}
        write_workbook(notes | sheets, path)
    else:
        _write_folder(_sheets(instance), as_path(path), readme)


def _sheets(instance: Instance) -> dict[str, Sheet]:
    sheets = {}
    for name, records in instance.tables().items():
        used = {*LAYOUTS[name].required, *fields_of(records)}
        sheets[name] = Sheet([field for field in LAYOUTS[name].fields if field in used], records)
    return sheets


def _write_folder(sheets: dict[str, Sheet], folder: Path, readme: Sequence[str]) -> None:
    """Over an older instance, each of its tables is replaced, even by an empty one, so that none lingers."""
    with os_errors(folder, "written"):
        older = {table_of_file(file): file.name for file in folder.iterdir()} if folder.exists() else {}
    texts = {
        older.get(name, f"{name}.csv"): csv_file_text(sheet)
        for name, sheet in sheets.items()
        if sheet.records or name == SETTINGS or name in older
    } | ({"README.txt": "\n".join(readme) + "\n"} if readme else {})
    if folder.exists():
        _write_files(folder, texts)
    else:
        with atomic_write(folder) as temporary:
            temporary.mkdir()
            _write_files(temporary, texts)


def _write_files(folder: Path, texts: dict[str, str]) -> None:
    for name in texts:
        check_writable(folder / name)
    for name, text in texts.items():
        write_text(folder / name, text)
