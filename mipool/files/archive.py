"""A look inside a workbook's zip archive, for what openpyxl neither limits nor tells."""

import re
import zipfile
from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from xml.etree.ElementTree import iterparse

from openpyxl.utils import coordinate_to_tuple, range_boundaries

from mipool.problem.errors import refusal
from mipool.problem.limits import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES

_CHUNK = 1 << 20
_FORMULA_OR_MERGE = re.compile(rb"[<:](?:f[ >/]|mergeCell )")


@dataclass
class Survey:
    """What a quick pass over one XML part shows."""

    filled_rows: int = 0  # at least
    is_plain: bool = True  # no formulas and no merged cells


@dataclass
class Oddities:
    """Cells that openpyxl's streaming reader gives as empty or as 0, though they are not."""

    uncomputed: dict[int, list[int]] = field(default_factory=lambda: defaultdict(list))  # row: columns
    merged: dict[int, dict[int, int]] = field(
        default_factory=lambda: defaultdict(dict)
    )  # row: column: last row


def survey(archive: zipfile.ZipFile, path: Path) -> dict[str, Survey]:
    """Refuse an archive that unpacks to too much. zipfile holds each member to the size that it declares."""
    members = archive.infolist()
    if (size := sum(member.file_size for member in members)) > MAX_UNPACKED_BYTES:
        raise refusal(
            path, f"is too large: it unpacks to {size:,} bytes, and the limit is {MAX_UNPACKED_BYTES:,}"
        )
    if size > 10 * _CHUNK and size > MAX_PACKING_RATIO * path.stat().st_size:
        raise refusal(path, f"unpacks to more than the limit of {MAX_PACKING_RATIO} times its size")
    if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
        raise ValueError("it is packed in a way that no spreadsheet uses")
    return {m.filename: _survey_part(archive, m) for m in members if m.filename.endswith((".xml", ".rels"))}


def _survey_part(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Survey:
    found, tail = Survey(), b""
    with archive.open(member) as part:
        for chunk in iter(partial(part.read, _CHUNK), b""):
            found.filled_rows += chunk.count(b"</v></c></row>") + chunk.count(b"</is></c></row>")
            joined, tail = tail + chunk, chunk[-16:]
            if b"<!ENTITY" in joined:
                raise ValueError("it declares XML entities, which can unpack without limit")
            found.is_plain = found.is_plain and not _FORMULA_OR_MERGE.search(joined)
    return found


def find_oddities(archive: zipfile.ZipFile, member: str) -> Oddities:
    oddities = Oddities()
    zeros, computed, row = [], False, 0
    with archive.open(member) as part:
        for _, element in iterparse(part):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                column, first, _, last = range_boundaries(element.get("ref"))
                oddities.merged[first][column - 1] = last
            elif tag == "row":
                row, column = int(float(element.get("r", row + 1))), 0
                for cell in element:
                    column = coordinate_to_tuple(cell.get("r"))[1] if "r" in cell.attrib else column + 1
                    if cell.find("{*}f") is not None:
                        value = cell.findtext("{*}v")
                        if value == "0":
                            zeros.append((row, column - 1))
                        elif (
                            value
                            or (value == "" and cell.get("t") == "str")
                            or cell.find("{*}is") is not None
                        ):
                            computed = True
                        else:
                            oddities.uncomputed[row].append(column - 1)
                element.clear()
    # Libraries that cannot calculate store 0 for every formula, and ask the spreadsheet to do it.
    if zeros and not computed and _asks_for_calculation(archive):
        for row, column in zeros:
            oddities.uncomputed[row].append(column)
    return oddities


def _asks_for_calculation(archive: zipfile.ZipFile) -> bool:
    books = (archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml"))
    return any(re.search(rb'fullCalcOnLoad="(?:1|true)"', book) for book in books)
