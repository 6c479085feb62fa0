"""The tables of a pandapower JSON or Excel file, as plain data.

pandapower's own readers import the modules that a file names, and take a blank ``in_service`` for true.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from .files import parsing, read_json, read_workbook

Frame = list[tuple[Any, dict[str, Any]]]  # rows with their index labels; blank cells are left out
Plain = tuple[dict[str, Any], dict[str, Frame]]  # parameters, and tables by name


def read_plain(path: Path) -> Plain:
    if path.suffix.lower() == ".xlsx":
        return _from_workbook(path)
    data = read_json(path)
    with parsing(path, "pandapower JSON"):
        while isinstance(data, str) or (isinstance(data, dict) and "_object" in data):
            data = json.loads(data) if isinstance(data, str) else data["_object"]
        if not isinstance(data, dict) or "bus" not in data:
            raise InputError(f"{path}: this is not a pandapower net: it has no bus table")
        parameters, tables = dict(data["parameters"]) if isinstance(data.get("parameters"), dict) else {}, {}
        for name, value in data.items():
            if isinstance(value, dict) and "DataFrame" in str(value.get("_class")):
                if not name.startswith(("res_", "_")):
                    tables[name] = _from_json_frame(value)
            else:
                parameters[name] = value.get("_object", value) if isinstance(value, dict) else value
        return parameters, tables


def _from_json_frame(frame: dict[str, Any]) -> Frame:
    body = json.loads(frame["_object"]) if isinstance(frame["_object"], str) else frame["_object"]
    if "data" in body and "columns" in body:
        return frame_rows(body["index"], body["columns"], body["data"])
    labels = list(next(iter(body.values()), {}))  # older files store a table column by column
    index = [int(label) if label.isdigit() else label for label in labels]
    return frame_rows(index, list(body), [[column[label] for column in body.values()] for label in labels])


def frame_rows(index: Any, columns: Any, data: Any) -> Frame:
    return [
        (label, {str(key): value for key, value in zip(columns, row, strict=True) if _is_given(value)})
        for label, row in zip(index, data, strict=True)
    ]


def _is_given(value: Any) -> bool:
    return not (
        value is None or (isinstance(value, float) and value != value) or (isinstance(value, str) and not value)
    )


def _from_workbook(path: Path) -> Plain:
    tables = {}
    for title, cells in read_workbook(path).items():
        rows = [[value for value, _ in row] for row in cells if any(value is not None for value, _ in row)]
        if rows and not title.startswith(("res_", "_")) and not title.endswith("std_types") and title != "dtypes":
            width = len(rows[0])
            data = [(row + [None] * width)[1:width] for row in rows[1:]]
            tables[title] = frame_rows([row[0] for row in rows[1:]], rows[0][1:], data)
    if "bus" not in tables or "parameters" not in tables:
        raise InputError(f"{path}: this is not a pandapower workbook: it needs the sheets 'bus' and 'parameters'")
    parameters: dict[str, Any] = {}
    for label, row in tables.pop("parameters"):
        parameters |= {label: row["parameter"]} if "parameter" in row else row
    for _, row in tables.pop("user_pf_options", []):
        parameters["user_pf_options"] = row
    return parameters, tables


def live_plain(net: Mapping[str, Any]) -> Plain:
    parameters, tables = {}, {}
    for name, value in net.items():
        if not hasattr(value, "columns"):
            parameters[name] = value
        elif not name.startswith(("res_", "_")):
            cells = value.astype(object).where(value.notna(), None)
            tables[name] = frame_rows(value.index.tolist(), value.columns, cells.to_numpy().tolist())
    if "bus" not in tables:
        raise InputError("network: this is not a pandapower net: it has no bus table")
    return parameters, tables
