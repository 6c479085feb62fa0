"""Reads a result of any kind: an operating point, JSON, saved variables, a table or a trace."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from ...errors import InputError, listing
from ...model import Case
from ...point import BY_BUS, BY_UNIT, OperatingPoint
from .. import files
from ..grid import WORKBOOK_SUFFIXES, Grid, check_width, read_bare_grids, read_grids, text_grid
from ..header_row import NO_HEADER, GridRow, count_numbers
from ..mat_file import MAX_DEPTH, UNREAD, StructArray
from ..octave_text import is_octave_text
from ..workspace import WORKSPACE_SUFFIXES, flattened, read_workspace
from .collector import Collector
from .contents import Contents, Unread
from .layouts import Section, is_known_by, sections
from .markup import read_markup
from .naming import Naming
from .pscad import information_file, read_pscad
from .python_values import is_pandas, plain_value, with_index_as_column
from .statements import read_prose
from .table import read_section
from .unread import refuse_doubtful, unread_cells
from .variables import VariableReader

if TYPE_CHECKING:
    from pandas import DataFrame

ResultLike = Union[OperatingPoint, Mapping[str, Any], "DataFrame", str, os.PathLike[str]]

# Between tabs, 1.002 is a voltage. If it were a thousand the check would fail, so a misread cannot go unseen.
_IN_ANY_LOCALE = ";"
_ENDING_KEYS = ("format", "status", "iterations", "residuals", "message")
_NAME_THE_COLUMNS = 'if it has none, name its columns, as in --columns "bus,vm_pu" or --columns "time,vm_pu..."'


def read_result(result: ResultLike, case: Case, naming: Naming) -> Contents:
    """Read a result, and place its numbers in a case.

    Args:
        result: An operating point, its JSON form, a pandas table, or the path of a file.
        case: The microgrid, which gives the bases of its units and the order of its bare vectors.
        naming: The user's word on what its names mean.

    Returns:
        Its numbers or channels, and what was left unread.

    Raises:
        InputError: It holds no results, or cannot be read for certain, or has unread numbers that could be a
            quantity which it lacks.
    """
    collector = Collector(case, naming)
    place = "result"
    if isinstance(result, OperatingPoint):
        _read_json(_json_form(result), place, collector)
    elif isinstance(result, Mapping):
        _read_json(plain_value(result), place, collector)
    elif isinstance(result, str | os.PathLike):
        place = os.fspath(result)
        _read_file(Path(result), collector)
    elif is_pandas(result, "DataFrame"):
        _read_json(plain_value(with_index_as_column(result).to_dict("list")), place, collector)
    else:
        forms = 'an operating point, a path, a pandas table, or a dict such as {"vm_pu": V}'
        raise InputError(f"{place}: it must be {forms}, not {type(result).__name__}")
    if naming.columns and not collector.contents.is_printed:
        raise InputError(f'{place}: --columns is for a table with no header; here use --map, as in vm_pu="NAME(:,2)"')
    if not collector.contents.ending.converged:
        return collector.contents

    naming.check_all_found(place)
    contents = collector.finished(place)
    is_empty = not (contents.numbers or contents.channels)
    try:
        refuse_doubtful(contents, case, place)
    except InputError as error:
        raise InputError(*_no_results(contents, place, is_empty), *error.problems) from None
    if is_empty:
        raise InputError(*_no_results(contents, place, is_empty))
    return contents


def _json_form(point: OperatingPoint) -> dict[str, Any]:
    """Without a table that has only its labels."""
    data = point.to_dict()
    for table, quantities in (("bus", BY_BUS), ("dg", BY_UNIT)):
        if not any(len(getattr(point, quantity)) for quantity in quantities):
            data.pop(table, None)
    return data


def _no_results(contents: Contents, place: str, is_empty: bool) -> list[str]:
    if not is_empty:
        return []
    left = f" (not understood: {listing(dict.fromkeys(map(str, contents.unread)))})" if contents.unread else ""
    return [f"{place}: it holds no results{left}; use names such as bus, vm_pu, va_degree and f_hz, or --map"]


def _read_file(path: Path, collector: Collector) -> None:
    suffix = path.suffix.lower()
    if suffix == ".psout":
        raise InputError(f"{path}: PSCAD's binary output is not read; save the channels as .out, or convert it to that")
    if suffix == ".json":
        _read_json(files.read_json(path), path, collector)
    elif suffix in WORKSPACE_SUFFIXES or _was_saved_by_octave(path):
        VariableReader(collector, path).read(read_workspace(path))
    else:
        collector.contents.is_printed = True
        _read_tables(path, collector)


def _was_saved_by_octave(path: Path) -> bool:
    return path.suffix.lower() in ("", ".txt", ".dat") and is_octave_text(files.read_bytes(path))


def _read_json(data: Any, place: object, collector: Collector) -> None:
    if isinstance(data, list) and _is_rows(data):  # one table, as pandas writes its records
        columns = flattened({"": _as_variable(data)})
        data = {key.removeprefix("."): column for key, column in columns.items()}
    if not isinstance(data, Mapping):
        raise InputError(f"{place}: an operating point is a JSON object, not {type(data).__name__}")
    data = _with_tables_renamed(data, collector.naming)
    ending = {}
    values = {}
    for key, value in data.items():
        if key in _ENDING_KEYS:
            ending[key] = value
        else:
            values[str(key)] = _as_variable(value)
    collector.contents.ending = OperatingPoint.from_dict(ending, place)
    if not collector.contents.ending.converged:
        return
    tables = [key for key in ("bus", "dg") if _is_rows(data.get(key))]
    for table in tables:
        rows = data[table]
        if isinstance(rows, Mapping) and not any(isinstance(value, list) for value in rows.values()):
            values[table] = StructArray([dict(rows)])  # MATLAB's jsonencode writes an array of one as that element
    VariableReader(collector, place, kind="key", structs=("bus", "dg")).read(flattened(values))
    _check_rows_give_results(tables, place, collector)


def _check_rows_give_results(tables: list[str], place: object, collector: Collector) -> None:
    contents = collector.contents
    quantities = {number.quantity for number in contents.numbers}
    for table, names in (("bus", BY_BUS), ("dg", BY_UNIT)):
        # Rows with other numbers are judged with all that is unread.
        unread = [item for item in contents.unread if item.name.startswith(f"{table}.") and item.shape]
        is_bare = all(item.is_passed_over for item in unread) and not collector.naming.ignored
        if table in tables and quantities.isdisjoint(names) and is_bare and not collector.problems:
            collector.problems.append(f"{place}: the rows of '{table}' give neither {' nor '.join(names)}")


def _with_tables_renamed(data: Mapping[str, Any], naming: Naming) -> Mapping[str, Any]:
    """``--map bus=buses`` may name a whole list of rows."""
    renamed = dict(data)
    for table in ("bus", "dg"):
        name = naming.mapping.get(table, "")
        if _is_rows(data.get(name)):
            renamed[table] = renamed.pop(name)
            naming.used.add(name)
    return renamed


def _is_rows(value: Any) -> bool:
    rows = value if isinstance(value, list | tuple) else [value]
    return bool(rows) and all(isinstance(row, Mapping) for row in rows)


def _as_variable(value: Any, depth: int = 0) -> Any:
    """A value of JSON in the forms of a workspace, where a list of objects is an array of structs."""
    if not isinstance(value, Mapping | list | tuple):
        return value
    if depth > MAX_DEPTH:
        return UNREAD
    if isinstance(value, Mapping):
        return {str(key): _as_variable(part, depth + 1) for key, part in value.items()}
    parts = [_as_variable(part, depth + 1) for part in value]
    return StructArray(parts) if _is_rows(parts) else parts


def _read_tables(path: Path, collector: Collector) -> None:
    naming = collector.naming
    grids = _grids(path, collector)
    is_a_workbook = path.suffix.lower() in WORKBOOK_SUFFIXES
    has_header = False
    for title, grid in grids.items():
        kind = "table"
        source = title or "the table"
        if is_a_workbook:
            kind = "sheet"
            source = f"sheet '{title}'"
        is_passed_over = len(grids) > 1 and naming.is_passed_over(title, is_read=True)
        found = []
        if not is_passed_over:
            found = _sections(grid, naming)
        if found:
            has_header = True
            _read_sections(found, source, collector)
        elif grid.rows:
            cells = [cell for row in grid.rows for cell in row.cells]
            is_passed_over = is_passed_over or naming.is_passed_over(title)
            collector.contents.unread.append(replace(unread_cells(kind, title, cells), is_passed_over=is_passed_over))
    if not has_header:
        raise InputError(f"{path}: {NO_HEADER}; {_NAME_THE_COLUMNS}; or say what its names mean with --map")


def _read_sections(found: list[Section], source: str, collector: Collector) -> None:
    """Tables one under another are "part 1", "part 2" and so on."""
    if len(found) == 1:
        read_section(found[0], source, collector)
        return
    for number, section in enumerate(found, 1):
        name = f"part {number}"
        if collector.naming.is_passed_over(name, is_read=True):
            collector.contents.unread.append(Unread("table", name, is_passed_over=True))
        else:
            read_section(section, f"{name} of {source}", collector)


def _grids(path: Path, collector: Collector) -> dict[str, Grid]:
    naming = collector.naming
    notes = collector.contents.notes

    def is_known(key: str) -> bool:
        return is_known_by(naming, key)

    if naming.columns:
        return read_bare_grids(path, len(naming.columns), notes, _IN_ANY_LOCALE)
    information = information_file(path)
    if information:
        return {"": read_pscad(information, notes)}
    if path.suffix.lower() in (*WORKBOOK_SUFFIXES, ".xls", ".ods", ".numbers"):
        return read_grids(path, is_known, notes)
    text = files.read_text(path, notes)
    markup = read_markup(text, path)
    if markup:
        read_prose(markup.prose, collector)
        return markup.grids
    grid = text_grid(text, path, is_known, _IN_ANY_LOCALE)
    if _maps_by_number(naming) and not sections(grid, naming):
        return read_bare_grids(path, 0, [], _IN_ANY_LOCALE)
    return {"": grid}


def _maps_by_number(naming: Naming) -> bool:
    return any(name.removeprefix("column ").isdecimal() for name in naming.mapping.values())


def _sections(grid: Grid, naming: Naming) -> list[Section]:
    if not grid.rows:
        return []
    if naming.columns:
        check_width(grid, len(naming.columns), "--columns")
        return [_with_numbered_columns(grid, len(naming.columns))]
    found = sections(grid, naming)
    if found or not _maps_by_number(naming):
        return found
    if count_numbers(grid.rows[0].cells):
        return [_with_numbered_columns(grid, max(len(row.cells) for row in grid.rows))]
    return [Section(grid, grid.rows[0], below=grid.rows[1:], above=[])]


def _with_numbered_columns(grid: Grid, width: int) -> Section:
    while width > 1 and not any(any(row.cells[width - 1 :]) for row in grid.rows):
        width -= 1
    header = GridRow(0, [f"column {position}" for position in range(1, width + 1)])
    return Section(grid, header, below=grid.rows, above=[])
