"""The tables of a pandapower JSON or Excel file, as plain data.

pandapower's own readers import the modules that a file names, and take a blank ``in_service`` for true.
"""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ..files import COVERED, parsing, read_json, read_workbook
from ..table import cell_text, is_percentage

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
    keys = ["_".join(str(column).lower().split()) for column in columns]
    if twice := [key for key, count in Counter(keys).items() if count > 1 and key != "none"]:
        raise ValueError(f"column {twice[0]} stands twice")
    return [
        (label, {key: value for key, value in zip(keys, row, strict=True) if _is_given(value)})
        for label, row in zip(index, data, strict=True)
    ]


def _is_given(value: Any) -> bool:
    if isinstance(value, str):
        return value not in ("", "None", "nan", "<NA>")  # pandapower casts some columns to text, blanks and all
    return value is not None and not (isinstance(value, float) and value != value)


def _from_workbook(path: Path) -> Plain:
    tables = {}
    for title, cells in read_workbook(path).items():
        rows = [[_shown(*cell) for cell in row] for row in cells if any(value not in (None, "") for value, _ in row)]
        if rows and not title.startswith(("res_", "_")) and not title.endswith("std_types") and title != "dtypes":
            if rows[0][0] not in (None, "index"):
                raise InputError(
                    f"{path}, sheet {title}: it is not laid out as to_excel writes a table, with the header in the "
                    "first row and the index, unnamed, in the first column; mend the sheet or remove it"
                )
            width = len(rows[0])
            data = [(row + [None] * width)[1:width] for row in rows[1:]]
            with parsing(f"{path}, sheet {title}", "as a table"):
                tables[title] = frame_rows([row[0] for row in rows[1:]], rows[0][1:], data)
    if "bus" not in tables or "parameters" not in tables:
        raise InputError(f"{path}: this is not a pandapower workbook: it needs the sheets 'bus' and 'parameters'")
    parameters: dict[str, Any] = {}
    for label, row in tables.pop("parameters"):  # in one row, or in older files one to a row
        parameters |= {label: row["parameter"]} if "parameter" in row else row
    for _, row in tables.pop("user_pf_options", []):
        parameters["user_pf_options"] = row
    return parameters, tables


def _shown(value: Any, number_format: str) -> Any:
    """A cell typed as 4% holds 0.04, which must not pass for a vk_percent of 0.04."""
    if number_format == COVERED:
        return "part of a merged cell"  # refused wherever a number or a flag is read; a blank could pass for a default
    if is_percentage(number_format) and value is not None:
        return cell_text(value, number_format)
    return value.strip() if isinstance(value, str) else value


def live_plain(net: Mapping[str, Any]) -> Plain:
    parameters, tables = {}, {}
    for name, value in net.items():
        if not hasattr(value, "columns"):
            parameters[name] = value
        elif not name.startswith(("res_", "_")):
            cells = value.astype(object).where(value.notna(), None)
            with parsing(f"pandapower net: {name}", "as a table"):
                tables[name] = frame_rows(value.index.tolist(), value.columns, cells.to_numpy().tolist())
    if "bus" not in tables:
        raise InputError("network: this is not a pandapower net: it has no bus table")
    return parameters, tables
