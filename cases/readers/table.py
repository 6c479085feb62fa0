"""Tables as people type and save them: a header, and rows under it. Where a form has two readings, it is refused."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from ..errors import InputError
from .grid import Grid
from .header_row import GridRow, IsKnown, column_key, count_numbers, find_header, with_units_joined
from .numerals import FORMULA_ERROR, find_decimal_mark, read_number
from .workbook import Covered


class TableRow(NamedTuple):
    number: int  # in the file, from 1
    cells: dict[str, str]  # by column key; blank cells are left out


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


def is_free_text(key: str) -> bool:
    """Whether a column holds remarks, which are passed over."""
    return key.removesuffix("s") in ("name", "note", "comment", "remark", "description")


def make_table(grid: Grid, is_known: IsKnown) -> Table | None:
    """Find the header of a grid, and key each cell by it.

    Args:
        grid: The cells of a file or a sheet.
        is_known: Tells the keys that the caller reads. The header is the row with the most of them.

    Returns:
        The table; or None if the grid is not empty and has no header.

    Raises:
        InputError: A column stands twice, or a row does not fit the header.
    """
    if not grid.rows:
        return Table(grid.place, {}, [], grid.usual_mark)
    rows = with_units_joined(grid.rows, is_known)
    header = find_header(rows, is_known)
    if not header.known_keys:
        return None
    return table_under(grid, rows[header.position], rows[header.position + 1 :], above=rows[: header.position])


def table_under(
    grid: Grid, header: GridRow, below: list[GridRow], above: list[GridRow], keys: list[str] | None = None
) -> Table:
    """The table of the rows ``below`` a header.

    Args:
        grid: The file or sheet.
        header: The row of names.
        below: The rows under it.
        above: The rows over it, which may be titles, but not rows of numbers.
        keys: The key of each column, or "" for one with no name. By default they follow from the names.

    Raises:
        InputError: A key stands twice, or a row does not fit the header.
    """
    keys = keys or [_key_or_blank(cell) for cell in header.cells]
    body = [row for row in below if _holds_data(row.cells) and row.cells != header.cells]
    if not keys[0] and _starts_with_row_counter(body):
        body = [GridRow(row.number, ["", *row.cells[1:]]) for row in body]

    problems = _header_problems(grid.place, header, keys, above)
    for row in body:
        fault = _row_fault(row.cells, keys, grid.is_spaced)
        if fault:
            problems.append(f"{grid.place}, row {row.number}: {fault}")
    if problems:
        raise InputError(*problems)

    rows = []
    covered = []
    for row in body:
        cells = list(zip(keys, row.cells, strict=False))
        rows.append(TableRow(row.number, {key: cell for key, cell in cells if key and cell}))
        covered += [(row.number, key) for key, cell in cells if isinstance(cell, Covered)]
    headers = {key: text for key, text in zip(keys, header.cells, strict=True) if key}
    return Table(grid.place, headers, rows, find_decimal_mark(_value_cells(rows), grid.usual_mark), tuple(covered))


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
        if count_numbers(row.cells) > 1 and not row.cells[0].startswith("#"):
            fault = f"this row of numbers stands above the header, which is in row {header.number}"
            problems.append(f"{place}, row {row.number}: {fault}")
    return problems


def _starts_comment(cell: str) -> bool:
    return cell.startswith("#") and not FORMULA_ERROR.fullmatch(cell)


def _holds_data(cells: list[str]) -> bool:
    first = next(filter(None, cells), "")
    is_comment = _starts_comment(first) and not count_numbers(cells)
    return bool(first) and not is_comment


def _row_fault(cells: list[str], keys: list[str], is_spaced: bool) -> str:
    if _starts_comment(cells[0]):
        return f"'{cells[0]}' may be a name or start a comment; delete the row, or the '#'"
    for position, cell in enumerate(cells):
        has_name = position < len(keys) and keys[position]
        if cell and not has_name:
            hint = " (decimal commas need semicolons between the cells)" if len(cells) > len(keys) else ""
            return f"'{cell}' has no column name above it{hint}"
    if is_spaced and sum(map(bool, cells)) < sum(map(bool, keys)):
        return "a cell is blank, and spaces do not show which; use commas"
    return ""


def _value_cells(rows: list[TableRow]) -> Iterator[str]:
    """The cells that are neither ids nor remarks, and so may show the table's decimal mark."""
    for row in rows:
        for key, cell in row.cells.items():
            if _holds_values(key):
                yield cell


@lru_cache(maxsize=1024)
def _holds_values(key: str) -> bool:
    return key != "id" and not key.endswith("bus") and not is_free_text(key)
