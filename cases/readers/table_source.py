"""Where the rows of a case's table come from: the case file itself, or a file that it names."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError, suggest
from ..model import TABLES
from .assembly import Draft
from .files import beside
from .rows import Row
from .table import NO_HEADER, Table, column_key, is_free_text, read_tables
from .units import spellings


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
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"{draft.place}: {table} must be a list of rows, or the name of a CSV or xlsx file")
    path = beside(folder, given)
    sheets = read_tables(path, spellings(table).__contains__, draft.notes)
    sheet = _sheet_for(table, sheets, path, draft.notes)
    draft.problems += _column_problems(table, sheet)
    if not sheet.rows:
        draft.notes.append(f"The {table} table in {path.name} has no rows.")
    return [Row(f"{sheet.place}, row {row.number}", row.cells, sheet) for row in sheet.rows]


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


def _sheet_for(table: str, sheets: dict[str, Table | None], path: Path, notes: list[str]) -> Table:
    """The sheet named for the table, or else the only one with known columns that is not named for another."""
    named = [title for title in sheets if _table_named(title) == table]
    unnamed = [title for title, sheet in sheets.items() if sheet and sheet.headers and not _table_named(title)]
    titles = named or unnamed
    if len(titles) != 1:
        raise InputError(f"{path}: it is not clear which of the sheets {', '.join(sheets)} to read; name one '{table}'")
    title = titles[0]
    sheet = sheets[title]
    if sheet is None:
        raise InputError(f"{path}, sheet {title}: {NO_HEADER}")
    if not named and None in sheets.values():
        notes.append(f"The {table} table is sheet {title} of {path.name}: no other sheet has its columns.")
    return sheet


def _table_named(title: str) -> str | None:
    """The table that a sheet's title names, in the singular or the plural."""
    key = column_key(title)
    return next((table for table in TABLES if key in (table, f"{table}s", f"{table}es")), None)
