"""Reading an instance by path or by bundled name."""

import os
from functools import partial
from pathlib import Path

from mipool.files.bundled import bundled_names, locate
from mipool.files.delimited import read_delimited
from mipool.files.documents import read_document
from mipool.files.names import DOCUMENTS, WORKBOOKS, is_delimited, table_of_file
from mipool.files.paths import PathLike, os_errors
from mipool.files.spreadsheets import read_spreadsheets
from mipool.problem.errors import InputError, refusal
from mipool.problem.findings import Findings, describe
from mipool.problem.hints import did_you_mean, listing
from mipool.problem.instance import Instance, build_instance

CONTAINERS = "a .toml, .json or .xlsx file, or a folder of CSV files"


def read(source: PathLike) -> Instance:
    """Read a .toml, .json or .xlsx file, a folder of CSV files, or the bundled instance of that name."""
    path = locate(source)
    if not os.path.exists(path):
        raise _not_found(path)
    if path.is_dir():
        return _read_folder(path)
    if path.suffix.lower() not in DOCUMENTS:
        return _read_workbook(path)
    data = read_document(path)
    return build_instance(Instance, data, Findings(partial(describe, file=str(path), data=data)))


def _not_found(path: Path) -> InputError:
    with os_errors(path, "read"):
        nearby = [str(path.parent / name) for name in os.listdir(path.parent)] if path.parent.is_dir() else []
    hint = (
        did_you_mean(str(path), [*nearby, *bundled_names()]) or f"; bundled are {listing(bundled_names(), 3)}"
    )
    return refusal(path, f"there is no such file, folder or bundled instance{hint}")


def _read_folder(folder: Path) -> Instance:
    with os_errors(folder, "read"):
        files = sorted(
            f for f in folder.iterdir() if table_of_file(f) or (is_delimited(f) and f.suffix != ".txt")
        )
    if not files:
        raise refusal(folder, "holds no CSV files; an instance needs warehouses, routes, groups and parts")
    stems = {file.name: file.stem for file in files}
    return read_spreadsheets(folder, stems, lambda name, fields: read_delimited(folder / name, fields))


def _read_workbook(path: Path) -> Instance:
    if path.suffix.lower() not in WORKBOOKS:
        hint = f"name its folder, {path.parent}" if table_of_file(path) else f"give {CONTAINERS}"
        raise refusal(path, f"is not an instance that mipool reads; {hint}")
    from mipool.files.workbook_reader import open_workbook

    with open_workbook(path) as grids:
        return read_spreadsheets(path, {title: title for title in grids}, lambda title, _: grids[title])
