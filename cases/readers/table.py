"""Tables as people type and save them, in CSV or xlsx. Where a form has two readings, it is refused."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from ..errors import InputError
from .files import COVERED, MAX_COLUMNS, MAX_ROWS, parsing, read_text, read_workbook

HEADER_WITHIN = 50  # rows
NO_HEADER = f"no header with known column names in the first {HEADER_WITHIN} rows"
Grid = Iterable[tuple[int, list[str]]]  # cells, with the number of their row in the file

_LOOKALIKES = str.maketrans(dict.fromkeys("−–‐‑‒﹣－", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff", None))
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d{1,4})?|[+-]?(inf|infinity|nan)", re.I | re.A)
_COMMA = re.compile(r"[+-]?\d*,\d+([eE][+-]?\d{1,4})?", re.A)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.A)  # 1,234 or 1.234: a decimal, or a thousand
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '’\xa0\u202f])\d{3}(\1\d{3})*(?:(?!\1)([.,])\d+)?", re.A)
_LITERAL = re.compile(r'"[^"]*"|\[[^]]*]|[\\_*].')  # the parts of a number format that only decorate
FORMULA_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|#NV")


class Exact(str):
    """The text of a spreadsheet's numeric cell, whose decimal mark is beyond doubt."""


class Covered(str):
    """The empty text of a cell that a merged one hides."""


@dataclass(frozen=True)
class Table:
    """The rows under a header, as text by column key. Blank cells are left out."""

    place: str
    headers: dict[str, str]  # key, and as it was written
    rows: list[tuple[int, dict[str, str]]]  # with the row's number in the file
    decimal_mark: str  # "." or ",", or "" when the table does not tell
    covered: tuple[tuple[int, str], ...] = ()  # the row and key of each blank that a merged cell hides

    def number(self, cell: str) -> Decimal:
        """A cell's value with the digits it was written with. Raises ValueError with the cause."""
        text = cell.translate(_LOOKALIKES).replace("∞", "inf").replace("- ", "-", 1)
        if isinstance(cell, Exact):
            return Decimal(text)
        if _EITHER.fullmatch(text) and text[-4] != self.decimal_mark:
            raise ValueError(
                f"'{cell}' is ambiguous: '{text[-4]}' may mark decimals or thousands; write "
                f"{text.replace(text[-4], '')} or {text}0"
            )
        if _PLAIN.fullmatch(text):
            return Decimal(text)
        if _COMMA.fullmatch(text):
            return Decimal(text.replace(",", "."))
        if grouped := _GROUPED.fullmatch(text):
            return Decimal(text.replace(grouped[1], "").replace(",", "."))
        if text.startswith("="):
            raise ValueError(f"the formula '{cell}' has no saved result; open and save the file in a spreadsheet")
        raise ValueError(f"'{cell}' is not a number")


def column_key(header: str) -> str:
    """'From Bus' is from_bus, 'R (Ω)' is r_ohm."""
    text = unicodedata.normalize("NFKC", header).replace("Ω", " ohm").replace("°", " degree").lower()
    return re.sub(r"[\W_]+", "_", text.replace("p.u", "pu").replace("%", " percent").replace("μ", "u")).strip("_")


def is_free_text(key: str) -> bool:
    return key.removesuffix("s") in ("name", "note", "comment", "remark", "description")


def read_tables(
    path: Path, is_known: Callable[[str], bool], notes: list[str], in_any_locale: str = ";\t"
) -> dict[str, Table | None]:
    """The tables of a file by sheet name. A header is the row with the most keys that ``is_known``.

    A sheet that is not empty and has no such row is None. The separators ``in_any_locale`` imply no decimal mark.
    """
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: {path.suffix} files are not read; save it as .xlsx or .csv")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        sheets = read_workbook(path).items()
        tables = {title: _from_sheet(f"{path}, sheet {title}", rows, is_known) for title, rows in sheets}
    else:
        tables = {"": _from_text(path, is_known, notes, in_any_locale)}
    if not any(table and table.headers for table in tables.values()):
        raise InputError(f"{path}: {NO_HEADER}")
    return tables


def _from_sheet(place: str, rows: list[list[tuple[Any, str]]], is_known: Callable[[str], bool]) -> Table | None:
    grid = [(number, [cell_text(*cell) for cell in row]) for number, row in enumerate(rows, 1)]
    if _header(grid, is_known)[0]:
        return _table(place, grid, is_known, ".")
    return None if any(any(cells) for _, cells in grid) else Table(place, {}, [], ".")


def _from_text(path: Path, is_known: Callable[[str], bool], notes: list[str], in_any_locale: str) -> Table | None:
    text = read_text(path, notes)
    head = "\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN])
    with parsing(path, "CSV"):
        scores = {d: _header(_split(head, d, strict=False), is_known)[0] for d in ",;\t| "}
        delimiter = max(",;\t|", key=scores.__getitem__)
        if scores[delimiter] < 2 and scores[" "] > scores[delimiter]:  # headers such as "Bus No" hold spaces too
            delimiter = " "
        grid = list(islice(_split(text, delimiter, strict=True), MAX_ROWS + 1))
    if len(grid) > MAX_ROWS or any(any(cells[MAX_COLUMNS:]) for _, cells in grid):
        raise InputError(f"{path}: past the limit of {MAX_ROWS} rows or {MAX_COLUMNS} columns")
    score, start = _header(grid, is_known)
    if not score:
        return None
    if delimiter == " " and (header := grid[start][1])[0] == "#":  # as numpy.savetxt writes it
        del header[0]
    table = _table(str(path), grid, is_known, "" if delimiter in in_any_locale else ".")
    if delimiter == " " and (short := [number for number, row in table.rows if len(row) < len(table.headers)]):
        raise InputError(f"{path}, row {short[0]}: a cell is blank, and spaces do not show which; use commas")
    return table


def _split(text: str, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
    # Padding after a closing quote is harmless, but strict parsing (which finds unclosed quotes) rejects it.
    text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text) if strict and delimiter != " " else text
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    for cells in reader:
        yield reader.line_num, [cell.strip().strip("\u200b\ufeff") for cell in cells]


def cell_text(value: Any, number_format: str) -> str:
    """A spreadsheet's cell as it shows, but with every digit."""
    if number_format == COVERED:
        return Covered()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value).strip()
    exact = Decimal(repr(value))
    if is_percentage(number_format):
        return f"{exact * 100:f}%"
    shown = re.fullmatch(r"(?:#,##)?0\.(0{1,15})", number_format)
    if shown and round(value, len(shown[1])) == value:
        return Exact(f"{exact:.{len(shown[1])}f}")  # 0.990 keeps the zero that says how precise it is
    return Exact(int(value) if value % 1 == 0 else repr(value))


def is_percentage(number_format: str) -> bool:
    """Whether a cell shows a hundred times what it holds. A % in quotes is a mere label."""
    return "%" in number_format and "%" in _LITERAL.sub("", number_format)


def _header(grid: Grid, is_known: Callable[[str], bool]) -> tuple[int, int]:
    """How many known keys the best row has, and its position."""
    keys = ({column_key(cell) for cell in cells} for _, cells in islice(grid, HEADER_WITHIN))
    scores = [sum(map(is_known, row)) for row in keys] or [0]
    return max(scores), scores.index(max(scores))


def _table(place: str, grid: list[tuple[int, list[str]]], is_known: Callable[[str], bool], usual_mark: str) -> Table:
    start = _header(grid, is_known)[1]
    header_row, written = grid[start]
    keys = ["" if key.startswith("unnamed_") else key for key in map(column_key, written)]
    twice = [key for key, count in Counter(keys).items() if key and count > 1]
    problems = [f"{place}, row {header_row}: column {key} stands twice" for key in twice]
    problems += [
        f"{place}, row {number}: this row of numbers stands above the header, which is in row {header_row}"
        for number, cells in grid[:start]
        if _count_numbers(cells) > 1 and not cells[0].startswith("#")
    ]
    body = [(number, cells) for number, cells in grid[start + 1 :] if _holds_data(cells) and cells != written]
    if not keys[0] and [cells[0] for _, cells in body] == [str(k) for k in range(len(body))]:
        body = [(number, ["", *cells[1:]]) for number, cells in body]  # the row counter that pandas writes
    problems += [f"{place}, row {number}: {fault}" for number, cells in body if (fault := _row_fault(cells, keys))]
    if problems:
        raise InputError(*problems)
    rows = [(n, {key: cell for key, cell in zip(keys, cells, strict=False) if key and cell}) for n, cells in body]
    headers = {key: text for key, text in zip(keys, written, strict=True) if key}
    covered = ((n, key) for n, cells in body for key, x in zip(keys, cells, strict=False) if isinstance(x, Covered))
    return Table(place, headers, rows, _decimal_mark(rows, usual_mark), tuple(covered))


def _count_numbers(cells: list[str]) -> int:
    return sum(bool(_PLAIN.fullmatch(cell) or _COMMA.fullmatch(cell)) for cell in cells)


def _holds_data(cells: list[str]) -> bool:
    first = next(filter(None, cells), "")
    is_comment = first.startswith("#") and not FORMULA_ERROR.fullmatch(first) and not _count_numbers(cells)
    return bool(first) and not is_comment


def _row_fault(cells: list[str], keys: list[str]) -> str:
    if cells[0].startswith("#") and not FORMULA_ERROR.fullmatch(cells[0]):
        return f"'{cells[0]}' may be a name or start a comment; delete the row, or the '#'"
    if stray := [cell for k, cell in enumerate(cells) if cell and (k >= len(keys) or not keys[k])]:
        hint = " (decimal commas need semicolons between the cells)" if len(cells) > len(keys) else ""
        return f"'{stray[0]}' has no column name above it{hint}"
    return ""


def _decimal_mark(rows: list[tuple[int, dict[str, str]]], usual: str) -> str:
    """The mark that the table's unambiguous numbers use."""
    marks = set()
    for _, row in rows:
        for key, cell in row.items():
            if isinstance(cell, Exact) or not ("," in cell or "." in cell):
                continue
            text = cell.translate(_LOOKALIKES)
            if key == "id" or key.endswith("bus") or is_free_text(key) or _EITHER.fullmatch(text):
                continue
            if _PLAIN.fullmatch(text) or _COMMA.fullmatch(text):
                marks.add("," if "," in text else ".")
            elif (grouped := _GROUPED.fullmatch(text)) and grouped[3]:
                marks.add(grouped[3])
    return usual if not marks else marks.pop() if len(marks) == 1 else ""
