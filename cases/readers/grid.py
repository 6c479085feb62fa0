"""A file as rows of text cells, before any of them is taken for a header: CSV, xlsx, or a bare matrix."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from ..errors import InputError
from . import files
from .header_row import HEADER_WITHIN, GridRow, IsKnown, count_numbers, find_header, with_units_joined
from .numerals import exact_text
from .workbook import cell_text, read_workbook

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
DELIMITERS = ",;\t|"
SPACES = " "  # as a delimiter: any run of spaces and tabs
# Spaces that part no cells: before the unit in "V (pu)", and within "0.96 + 0.01i" or "0.96 ∠ 0.4".
_WITHIN_A_CELL = re.compile(
    r"(?<=[^\W\d]|\|) [(\[][^\W\d][\w./, -]{0,15}[)\]]|(?<=\d) [+-] (?=[ij]?[\d.]+(e[+-]?\d+)?[ij]|[ij]\d)| ?∠ ?"
)

_CODE_FENCE = re.compile(r"```\w*")  # around a table that was copied from Markdown


@dataclass(frozen=True)
class Grid:
    """The rows of a file or a sheet that are not empty."""

    place: str
    rows: list[GridRow]
    usual_mark: str = "."  # the decimal mark, unless the numbers show one; "" if the delimiter implies none
    is_spaced: bool = False  # spaces part the cells, so a blank one leaves no trace
    last_title: GridRow | None = None  # in a file with no header, the text just above the rows


def read_grids(path: Path, is_known: IsKnown, notes: list[str], in_any_locale: str = ";\t") -> dict[str, Grid]:
    """Read a CSV or xlsx file that has a header.

    Args:
        path: The file.
        is_known: Tells the column keys that the caller reads. The delimiter is the one that gives the most of them.
        notes: Gets a remark for anything that had to be guessed.
        in_any_locale: The delimiters that imply no decimal mark.

    Returns:
        The grids by sheet name, which is "" for a CSV file.

    Raises:
        InputError: The file cannot be read, or is past a limit.
    """
    if _is_workbook(path):
        return _sheets(path)
    return {"": text_grid(files.read_text(path, notes), path, is_known, in_any_locale)}


def text_grid(text: str, path: Path, is_known: IsKnown, in_any_locale: str) -> Grid:
    """As ``read_grids``, for the text of a CSV file that has been read."""
    with files.parsing(path, "CSV"):
        delimiter = _find_delimiter(text, is_known)
        rows = limited(_split(text, delimiter, strict=True), path)
    if delimiter == SPACES and rows:
        names = rows[find_header(rows, is_known).position].cells
        if names[0] in ("#", "%"):  # as numpy.savetxt writes a header, and as MATLAB users do
            del names[0]
    usual_mark = "" if delimiter in in_any_locale else "."
    return Grid(str(path), rows, usual_mark, is_spaced=delimiter == SPACES)


def read_bare_grids(path: Path, width: int, notes: list[str], in_any_locale: str = ";\t") -> dict[str, Grid]:
    """As ``read_grids``, for a file of ``width`` columns that has no header. Comments and titles are left out."""
    if _is_workbook(path):
        return {title: _without_titles(grid, notes) for title, grid in _sheets(path).items()}
    lines = [_without_comment(line) for line in files.read_text(path, notes).split("\n")]
    text = "\n".join(lines)
    with files.parsing(path, "CSV"):
        delimiter = _delimiter_for_width("\n".join(islice(filter(None, lines), HEADER_WITHIN)), width)
        rows = limited(_split(text, delimiter, strict=True), path)
    has_no_locale = delimiter in in_any_locale or ("\t" in text and "\t" in in_any_locale)
    return {"": _without_titles(Grid(str(path), rows, "" if has_no_locale else ".", delimiter == SPACES), notes)}


def matrix_grid(place: str, matrix: np.ndarray) -> Grid:
    """A matrix of numbers as a grid."""
    rows = (GridRow(number, list(map(exact_text, row))) for number, row in enumerate(matrix, 1))
    return Grid(place, limited(rows, place))


def check_width(grid: Grid, width: int, names: str) -> None:
    """Refuse a grid that has not one column for each of ``width`` names. ``names`` says where those were given."""
    if not grid.rows:
        return
    found = max(map(_filled_width, grid.rows))
    if found != width:
        hint = 'name each one, with "-" for those to skip'
        raise InputError(f"{grid.place}: it has {found} columns, but {names} names {width}; {hint}")
    for row in grid.rows:
        if grid.is_spaced and _filled_width(row) < width:
            raise InputError(
                f"{grid.place}, row {row.number}: a cell is blank, and spaces do not show which; use commas"
            )


def limited(rows: Iterable[GridRow], place: object) -> list[GridRow]:
    """The rows that are not empty. Raises InputError past the limit of rows or columns."""
    kept = []
    for row in rows:
        if len(kept) >= files.MAX_ROWS or any(row.cells[files.MAX_COLUMNS :]):
            raise InputError(f"{place}: past the limit of {files.MAX_ROWS} rows or {files.MAX_COLUMNS} columns")
        if any(row.cells):
            kept.append(row)
    return kept


def _is_workbook(path: Path) -> bool:
    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"{path}: {path.suffix} files are not read; save it as .xlsx or .csv")
    return path.suffix.lower() in WORKBOOK_SUFFIXES


def _sheets(path: Path) -> dict[str, Grid]:
    grids = {}
    for title, sheet in read_workbook(path).items():
        rows = []
        for number, cells in enumerate(sheet, 1):
            if cells:
                rows.append(GridRow(number, [cell_text(cell.value, cell.number_format) for cell in cells]))
        grids[title] = Grid(f"{path}, sheet {title}", limited(rows, path))
    return grids


def _find_delimiter(text: str, is_known: IsKnown) -> str:
    """The delimiter that gives the header with the most known keys."""
    head = "\n".join(text.split("\n", HEADER_WITHIN)[:HEADER_WITHIN])
    known_keys = {}
    numbers = {}
    for delimiter in DELIMITERS + SPACES:
        rows = with_units_joined(list(_split(head, delimiter, strict=False)), is_known)
        known_keys[delimiter] = find_header(rows, is_known).known_keys
        numbers[delimiter] = sum(count_numbers(row.cells) for row in rows)
    # With one name to a row, as in a transposed table, only the numbers tell the delimiters apart.
    best = max(DELIMITERS, key=lambda delimiter: (known_keys[delimiter], numbers[delimiter], delimiter in head))
    # Spaces are the last resort, because headers such as "Bus No" hold them too.
    if known_keys[best] < 2 and (known_keys[SPACES], numbers[SPACES]) > (known_keys[best], numbers[best]):
        return SPACES
    return best


def _delimiter_for_width(head: str, width: int) -> str:
    """The delimiter that splits the last of these rows into ``width`` cells; failing that, into the most numbers."""

    def fit(delimiter: str) -> tuple[bool, int]:
        rows = [row for row in _split(head, delimiter, strict=False) if any(row.cells)][-1:]
        if not rows or any(cell.endswith((",", ";")) for cell in rows[0].cells):
            return False, 0
        return _filled_width(rows[0]) == width, count_numbers(rows[0].cells)

    return max((";", "|", SPACES, "\t", ","), key=fit)


def _split(text: str, delimiter: str, strict: bool) -> Iterator[GridRow]:
    if delimiter == SPACES:
        text = _WITHIN_A_CELL.sub(lambda part: "\xa0".join(part[0].split(" ")), text.replace("\t", " "))
    elif strict:
        # Padding after a closing quote is harmless, but strict parsing (which finds unclosed quotes) rejects it.
        text = re.sub(rf'" +(?={re.escape(delimiter)}|\n|$)', '"', text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)
    for cells in reader:
        if len(cells) == 1 and _CODE_FENCE.fullmatch(cells[0]):
            continue
        yield GridRow(reader.line_num, [cell.strip().strip("\u200b\ufeff") for cell in cells])


def _without_comment(line: str) -> str:
    """A line of a bare matrix, without a comment and without the semicolon that ends a row in MATLAB."""
    code = re.split(r"(?:^|(?<=[\s;]))(?:%|#(?![A-Z/0]+[!?]|N/A|NV))", line, maxsplit=1)[0]
    return code.strip(" ").rstrip().removesuffix(";")


def _without_titles(grid: Grid, notes: list[str]) -> Grid:
    """Lines of words above the first line with a number are a title, or a header that the given names replace."""
    for position, row in enumerate(grid.rows[:HEADER_WITHIN]):
        if _is_data(row, grid.rows[-1]):
            if position:
                notes.append(f"{grid.place}: the text above row {row.number} is passed over, as a title or a header.")
                return replace(grid, rows=grid.rows[position:], last_title=grid.rows[position - 1])
            break
    return grid


def _is_data(row: GridRow, last_row: GridRow) -> bool:
    """A title such as "Feeder 7" has a number too, but it starts with a word and is not of the data's width."""
    numbers = count_numbers(row.cells)
    if not count_numbers(row.cells[:1]) and _filled_width(row) != _filled_width(last_row) and numbers < 2:
        return False
    return numbers > 0


def _filled_width(row: GridRow) -> int:
    return max((position for position, cell in enumerate(row.cells, 1) if cell), default=0)
