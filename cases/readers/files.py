"""The one place where users' files are opened, measured against the limits, and decoded."""

import codecs
import io
import json
import os
import re
import stat
import tomllib
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError

MAX_FILE_BYTES = 200_000_000
MAX_UNPACKED_BYTES = 500_000_000
MAX_BUSES = 500_000
MAX_ROWS = 4 * MAX_BUSES
MAX_COLUMNS = 500
COVERED = "covered"  # stands for the number format of a cell that a merged one hides

_BYTE_ORDER_MARKS = {  # UTF-32's come first, because one of them starts like one of UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def beside(folder: Path, name: str | os.PathLike[str]) -> Path:
    """The path of a file that another one in ``folder`` names. A name written on Windows opens anywhere."""
    return folder / os.fspath(name).replace("\\", "/")


def read_bytes(path: Path) -> bytes:
    """The whole of a file. Raises InputError if it is absent, is not a regular file, or is past the limit."""
    try:
        status = path.stat()
        if stat.S_ISREG(status.st_mode) and status.st_size <= MAX_FILE_BYTES:
            return path.read_bytes()
    except (OSError, ValueError) as error:  # ValueError: a name that the system cannot even look up
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from error
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{path}: not a regular file")
    raise InputError(f"{path}: {status.st_size / 1e6:.0f} MB is past the limit of {MAX_FILE_BYTES / 1e6:.0f} MB")


def read_text(path: Path, notes: list[str] | None = None) -> str:
    """The text of a file as editors and spreadsheets save it, with Unix line ends.

    Args:
        path: The file.
        notes: Gets a remark if the encoding had to be guessed.

    Raises:
        InputError: The file cannot be read, or is not text.
    """
    raw = read_bytes(path)
    encoding = _encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if encoding != "utf-8":
            raise InputError(f"{path}: not valid {encoding} at byte {error.start}; save it as UTF-8") from error
        # A wrong guess here can garble a name but not a number: digits are the same in every code page.
        text = raw.decode("cp1252", errors="backslashreplace")  # and names that differ stay different
        if notes is not None:
            notes.append(f"{path.name} is not UTF-8 and was read as Windows-1252; check any accented names.")
    if "\0" in text:
        raise InputError(f"{path}: this is a binary file, not text")
    text = text.lstrip("\ufeff").rstrip("\x1a")  # a second byte-order mark, and DOS's end of file
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by its zeros: every other byte of Latin text is one.
    head = raw[:200]
    if head.count(0) <= len(head) / 4:
        return "utf-8"
    if head[1::2].count(0) > head[::2].count(0):
        return "utf-16-le"
    return "utf-16-be"


def read_toml(path: Path, notes: list[str] | None = None) -> dict[str, Any]:
    """A TOML file as a dict. Raises InputError if it is not one."""
    text = read_text(path, notes)
    with parsing(path, "TOML"):
        return tomllib.loads(text)


def read_json(path: Path) -> Any:
    """The value in a JSON file. Raises InputError if it is not valid, or has a key twice in one object."""
    text = read_text(path)
    with parsing(path, "JSON"):
        return json.loads(text, object_pairs_hook=_unique_keys)


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    data = dict(pairs)
    if len(data) < len(pairs):
        counts = Counter(key for key, _ in pairs)
        key = max(counts, key=counts.__getitem__)
        raise ValueError(f"the key {key!r} stands twice in one object")
    return data


def read_workbook(path: Path) -> dict[str, list[list[tuple[Any, str]]]]:
    """Each sheet's rows of (value, number format). A formula with no saved result is its own text."""
    import openpyxl

    raw = read_bytes(path)
    with parsing(path, "xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions that hold no data
        check_unpacked(path, sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(raw)).infolist()))
        written = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, keep_links=False)
        sheets = {sheet.title: _sheet_rows(sheet, path) for sheet in written.worksheets}
        for title, rows in sheets.items():
            if any(str(value).startswith("=") for row in rows for value, _ in row if isinstance(value, str)):
                saved = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, keep_links=False, data_only=True)
                for row, results in zip(rows, _sheet_rows(saved[title], path), strict=True):
                    row[:] = [old if new[0] is None else new for old, new in zip(row, results, strict=True)]
            _mark_covered(rows, written[title])
        return sheets


def _sheet_rows(sheet: Any, path: Path) -> list[list[tuple[Any, str]]]:
    sheet.reset_dimensions()  # the stored size is often wrong, and would cut rows off unseen
    rows = []
    for row in sheet.iter_rows():
        if len(rows) >= MAX_ROWS or any(cell.value is not None for cell in row[MAX_COLUMNS:]):
            raise InputError(f"{path}, sheet {sheet.title}: past the limit of {MAX_ROWS} rows or {MAX_COLUMNS} columns")
        rows.append([(_value(cell), cell.number_format or "") for cell in row[:MAX_COLUMNS]])
    return rows


def _value(cell: Any) -> Any:
    return "" if cell.value is None and cell.data_type == "str" else cell.value  # a formula whose result is ""


def _mark_covered(rows: list[list[tuple[Any, str]]], sheet: Any) -> None:
    from openpyxl.utils import range_boundaries

    with sheet._get_source() as source:  # in its streaming mode, openpyxl does not tell of merged cells
        ranges = re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", source.read())
    for text in ranges:
        left, top, right, bottom = (k or 1 for k in range_boundaries(text.decode()))
        block, right = rows[top - 1 : bottom], min(right, MAX_COLUMNS)
        if block and len(block[0]) >= left and (shown := block[0][left - 1])[0] is not None:
            for row in block:
                row += [(None, "")] * (right - len(row))
                row[left - 1 : right] = [(None, COVERED)] * (right - left + 1)
            block[0][left - 1] = shown


def check_unpacked(path: Path, size: int) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path}: it unpacks to more than the limit of {MAX_UNPACKED_BYTES / 1e6:.0f} MB")


def check_bus_count(place: object, count: int) -> None:
    if count > MAX_BUSES:
        raise InputError(f"{place}: {count} buses is past the limit of {MAX_BUSES}")


@contextmanager
def parsing(place: object, kind: str) -> Iterator[None]:
    """Turns whatever a library's parser raises on a damaged file into an InputError."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{place}: not valid {kind}: {str(error) or type(error).__name__}") from error
