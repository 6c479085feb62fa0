"""Where the rows of a case's table come from: the case file itself, or a file that it names."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, listing, suggest
from ..model import TABLES
from . import files
from .assembly import Draft
from .grid import Grid, check_width, matrix_grid, read_bare_grids, read_grids
from .header_row import NO_HEADER, GridRow, column_key
from .numerals import Exact
from .rows import Row
from .table import Table, is_free_text, make_table, table_under
from .units import spellings
from .workspace import WORKSPACE_SUFFIXES, read_workspace

SKIP = "-"
_NAME_THE_COLUMNS = 'name its columns, as in {{ file = "{name}", columns = ["-", "bus", ...] }}'


@dataclass(frozen=True)
class TableFile:
    """What a case says of a table's file. The fields are the keys of ``line = { file = ... }``."""

    file: str | os.PathLike[str]
    columns: list[str] | None = None  # for a file with no header
    variable: str | None = None  # in a .mat, .npz or .m file
    at_line: int | None = None  # in a .m file
    sheet: str | None = None  # in a workbook


def table_rows(table: str, given: Any, draft: Draft, folder: Path) -> list[Row]:
    """The rows of one table, as they are written.

    Args:
        table: The name of the table, such as "line".
        given: The value of that key in the case file.
        draft: Gets the notes, and the problems that do not stop the reading.
        folder: The folder that file names are taken from.

    Raises:
        InputError: There is no table to read.
    """
    if isinstance(given, list | tuple) and all(isinstance(cells, Mapping) for cells in given):
        return [Row(f"{draft.place}: {table} row {number}", cells) for number, cells in enumerate(given, 1)]
    source = _table_file(given, f"{draft.place}: {table}")
    path = files.beside(folder, source.file)
    _check_keys_apply(source, path, f"{draft.place}: {table}")
    if source.columns is None:
        sheet = _with_header(table, source, path, draft.notes)
    else:
        sheet = _with_named_columns(table, source, source.columns, path, draft.notes)
    draft.problems += _column_problems(table, sheet)
    if not sheet.rows:
        draft.notes.append(f"The {table} table in {path.name} has no rows.")
    return [Row(f"{sheet.place}, row {row.number}", row.cells, sheet) for row in sheet.rows]


def _table_file(given: Any, place: str) -> TableFile:
    if isinstance(given, str | os.PathLike):
        return TableFile(given)
    if not isinstance(given, Mapping) or not isinstance(given.get("file"), str | os.PathLike):
        raise InputError(
            f'{place} must be a list of rows, or the name of a CSV or xlsx file, or {{ file = "NAME", ... }}'
        )
    keys = [key.name for key in fields(TableFile)]
    problems = [f"{place}: unknown key '{key}'{suggest(key, keys)}" for key in given if key not in keys]
    columns = given.get("columns", [SKIP])
    if not (isinstance(columns, list | tuple) and columns and all(isinstance(name, str) for name in columns)):
        problems.append(f'{place}: columns must be a list of names, with "{SKIP}" for a column to skip')
    for key in ("variable", "sheet"):
        if not isinstance(given.get(key, ""), str):
            problems.append(f"{place}: {key} must be a name, not {given[key]!r}")
    if type(given.get("at_line", 1)) is not int:
        problems.append(f"{place}: at_line must be the number of a line, not {given['at_line']!r}")
    if problems:
        raise InputError(*problems)
    return TableFile(**given)


def _check_keys_apply(source: TableFile, path: Path, place: str) -> None:
    suffix = path.suffix.lower()
    holds_matrices = suffix in (".m", *WORKSPACE_SUFFIXES)
    if holds_matrices and source.columns is None:
        raise InputError(f"{path}: a matrix has no header; {_NAME_THE_COLUMNS.format(name=path.name)}")
    if source.variable is not None and not holds_matrices:
        raise InputError(f"{place}: variable applies to a .mat, .npz or .m file only")
    if source.at_line is not None and suffix != ".m":
        raise InputError(f"{place}: at_line applies to a .m file only")
    if source.sheet is not None and not suffix.startswith(".xls"):
        raise InputError(f"{place}: sheet applies to a workbook only")


def _with_header(table: str, source: TableFile, path: Path, notes: list[str]) -> Table:
    """The sheet named for the table, or else the only one with known columns that is not named for another."""
    is_known = spellings(table).__contains__
    grids = read_grids(path, is_known, notes)
    named = _named_sheets(table, source, grids, path)
    sheets = {title: make_table(grids[title], is_known) for title in named or grids}
    headed = [title for title, sheet in sheets.items() if sheet and sheet.headers]
    if not named and not headed:
        raise InputError(f"{path}: {NO_HEADER}; if it has none, {_NAME_THE_COLUMNS.format(name=path.name)}")
    title = _only_sheet(named or [title for title in headed if not _table_named(title)], table, grids, path)
    sheet = sheets[title]
    if sheet is None:
        raise InputError(f"{path}, sheet {title}: {NO_HEADER}")
    if not named and None in sheets.values():
        notes.append(f"The {table} table is sheet {title} of {path.name}: no other sheet has its columns.")
    return sheet


def _with_named_columns(table: str, source: TableFile, columns: list[str], path: Path, notes: list[str]) -> Table:
    if path.suffix.lower() in (".m", *WORKSPACE_SUFFIXES):
        grid = _matrix(source, path, len(columns), notes)
    else:
        grids = read_bare_grids(path, len(columns), notes)
        filled = [title for title, grid in grids.items() if grid.rows or len(grids) == 1]
        grid = grids[_only_sheet(_named_sheets(table, source, grids, path) or filled, table, grids, path)]
        _check_is_not_numbered(grid, len(columns))
        _check_header_agrees(grid, columns, table)
    check_width(grid, len(columns), f"the {table} table")
    kept = [position for position, name in enumerate(columns) if name.strip() != SKIP]
    header = GridRow(0, [columns[position] for position in kept])
    keys = list(map(column_key, header.cells))
    if not keys or not all(keys) or len(set(keys)) < len(keys):
        raise InputError(f"{grid.place}: the columns of the {table} table need a name each, and no name twice")
    rows = []
    for row in grid.rows:
        cells = row.cells + [""] * len(columns)
        rows.append(GridRow(row.number, [cells[position] for position in kept]))
    return table_under(grid, header, rows, above=[])


def _check_is_not_numbered(grid: Grid, width: int) -> None:
    """Refuse the header 0,1,2 that pandas gives a matrix in a text file. It would be taken for a row."""
    if width < 3 or not grid.rows or isinstance(grid.rows[0].cells[0], Exact):
        return
    if grid.rows[0].cells == list(map(str, range(width))):
        fault = "this may be the header that pandas gives a matrix; delete it, or if it is data, write its 0 as 0.0"
        raise InputError(f"{grid.place}, row {grid.rows[0].number}: {fault}")


def _check_header_agrees(grid: Grid, columns: list[str], table: str) -> None:
    """Refuse a header that contradicts the names which replace it: X where they have r_pu, or r_ohm for r_pu."""
    header = grid.last_title
    if header is None or len(header.cells) != len(columns):
        return
    known = spellings(table)
    first_words = [_first_word(name) for name in columns]
    for written, given in zip(header.cells, columns, strict=True):
        if column_key(given) in ("", "id", column_key(written)):
            continue
        is_another_column = _first_word(written) in first_words and _first_word(written) != _first_word(given)
        if column_key(written) and (is_another_column or column_key(written) in known.keys() - {"id"}):
            fault = f"its header has '{written}' where the {table} table names '{given}'; mend one of them"
            raise InputError(f"{grid.place}, row {header.number}: {fault}")


def _first_word(name: str) -> str:
    return column_key(name).partition("_")[0]


def _matrix(source: TableFile, path: Path, width: int, notes: list[str]) -> Grid:
    if path.suffix.lower() == ".m":
        from .script_matrix import read_script_matrix

        matrix = read_script_matrix(path, source.variable, source.at_line, notes)
    else:
        matrix = _saved_matrix(path, source.variable)
    place = f"{path}, {source.variable}" if source.variable else str(path)
    if matrix.ndim < 2 or (width == 1 and len(matrix) == 1):
        matrix = matrix.reshape(-1, 1) if width == 1 else matrix.reshape(1, -1)
    files.cell_budget(path, path.stat().st_size).spend(matrix.size + len(matrix))
    return matrix_grid(place, matrix)


def _saved_matrix(path: Path, variable: str | None) -> np.ndarray:
    variables = read_workspace(path)
    if variable is None and len(variables) != 1:
        raise InputError(f'{path}: say which variable to read, with variable = "NAME"; it has {listing(variables)}')
    name = variable or next(iter(variables), "")
    if name not in variables:
        raise InputError(f"{path}: it has no variable '{name}', but {listing(variables) or 'none at all'}")
    matrix = variables[name]
    if not isinstance(matrix, np.ndarray) or matrix.ndim > 2:
        raise InputError(f"{path}: {name} is not a full matrix of numbers; save full({name}) or table2array({name})")
    if np.iscomplexobj(matrix):
        raise InputError(f"{path}: {name} is complex; save its real and imaginary parts as columns of their own")
    return matrix


def _named_sheets(table: str, source: TableFile, grids: dict[str, Grid], path: Path) -> list[str]:
    if source.sheet is None:
        return [title for title in grids if _table_named(title) == table]
    if source.sheet not in grids:
        raise InputError(f"{path}: it has no sheet '{source.sheet}', but {listing(grids)}")
    return [source.sheet]


def _only_sheet(titles: list[str], table: str, grids: dict[str, Grid], path: Path) -> str:
    if len(titles) != 1:
        hint = f'name one \'{table}\', or write {table} = {{ file = "{path.name}", sheet = "NAME" }}'
        raise InputError(f"{path}: it is not clear which of the sheets {', '.join(grids)} to read; {hint}")
    return titles[0]


def _table_named(title: str) -> str | None:
    """The table that a sheet's title names, in the singular or the plural."""
    key = column_key(title)
    return next((table for table in TABLES if key in (table, f"{table}s", f"{table}es")), None)


def _column_problems(table: str, sheet: Table) -> list[str]:
    known = spellings(table)
    problems = []
    for key, written in sheet.headers.items():
        if key not in known and not is_free_text(key):
            problems.append(f"{sheet.place}: unknown column '{written}'{suggest(key, known)}")
    for number, key in sheet.covered:
        if key in known:
            fault = "it is part of a merged cell; unmerge it, and fill each cell"
            problems.append(f"{sheet.place}, row {number}, column {key}: {fault}")
    return problems
