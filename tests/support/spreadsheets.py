"""The sample instance as folders and workbooks that mipool did not write."""

import zipfile
from collections.abc import Callable
from pathlib import Path

import openpyxl

from tests.support.sample import CSV, rows


def folder(parent: Path, **tables: str | bytes | None) -> Path:
    """The clean folder, with these tables in place of its own; None leaves one out."""
    path = parent / "net"
    path.mkdir(exist_ok=True)
    for name, content in (CSV | tables).items():
        if content is not None:
            (path / f"{name}.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(parent: Path, edit: Callable[[openpyxl.Workbook], object] = lambda book: None) -> Path:
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name in CSV:
        sheet = book.create_sheet(name)
        for row in rows(name):
            sheet.append(row)
    edit(book)
    book.save(parent / "net.xlsx")
    return parent / "net.xlsx"


PARTS_SHEET = "xl/worksheets/sheet5.xml"


def repack(path: Path, member: str, edit: Callable[[bytes], bytes]) -> Path:
    """Change a workbook's XML, for what other programs write and openpyxl does not."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members[member] = edit(members.get(member, b""))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=6) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path
