"""The one place where bytes become text."""

import codecs
import re
from pathlib import Path

from mipool.files.paths import check_readable, os_errors
from mipool.problem.errors import refusal
from mipool.problem.findings import warn
from mipool.problem.hints import quote

_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_UTF8_LETTER = re.compile(rb"[\xc2\xc3][\x80-\xbf]|\xe2[\x80\x82][\x80-\xbf]")
_WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path) -> str:
    check_readable(path)
    with os_errors(path, "read"):
        data = path.read_bytes()
    if data.startswith(_WORKBOOK_MARKS):
        raise refusal(path, "is a workbook or an archive, not text; save it as .xlsx or as CSV")
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_unmarked(data, path)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise refusal(
            f"{path}, line {line}", "is not text in one known encoding; save it as UTF-8"
        ) from error
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # DOS ended a file with Ctrl-Z
    if "\0" in text:
        raise refusal(path, "is not a text file; save it as UTF-8 text")
    return text


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Headers are ASCII, so UTF-16 shows itself by a zero in every other byte.
    head = data[:400]
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[start::2].count(0) > len(head) / 4 > head[1 - start :: 2].count(0):
            return encoding
    return None


def _decode_unmarked(data: bytes, path: Path) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if _UTF8_LETTER.search(data):  # UTF-8 with a stray byte, which a code page would garble throughout
            raise
        text = data.decode("cp1252")
    # No file says which code page it is in, so show the user what came of the guess.
    if (found := re.search(r"[^\x00-\x7f]", text)) and "\0" not in text:
        line = text.count("\n", 0, found.start()) + 1
        sample = quote(text[max(0, found.start() - 12) : found.end() + 12])
        message = f"is not UTF-8, so it is read as Windows-1252: {sample}; if that is wrong, save it as UTF-8"
        warn(f"{path}, line {line}", message)
    return text
