"""Input past a stated limit is refused by name, before it is parsed."""

import os
import tracemalloc
from pathlib import Path

import pytest

import mipool
from mipool.problem import limits
from tests.support.sample import only_fault, records, sample
from tests.support.spreadsheets import PARTS_SHEET, folder, repack, workbook


def test_a_huge_file_is_refused_unread(tmp_path):
    path = folder(tmp_path)
    os.truncate(path / "parts.csv", limits.MAX_FILE_BYTES + 1)
    tracemalloc.start()
    fault = only_fault(mipool.read, path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert "parts.csv: is too large" in fault and peak < limits.MAX_FILE_BYTES / 5


DOCUMENTS = {
    "lists.json": (lambda: "[" * 100_000, "nested deeper"),
    "lists.toml": (lambda: "a = " + "[" * 100_000, "nested deeper"),
    "keys.toml": (lambda: "a" + '."a"' * 100_000 + " = 1", "nested deeper"),
    "values.json": (lambda: "[" + "0," * (limits.MAX_CELLS + 1) + "0]", "10,000,000 values"),
    "records.json": (lambda: "[" + "{}," * limits.MAX_RECORDS + "{}]", "2,000,000 records"),
    "inline.toml": (lambda: "parts = [" + "{},\n" * 250_001 + "not parsed", "250,000 rows"),
    "sections.toml": (lambda: "[[groups]]\n" * 10_001 + "not parsed", "10,000 rows"),
}


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_document_past_a_limit(tmp_path, name):
    text, message = DOCUMENTS[name]
    (tmp_path / name).write_text(text())
    assert message in only_fault(mipool.read, tmp_path / name)


def test_brackets_and_dots_in_text_are_not_nesting(tmp_path):
    instance = sample(name='"' + "[{." * 100)
    mipool.write_instance(instance, tmp_path / "net.toml")
    with (tmp_path / "net.toml").open("a") as file:
        file.write("# it's " + "[" * 100 + "\nreadme = '''\n" + "[." * 100 + "'''\n")
    assert mipool.read(tmp_path / "net.toml") == instance


@pytest.mark.parametrize(
    ("row", "count", "message"),
    [
        ("\n", 2_000_001, "2,000,000 lines"),
        ("," * 99 + "\n", 102_000, "10,000,000 cells"),
        (",", 16_384, "16,384 columns"),
        ("x", 1_000_001, "longer"),
    ],
    ids=["lines", "cells", "columns", "one line"],
)
def test_a_csv_file_past_a_limit(tmp_path, row, count, message):
    assert message in only_fault(mipool.read, folder(tmp_path, demand="part,group,rate\n" + row * count))


def test_a_table_with_too_many_rows(tmp_path):
    rows = [[f"W{i}", "local"] for i in range(2_200)]
    text = "name,echelon\n" + "".join(f"{name},local\n" for name, _ in rows)
    book = workbook(tmp_path, lambda book: [book["warehouses"].append(row) for row in rows])
    for path in (folder(tmp_path, warehouses=text), book):
        assert "has more than the limit of 2,000 rows" in only_fault(mipool.read, path)
    assert "2,000 rows" in only_fault(mipool.Instance.from_dict, records(warehouses=[{}] * 2_001))


@pytest.mark.parametrize(
    ("member", "edit", "message"),
    [
        (PARTS_SHEET, lambda xml: xml + b" " * 20_000_000, "200 times its size"),
        (PARTS_SHEET, lambda xml: b'<!DOCTYPE x [<!ENTITY a "aaaa">]>' + xml, "declares XML entities"),
        (PARTS_SHEET, lambda xml: xml.replace(b'<row r="4"', b'<row r="999999999"'), "2,000,000 rows"),
    ],
    ids=["packing", "entities", "far row"],
)
def test_a_workbook_past_a_limit(tmp_path, member, edit, message):
    assert message in only_fault(mipool.read, repack(workbook(tmp_path), member, edit))


def test_a_workbook_that_declares_a_huge_size_is_not_unpacked(tmp_path):
    path = workbook(tmp_path)
    content = bytearray(path.read_bytes())
    size = content.rindex(b"PK\x01\x02") + 24  # in the last entry of the zip directory
    content[size : size + 4] = (2**31).to_bytes(4, "little")
    path.write_bytes(content)
    assert "the limit is 250,000,000" in only_fault(mipool.read, path)


def test_the_manual_states_each_limit():
    page = (Path(__file__).parents[2] / "docs/formats.md").read_text(encoding="utf-8")
    values = [
        value for name, value in vars(limits).items() if name.startswith("MAX_") and isinstance(value, int)
    ]
    assert [value for value in (*values, *limits.MAX_ROWS.values()) if f" {value:,} " not in page] == []
