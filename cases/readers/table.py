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
from typing import Any, NamedTuple

from ..errors import InputError
from .files import COVERED, MAX_COLUMNS, MAX_ROWS, parsing, read_text, read_workbook
from .numerals import FORMULA_ERROR, Exact, find_decimal_mark, is_plain_number, read_number

HEADER_WITHIN = 50  # rows
NO_HEADER = f"no header with known column names in the first {HEADER_WITHIN} rows"
DELIMITERS = ",;\t|"
_DECORATION = re.compile(r'"[^"]*"|\[[^]]*]|[\\_*].')  # the parts of a number format that change no value
_FIXED_DECIMALS = re.compile(r"(?:#,##)?0\.(?P<zeros>0{1,15})")  # a number format such as 0.000

IsKnown = Callable[[str], bool]  # whether a column key is one that the caller reads


class Covered(str):
    """The empty text of a cell that a merged one hides."""


class GridRow(NamedTuple):
    number: int  # in the file, from 1
    cells: list[str]


class TableRow(NamedTuple):
    number: int  # in the file, from 1
    cells: dict[str, str]  # by column key; blank cells are left out


class HeaderRow(NamedTuple):
    known_keys: int
    position: int  # in the grid


@dataclass(frozen=True)
class Table:
    """The rows under a header, as text by column key."""

    place: str
    headers: dict[str, str]  # each key, and how it was written
    rows: list[TableRow]
    decimal_mark: str  # "." or ",", or "" when the table does not tell
    covered: tuple[tuple[int, str], ...] = ()  # the row and key of each blank that a merged cell hides

    def number(self, cell: str) -> Decimal:
        """A cell's value with the digits it was written with. Raises ValueError with the cause."""
        return read_number(cell, self.decimal_mark)


def column_key(header: str) -> str:
    """'From Bus' is from_bus, 'R (Ω)' is r_ohm."""
    text = unicodedata.normalize("NFKC", header).replace("Ω", " ohm").replace("°", " degree").lower()
    text = text.replace("p.u", "pu").replace("%", " percent").replace("μ", "u")
    return re.sub(r"[\W_]+", "_", text).strip("_")


def is_free_text(key: str) -> bool:
    """Whether a column holds remarks, which are passed over."""
    return key.removesuffix("s") in ("name", "note", "comment", "remark", "description")


def read_tables(path: Path, is_known: IsKnown, notes: list[str], in_any_locale: str = ";\t") -> dict[str, Table | None]:
    """Read the tables of a CSV or xlsx file.

    Args:
        path: The file.
        is_known: Tells the keys that the caller reads. A header is the row with the most of them.
        notes: Gets a remark for anything that had to be guessed.
        in_any_locale: The delimiters that imply no decimal mark.

    Returns:
        The tables by sheet name, which is "" for a CSV file. A sheet that is not empty and has no header is None.

    Raises:
        InputError: The file cannot be read, has no header, or has rows that do not fit theirs.
    """
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: {path.suffix} files are not read; save it as .xlsx or .csv")
    if suffix in (".xlsx", ".xlsm"):
        sheets = read_workbook(path)
        tables = {title: _from_sheet(f"{path}, sheet {title}", rows, is_known) for title, rows in sheets.items()}
    else:
        tables = {"": _from_text(path, is_known, notes, in_any_locale)}
    if not any(table and table.headers for table in tables.values()):
        raise InputError(f"{path}: {NO_HEADER}")
    return tables


def _from_sheet(place: str, rows: list[list[tuple[Any, str]]], is_known: IsKnown) -> Table | None:
    grid = []
    for number, row in enumerate(rows, 1):
        grid.append(GridRow(number, [cell_text(value, number_format) for value, number_format in row]))
    if _find_header(grid, is_known).known_keys:
        return _table(place, grid, is_known, ".")
    if any(any(row.cells) for row in grid):
        return None
    return Table(place, {}, [], ".")


def _from_text(path: Path, is_known: IsKnown, notes: list[str], in_any_locale: str) -> Table | None:
    text = read_text(path, notes)
    with parsing(path, "CSV"):
        delimiter = _find_delimiter(text, is_known)
        grid = list(islice(_split(text, delimiter, strict=True), MAX_ROWS + 1))
    if len(grid) > MAX_ROWS or any(any(row.cells[MAX_COLUMNS:]) for row in grid):
        raise InputError(f"{path}: past the limit of {MAX_ROWS} rows or {MAX_COLUMNS} columns")
    header = _find_header(grid, is_known)
    if not header.known_keys:
        return None
    names = grid[header.position].cells
    if delimiter == " " and names[0] == "#":  # as numpy.savetxt writes it
        del names[0]
    usual_mark = "" if delimiter in in_any_locale else "."
    table = _table(str(path), grid, is_known, usual_mark)
    if delimiter == " ":
        for row in table.rows:
            if len(row.cells) < len(table.headers):
                raise InputError(f"{path}, row {row.number}: a cell is blank, and spaces do not show which; use commas")
    return table


def _find_delimiter(text: str, is_known: IsKnown) -> str:
    """The delimiter that gives the header with the most known keys."""
    head = "\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN])

    def known_keys(delimiter: str) -> int:
        return _find_header(_split(head, delimiter, strict=False), is_known).known_keys

    best = max(DELIMITERS, key=known_keys)
    # Spaces are the last resort, because headers such as "Bus No" hold them too.
    if known_keys(best) < 2 and known_keys(" ") > known_keys(best):
        return " "
    return best


def _split(text: str, delimiter: str, strict: bool) -> Iterator[GridRow]:
    if strict and delimiter != " ":
        # Padding after a closing quote is harmless, but strict parsing (which finds unclosed quotes) rejects it.
        text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    for cells in reader:
        yield GridRow(reader.line_num, [cell.strip().strip("\u200b\ufeff") for cell in cells])


def cell_text(value: Any, number_format: str) -> str:
    """A spreadsheet's cell as it shows, but with every digit."""
    if number_format == COVERED:
        return Covered()
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value).strip()
    exact = Decimal(repr(value))
    if is_percentage(number_format):
        return f"{exact * 100:f}%"
    fixed = _FIXED_DECIMALS.fullmatch(number_format)
    if fixed and round(value, len(fixed["zeros"])) == value:
        return Exact(f"{exact:.{len(fixed['zeros'])}f}")  # 0.990 keeps the zero that says how precise it is
    if value % 1 == 0:
        return Exact(int(value))
    return Exact(repr(value))


def is_percentage(number_format: str) -> bool:
    """Whether a cell shows a hundred times what it holds. A % in quotes is a mere label."""
    return "%" in number_format and "%" in _DECORATION.sub("", number_format)


def _find_header(grid: Iterable[GridRow], is_known: IsKnown) -> HeaderRow:
    """The first of the rows that have the most known keys."""
    best = HeaderRow(known_keys=0, position=0)
    for position, row in enumerate(islice(grid, HEADER_WITHIN)):
        keys = set(map(column_key, row.cells))
        known_keys = sum(map(is_known, keys))
        if known_keys > best.known_keys:
            best = HeaderRow(known_keys, position)
    return best


def _table(place: str, grid: list[GridRow], is_known: IsKnown, usual_mark: str) -> Table:
    start = _find_header(grid, is_known).position
    header = grid[start]
    keys = [_key_or_blank(cell) for cell in header.cells]
    body = [row for row in grid[start + 1 :] if _holds_data(row.cells) and row.cells != header.cells]
    if not keys[0] and _starts_with_row_counter(body):
        body = [GridRow(row.number, ["", *row.cells[1:]]) for row in body]

    problems = _header_problems(place, header, keys, above=grid[:start])
    for row in body:
        fault = _row_fault(row.cells, keys)
        if fault:
            problems.append(f"{place}, row {row.number}: {fault}")
    if problems:
        raise InputError(*problems)

    rows = []
    covered = []
    for row in body:
        cells = list(zip(keys, row.cells, strict=False))
        rows.append(TableRow(row.number, {key: cell for key, cell in cells if key and cell}))
        covered += [(row.number, key) for key, cell in cells if isinstance(cell, Covered)]
    headers = {key: text for key, text in zip(keys, header.cells, strict=True) if key}
    return Table(place, headers, rows, find_decimal_mark(_value_cells(rows), usual_mark), tuple(covered))


def _key_or_blank(header: str) -> str:
    key = column_key(header)
    return "" if key.startswith("unnamed_") else key  # what pandas calls a column with no name


def _starts_with_row_counter(body: list[GridRow]) -> bool:
    """Whether the first column counts the rows from 0, as pandas writes it."""
    return all(row.cells[0] == str(position) for position, row in enumerate(body))


def _header_problems(place: str, header: GridRow, keys: list[str], above: list[GridRow]) -> list[str]:
    problems = []
    for key, count in Counter(keys).items():
        if key and count > 1:
            problems.append(f"{place}, row {header.number}: column {key} stands twice")
    for row in above:
        if _count_numbers(row.cells) > 1 and not row.cells[0].startswith("#"):
            fault = f"this row of numbers stands above the header, which is in row {header.number}"
            problems.append(f"{place}, row {row.number}: {fault}")
    return problems


def _count_numbers(cells: list[str]) -> int:
    return sum(map(is_plain_number, cells))


def _starts_comment(cell: str) -> bool:
    return cell.startswith("#") and not FORMULA_ERROR.fullmatch(cell)


def _holds_data(cells: list[str]) -> bool:
    first = next(filter(None, cells), "")
    is_comment = _starts_comment(first) and not _count_numbers(cells)
    return bool(first) and not is_comment


def _row_fault(cells: list[str], keys: list[str]) -> str:
    if _starts_comment(cells[0]):
        return f"'{cells[0]}' may be a name or start a comment; delete the row, or the '#'"
    for position, cell in enumerate(cells):
        has_name = position < len(keys) and keys[position]
        if cell and not has_name:
            hint = " (decimal commas need semicolons between the cells)" if len(cells) > len(keys) else ""
            return f"'{cell}' has no column name above it{hint}"
    return ""


def _value_cells(rows: list[TableRow]) -> Iterator[str]:
    """The cells that are neither ids nor remarks, and so may show the table's decimal mark."""
    for row in rows:
        for key, cell in row.cells.items():
            if key != "id" and not key.endswith("bus") and not is_free_text(key):
                yield cell
