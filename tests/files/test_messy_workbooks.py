"""Workbooks as people save them. In the sheet of parts, column A is the name and D the price."""

import datetime
import re
from pathlib import Path

import pytest

import mipool
from tests.support.sample import only_fault, records, sample
from tests.support.spreadsheets import PARTS_SHEET, repack, workbook

pytestmark = pytest.mark.filterwarnings("error::mipool.InputWarning")


def cell(address, value, number_format="General"):
    def edit(book):
        book["parts"][address] = value
        book["parts"][address].number_format = number_format

    return edit


def dress_up(book):
    for sheet in book:
        for title in sheet[1]:
            title.value = title.value.replace("_", " ").title() + " "
        sheet.insert_rows(3)
        sheet.insert_rows(1, 3)
        sheet.insert_cols(1, 2)
        sheet["A1"] = "Spare parts, May"
        sheet.merge_cells("A1:F2")
        sheet["Z40"].number_format = "0.00"
        sheet.row_dimensions[5].hidden = True
        sheet.title = f" {sheet.title.upper()}"
    book.create_sheet("Read me", 0)["A1"] = "Ask the planning office"


def numbers_as_text(mark):
    def edit(book):
        for found in (c for sheet in book for row in sheet for c in row if isinstance(c.value, int | float)):
            found.value = str(found.value).replace(".", mark)

    return edit


EDITS = {
    "titles, gaps, hidden rows and other spellings": dress_up,
    "numbers as text": numbers_as_text("."),
    "numbers as text with decimal commas": numbers_as_text(","),
    "a name as a number": cell("A4", 4711),
    "a name with zeros from its format": cell("A2", 123, "00000"),
    "a price that is shown rounded": cell("D2", 3928.5, "0"),
    "a price in a currency format": cell("D2", 3928.5, '#,##0.00 "€"'),
    "a rate in a percent format": cell("C2", 0.015, "0%"),
    "a rate in a scientific format": cell("C2", 0.015, "0.00E+00"),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_edited_workbook_gives_the_clean_instance(tmp_path, edit):
    assert mipool.read(workbook(tmp_path, edit)) == sample()


REFUSED = [
    (cell("D3", "=2*625"), "sheet 'parts', row 3, price (cell D3): is a formula with no stored value"),
    (cell("C1", "=Z1"), "row 1, cell C1: is a formula with no stored value"),
    (cell("D3", "#DIV/0!"), "(cell D3): holds the error '#DIV/0!'"),
    (cell("D3", "1,250"), "(cell D3): '1,250' is ambiguous"),
    (cell("D3", True), "(cell D3): must be a number, not True"),
    (cell("E3", datetime.date(2024, 5, 1), "d-mmm"), "(cell E3): holds a date or a time of day"),
    (cell("E3", datetime.time(1, 30), "h:mm"), "(cell E3): holds a date or a time of day"),
    (cell("A4", 100000, "0.00E+00"), "(cell A4): a spreadsheet has turned this name into 100000"),
    (cell("A4", 1.2345678901234567e18), "(cell A4): a spreadsheet has turned this name into"),
    (cell("A4", datetime.date(2024, 1, 2), "d-mmm"), "(cell A4): a spreadsheet has turned this name into"),
    (lambda book: setattr(book["stocking"], "title", "Stockng"), "did you mean 'stocking'?"),
    (lambda book: book.create_sheet("Parts "), "both 'parts' and 'Parts ' hold the table parts"),
]


@pytest.mark.parametrize(("edit", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_what_cannot_be_read_for_sure_is_named_by_its_cell(tmp_path, edit, message):
    assert message in only_fault(mipool.read, workbook(tmp_path, edit))


def with_formula(tmp_path, address, stored):
    def edit(xml):
        xml, count = re.subn(
            rf'<c r="{address}".*?</c>'.encode(), f'<c r="{address}" {stored}</c>'.encode(), xml
        )
        assert count == 1
        return xml

    return repack(workbook(tmp_path), PARTS_SHEET, edit)


def test_a_workbook_saved_by_libreoffice():
    """The sample with shared strings, number formats, and formulas for a number, 0, text and nothing."""
    assert mipool.read(Path(__file__).with_name("saved-by-libreoffice.xlsx")) == sample()


def test_a_formula_gives_its_stored_value(tmp_path):
    assert mipool.read(with_formula(tmp_path, "D3", "><f>2*625</f><v>1250</v>")) == sample()
    assert mipool.read(with_formula(tmp_path, "A3", 't="str"><f>"1E"&amp;5</f><v>1E5</v>')) == sample()
    assert mipool.read(with_formula(tmp_path, "B3", 't="str"><f>""</f><v></v>')).parts[1].description is None


def test_a_zero_stored_by_a_library_that_cannot_calculate_is_no_value(tmp_path):
    path = with_formula(tmp_path, "E3", "><f>3+4</f><v>0</v>")
    assert "(cell E3): is a formula with no stored value" in only_fault(mipool.read, path)
    repack(path, "xl/workbook.xml", lambda xml: xml.replace(b'fullCalcOnLoad="1"', b""))
    assert mipool.read(path).parts[1].repair_time == 0


def test_a_cell_merged_downwards_holds_for_each_of_its_rows(tmp_path):
    """Read as empty, South's order cost would be the default of 0."""
    data = records()
    data["warehouses"][1]["order_cost"] = 0.5
    path = workbook(tmp_path, lambda book: book["warehouses"].merge_cells("D2:D3"))
    assert mipool.read(path) == mipool.Instance.from_dict(data)


@pytest.mark.parametrize("size", [b"A1:B2", b"A1:XFD1048576"])
def test_a_wrongly_stated_size_loses_no_row(tmp_path, size):
    path = repack(
        workbook(tmp_path), PARTS_SHEET, lambda xml: xml.replace(b'ref="A1:E4"', b'ref="%s"' % size)
    )
    assert mipool.read(path) == sample()


@pytest.mark.parametrize("content", [b"", b"name,price\n", b"\xd0\xcf\x11\xe0 an old or locked workbook"])
def test_another_kind_of_file_under_the_name(tmp_path, content):
    (tmp_path / "net.xlsx").write_bytes(content)
    assert "is not a readable .xlsx workbook" in only_fault(mipool.read, tmp_path / "net.xlsx")


def test_a_name_that_looks_like_an_escape_is_kept(tmp_path):
    assert mipool.read(workbook(tmp_path, cell("A4", "M8_x1200_A"))).parts[2].name == "M8_x1200_A"


def test_a_lost_sheet_is_damage_and_not_an_absent_table(tmp_path):
    """openpyxl skips such a sheet in silence, and `demand` is optional."""
    relations = "xl/_rels/workbook.xml.rels"
    path = repack(workbook(tmp_path), relations, lambda xml: xml.replace(b"sheet6", b"lost"))
    assert "is not a readable .xlsx workbook" in only_fault(mipool.read, path)


def test_an_unknown_column_draws_one_warning_from_the_callers_line(tmp_path):
    def edit(book):
        book["parts"]["F1"], book["parts"]["F2"] = "Value", "=D2*2"

    with pytest.warns(mipool.InputWarning, match="sheet 'parts': unknown column ignored: 'Value'") as caught:
        assert mipool.read(workbook(tmp_path, edit)) == sample()
    assert [warning.filename for warning in caught] == [__file__]
