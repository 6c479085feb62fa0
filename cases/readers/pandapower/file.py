"""The tables of a pandapower JSON or Excel file, as plain data.

pandapower's own readers import the modules that a file names, and take a blank ``in_service`` for true.
"""

import json
import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...errors import InputError
from ..files import parsing, read_json
from ..workbook import COVERED, cell_text, is_percentage, read_workbook

_BLANK_TEXTS = ("", "None", "nan", "<NA>")  # pandapower casts some columns to text, blanks and all


class TableRow(NamedTuple):
    """A row of a pandapower table, with its index label. Blank cells are left out of ``cells``."""

    label: Any
    cells: dict[str, Any]
    columns: frozenset[str]  # all that its table has: to runpp, a blank cell is not always the same as no column


@dataclass(frozen=True)
class NetData:
    """A pandapower net without pandapower: its parameters, such as ``f_hz``, and its input tables by name."""

    parameters: dict[str, Any]
    tables: dict[str, list[TableRow]]
    is_live: bool = False

    @property
    def is_file_of_version_2(self) -> bool:
        """Whether pandapower would convert it from that version's format on opening it."""
        version = self.parameters.get("format_version", self.parameters.get("version"))
        return not self.is_live and str(version).startswith("2.")


def data_of_file(path: Path) -> NetData:
    """Read a file that ``to_json`` or ``to_excel`` wrote.

    Raises:
        InputError: The file cannot be read, or is no pandapower net.
    """
    if path.suffix.lower() == ".xlsx":
        return _from_workbook(path)
    content = read_json(path)
    with parsing(path, "pandapower JSON"):
        return _from_json(_unwrapped(content), path)


def data_of_net(net: Mapping[str, Any]) -> NetData:
    """Copy the data of a live net.

    Raises:
        InputError: It is no pandapower net.
    """
    data = NetData({}, {}, is_live=True)
    for name, value in net.items():
        if not hasattr(value, "columns"):
            data.parameters[name] = value
        elif _is_input(name):
            cells = value.astype(object).where(value.notna(), None)
            with parsing(f"pandapower net: {name}", "as a table"):
                data.tables[name] = _table_rows(value.index.tolist(), value.columns, cells.to_numpy().tolist())
    if "bus" not in data.tables:
        raise InputError("network: this is not a pandapower net: it has no bus table")
    return data


def _is_input(table: str) -> bool:
    return not table.startswith(("res_", "_"))


def _table_rows(index: Any, columns: Any, data: Any) -> list[TableRow]:
    keys = ["_".join(str(column).lower().split()) for column in columns]
    for key, count in Counter(keys).items():
        if count > 1 and key != "none":  # "none" is the blank header of an unused column
            raise ValueError(f"column {key} stands twice")
    all_columns = frozenset(keys)
    rows = []
    for label, values in zip(index, data, strict=True):
        cells = {key: value for key, value in zip(keys, values, strict=True) if not _is_blank(value)}
        rows.append(TableRow(label, cells, all_columns))
    return rows


def _is_blank(value: Any) -> bool:
    if isinstance(value, str):
        return value in _BLANK_TEXTS
    if isinstance(value, float):
        return math.isnan(value)
    return value is None


def _unwrapped(content: Any) -> Any:
    """pandapower wraps the net in an ``_object``, which some versions store as JSON text inside the JSON."""
    while True:
        if isinstance(content, str):
            content = json.loads(content)
        elif isinstance(content, dict) and "_object" in content:
            content = content["_object"]
        else:
            return content


def _from_json(net: Any, path: Path) -> NetData:
    if not isinstance(net, dict) or "bus" not in net:
        raise InputError(f"{path}: this is not a pandapower net: it has no bus table")
    data = NetData({}, {})
    if isinstance(net.get("parameters"), dict):
        data.parameters.update(net["parameters"])
    for name, value in net.items():
        if not isinstance(value, dict):
            data.parameters[name] = value
        elif "DataFrame" not in str(value.get("_class")):
            data.parameters[name] = value.get("_object", value)
        elif _is_input(name):
            data.tables[name] = _from_json_frame(value["_object"])
    return data


def _from_json_frame(frame: Any) -> list[TableRow]:
    if isinstance(frame, str):
        frame = json.loads(frame)
    if "data" in frame and "columns" in frame:
        return _table_rows(frame["index"], frame["columns"], frame["data"])
    # Older files store a table column by column, with each index label as text.
    index = []
    rows = []
    for label in next(iter(frame.values()), {}):
        index.append(int(label) if label.isdigit() else label)
        rows.append([column[label] for column in frame.values()])
    return _table_rows(index, list(frame), rows)


def _from_workbook(path: Path) -> NetData:
    tables = {}
    for title, sheet in read_workbook(path).items():
        if not _is_input(title) or title.endswith("std_types") or title == "dtypes":
            continue
        rows = _filled_rows(sheet)
        if rows:
            tables[title] = _from_sheet(rows, f"{path}, sheet {title}")
    if "bus" not in tables or "parameters" not in tables:
        raise InputError(f"{path}: this is not a pandapower workbook: it needs the sheets 'bus' and 'parameters'")

    parameters = {}
    for row in tables.pop("parameters"):
        if "parameter" in row.cells:  # older files have one to a row
            parameters[row.label] = row.cells["parameter"]
        else:
            parameters.update(row.cells)
    for row in tables.pop("user_pf_options", []):
        parameters["user_pf_options"] = row.cells
    return NetData(parameters, tables)


def _filled_rows(sheet: Any) -> list[list[Any]]:
    rows = []
    for row in sheet:
        if any(value not in (None, "") for value, _ in row):
            rows.append([_as_shown(value, number_format) for value, number_format in row])
    return rows


def _from_sheet(rows: list[list[Any]], place: str) -> list[TableRow]:
    header, *body = rows
    has_no_index = bool(body) and all(row[0] is None for row in body)  # as when the table was moved to the right
    if header[0] not in (None, "index") or has_no_index:
        raise InputError(
            f"{place}: it is not laid out as to_excel writes a table, with the header in the "
            "first row and the index, unnamed, in the first column; mend the sheet or remove it"
        )
    width = len(header)
    blanks = [None] * width
    index = [row[0] for row in body]
    data = [(row + blanks)[1:width] for row in body]
    with parsing(place, "as a table"):
        return _table_rows(index, header[1:], data)


def _as_shown(value: Any, number_format: str) -> Any:
    """A cell typed as 4% holds 0.04, which must not pass for a vk_percent of 0.04."""
    if number_format == COVERED:
        return "part of a merged cell"  # refused wherever a number or a flag is read; a blank could pass for a default
    if is_percentage(number_format) and value is not None:
        return cell_text(value, number_format)
    if isinstance(value, str):
        return value.strip()
    return value
