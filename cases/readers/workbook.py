"""The cells of an xlsx workbook. Only those that hold something are kept, so styles cost no memory."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from . import files
from .numerals import Exact

COVERED = "covered"  # stands for the number format of a cell that a merged one hides
TAGS_PER_CELL = 4  # <c><v>1</v></c>
BLANKS_PER_CELL = 20  # a blank between two values costs a pointer, which is far less than a value
_DECORATION = re.compile(r'"[^"]*"|\[[^]]*]|[\\_*].')  # the parts of a number format that change no value
_FIXED_DECIMALS = re.compile(r"(?:#,##)?0\.(?P<zeros>0{1,15})")  # a number format such as 0.000


class Cell(NamedTuple):
    value: Any
    number_format: str


class Covered(str):
    """The empty text of a cell that a merged one hides."""


BLANK = Cell(None, "")
HIDDEN = Cell(None, COVERED)
_Filled = dict[int, dict[int, Cell]]  # by row and then by column, each counted from 1


def read_workbook(path: Path) -> dict[str, list[list[Cell]]]:
    """Read every sheet of a workbook.

    Returns:
        The rows of each sheet, by its title. A row ends at its last filled cell, and a sheet at its last filled row.
        A formula is its saved result, or its own text if it has none.

    Raises:
        InputError: The file is damaged, or past a limit.
    """
    import openpyxl

    raw = files.read_bytes(path)
    with files.parsing(path, "xlsx"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl remarks on styles and extensions that hold no data
        _check_archive(path, raw)
        book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, keep_links=False)
        reader = _SheetReader(path, files.cell_budget(path, len(raw)), files.unpacking_budget(path, len(raw)))
        return {sheet.title: reader.rows(sheet) for sheet in book.worksheets}


def _check_archive(path: Path, raw: bytes) -> None:
    """Measure the XML before it is parsed: the parser makes an object of every tag."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        files.unpacking_budget(path, len(raw)).spend(sum(member.file_size for member in archive.infolist()))
        cells = files.cell_budget(path, len(raw))
        for member in archive.infolist():
            with archive.open(member) as part:
                content = part.read(member.file_size)
            if b"<!ENTITY" in content:
                raise ValueError("it defines XML entities, which no spreadsheet writes")
            cells.spend(content.count(b"<") / TAGS_PER_CELL)


@dataclass
class _SheetReader:
    """openpyxl's own rows are padded out to the last styled cell, and lack merged cells, so its parser is used."""

    path: Path
    cells: files.Budget
    characters: files.Budget  # one long text can be shared by any number of cells

    def rows(self, sheet: Any) -> list[list[Cell]]:
        filled, merged = self._parse(sheet, saved_results=False)
        if _has_formulas(filled):
            results, _ = self._parse(sheet, saved_results=True)
            for number, row in results.items():
                filled[number].update(row)
        for area in merged:
            self._hide_merged(filled, area)
        return self._padded(filled)

    def _parse(self, sheet: Any, saved_results: bool) -> tuple[_Filled, list[Any]]:
        """The cells that hold something, and the merged areas."""
        from openpyxl.cell.read_only import ReadOnlyCell
        from openpyxl.worksheet._reader import WorkSheetParser

        book = sheet.parent
        filled: _Filled = defaultdict(dict)
        with sheet._get_source() as source:
            parser = WorkSheetParser(
                source, sheet._shared_strings, saved_results, book.epoch, book._date_formats, book._timedelta_formats
            )
            for number, row in parser.parse():
                for cell in row:
                    value = cell["value"]
                    if value is None and cell["data_type"] == "str":
                        value = ""  # a formula whose result is ""
                    if value is None:
                        continue
                    self._check_position(sheet.title, number, cell["column"])
                    if not saved_results:
                        self.cells.spend(1)
                    if isinstance(value, str):
                        self.characters.spend(len(value))
                    number_format = ReadOnlyCell(sheet, **cell).number_format
                    filled[number][cell["column"]] = Cell(value, number_format or "")
        merged = list(parser.merged_cells.mergeCell) if parser.merged_cells else []
        return filled, merged

    def _check_position(self, title: str, row: int, column: int) -> None:
        if not (1 <= row <= files.MAX_ROWS and column <= files.MAX_COLUMNS):
            limit = f"{files.MAX_ROWS} rows or {files.MAX_COLUMNS} columns"
            raise InputError(f"{self.path}, sheet {title}: past the limit of {limit}")

    def _hide_merged(self, filled: _Filled, area: Any) -> None:
        shown = filled.get(area.min_row, {}).get(area.min_col)
        if shown is None:
            return
        columns = range(area.min_col, min(area.max_col, files.MAX_COLUMNS) + 1)
        for number in range(area.min_row, min(area.max_row, files.MAX_ROWS) + 1):
            self.cells.spend(1 / BLANKS_PER_CELL)
            if number in filled:
                self.cells.spend(len(columns) / 2)
                filled[number].update(dict.fromkeys(columns, HIDDEN))
        filled[area.min_row][area.min_col] = shown

    def _padded(self, filled: _Filled) -> list[list[Cell]]:
        height = max(filled, default=0)
        self.cells.spend((height + sum(map(max, filled.values()))) / BLANKS_PER_CELL)
        rows: list[list[Cell]] = [[]] * height  # the empty rows are one list, which nobody changes
        for number, row in filled.items():
            rows[number - 1] = [row.get(column, BLANK) for column in range(1, max(row) + 1)]
        return rows


def _has_formulas(filled: _Filled) -> bool:
    for row in filled.values():
        if any(isinstance(cell.value, str) and cell.value.startswith("=") for cell in row.values()):
            return True
    return False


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
