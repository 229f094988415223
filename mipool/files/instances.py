"""Reading an instance by path or by bundled name."""

import os
from functools import partial
from pathlib import Path

from mipool.files.bundled import bundled_names, locate
from mipool.files.delimited import read_delimited
from mipool.files.documents import DOCUMENTS, read_document
from mipool.files.names import is_delimited, table_of_file
from mipool.files.paths import PathLike, os_errors
from mipool.files.spreadsheets import Spreadsheets, read_spreadsheets
from mipool.problem.errors import InputError, refusal
from mipool.problem.findings import Findings, describe
from mipool.problem.hints import did_you_mean, listing
from mipool.problem.instance import Instance, build_instance

WORKBOOKS = (".xlsx", ".xlsm")
CONTAINERS = "a .toml, .json or .xlsx file, or a folder of CSV files"


def read(source: PathLike) -> Instance:
    """Read a .toml, .json or .xlsx file, a folder of CSV files, or the bundled instance of that name."""
    path = locate(source)
    if not os.path.exists(path):
        raise _not_found(path)
    if path.is_file() and path.suffix.lower() in DOCUMENTS:
        return build_instance(Instance, read_document(path), Findings(partial(describe, str(path))))
    sheets = _read_folder(path) if path.is_dir() else _read_workbook(path)
    findings = Findings(sheets.place)
    findings.faults += sheets.faults
    return build_instance(Instance, sheets.data, findings)


def _not_found(path: Path) -> InputError:
    with os_errors(path, "read"):
        nearby = [str(path.parent / name) for name in os.listdir(path.parent)] if path.parent.is_dir() else []
    hint = (
        did_you_mean(str(path), [*nearby, *bundled_names()]) or f"; bundled are {listing(bundled_names(), 3)}"
    )
    return refusal(path, f"there is no such file, folder or bundled instance{hint}")


def _read_folder(folder: Path) -> Spreadsheets:
    with os_errors(folder, "read"):
        files = sorted(
            f for f in folder.iterdir() if table_of_file(f) or (is_delimited(f) and f.suffix != ".txt")
        )
    if not files:
        raise refusal(folder, "holds no CSV files; an instance needs warehouses, routes, groups and parts")
    stems = {file.name: file.stem for file in files}
    return read_spreadsheets(folder, stems, lambda name, fields: read_delimited(folder / name, fields))


def _read_workbook(path: Path) -> Spreadsheets:
    if path.suffix.lower() not in WORKBOOKS:
        hint = f"name its folder, {path.parent}" if table_of_file(path) else f"give {CONTAINERS}"
        raise refusal(path, f"is not an instance that mipool reads; {hint}")
    from mipool.files.workbook_reader import open_workbook

    with open_workbook(path) as grids:
        return read_spreadsheets(path, {title: title for title in grids}, lambda title, _: grids[title])
