"""From a row as written, in any of the accepted units, to a row of the model."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ..errors import suggest
from ..model import TABLES, Id
from .cells import parse_flag, parse_id, parse_matrix, parse_number
from .table import Table

BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus")
_WORDS = {"law", "nq_voltage", "phases", "connection", "open_end", "tap_side", "tap_changer_type"}
_MAY_BE_INFINITE = ("mp_", "nq_", "min_", "max_", "tap_min", "tap_max")
_PER_PHASE = {"r0_ohm", "x0_ohm", "l0_mh", "c0_nf", "r_matrix_ohm", "x_matrix_ohm", "l_matrix_mh", "c_matrix_nf"}
_VOLTS_PER_KV = {"phase_rms": 1000 / math.sqrt(3), "phase_peak": 1000 * math.sqrt(2 / 3), "line_rms": 1000.0}


@dataclass(frozen=True, slots=True)
class Row:
    """A row as written, and where. ``table`` is set when its cells are the text of a table file."""

    place: str
    cells: Mapping[str, Any]
    table: Table | None = None


@dataclass
class Network:
    """What a ``network`` file brings to a case."""

    base_mva: float
    f_hz: float
    tables: dict[str, list[Row]] = field(default_factory=lambda: {table: [] for table in TABLES})
    notes: list[str] = field(default_factory=list)

    def add(self, table: str, place: str, /, **cells: Any) -> None:
        self.tables[table].append(Row(place, {key: value for key, value in cells.items() if value is not None}))


@dataclass(frozen=True)
class Bases:
    f_hz: float
    base_mva: float
    vn_kv: Mapping[Id, float]


@cache
def spellings(table: str) -> dict[str, str]:
    """Every key that a table accepts, with the model's column that it gives."""
    keys = {column.name: column.name for column in fields(TABLES[table])} | {"in_service": "in_service"}
    for key in list(keys):
        if key.endswith(("_mw", "_mvar")):
            keys[key.replace("_mw", "_kw").replace("_mvar", "_kvar")] = key
        elif key in ("x_ohm", "x0_ohm", "x_matrix_ohm"):
            keys[key.replace("x", "l", 1).replace("_ohm", "_mh")] = key
    if table == "dg":
        keys |= dict.fromkeys(("mp_hz_per_mw", "mp_rad_s_per_w"), "mp_pu")
        keys |= {"nq_v_per_var": "nq_pu", "nq_voltage": "nq_voltage"}
    return keys


def is_per_phase(row: Row) -> bool:
    phases, connection = (str(row.cells.get(key, "")).lower() for key in ("phases", "connection"))
    return phases not in ("", "abc") or connection == "delta" or not _PER_PHASE.isdisjoint(row.cells)


def parse_cells(table: str, row: Row, problems: list[str]) -> dict[str, Any]:
    """The row's cells as ids, words, flags and numbers. A bad cell is reported and becomes None."""
    known, cells = spellings(table), {}
    for key, value in row.cells.items():
        if key not in known:
            if row.table is None:  # a table file's header has been checked once for all its rows
                problems.append(f"{row.place}: unknown key '{key}'{suggest(key, known)}")
            continue
        try:
            cells[key] = _parse(key, value, row.table)
        except ValueError as error:
            problems.append(f"{row.place}, column {key}: {error}")
            cells[key] = None
    return cells


def _parse(key: str, value: Any, table: Table | None) -> Any:
    if key == "id" or key in BUS_COLUMNS:
        return parse_id(value, table is not None)
    if key == "in_service":
        return parse_flag(value)
    if key in _WORDS:
        return str(value).capitalize() if key == "tap_changer_type" else str(value).lower()
    if "_matrix_" in key:
        return parse_matrix(value, table)
    if table is not None:
        if key.endswith("_percent") and value.endswith("%"):
            value = value[:-1].rstrip()
        value = float(table.number(value))
    return parse_number(value, infinite=key.startswith(_MAY_BE_INFINITE))


def build(table: str, row: Row, cells: dict[str, Any], bases: Bases, problems: list[str]) -> Any:
    """The model's row. One with faults still comes back, patched, so that later checks can run too."""
    known, values, written = spellings(table), {}, {}
    for key, value in cells.items():
        if (column := known[key]) in written:
            problems.append(f"{row.place}: give {written[column]} or {key}, not both")
        written[column] = key
        if value is not None and key not in ("in_service", "nq_voltage"):
            values[column] = value if key == column else _convert(key, value, cells, bases)
    problems += [f"{row.place}{fault}" for fault in _omissions(table, row, written, cells)]
    try:
        return _adapter(table).validate_python(_placeholders(table, written) | values)
    except ValidationError as error:
        for fault in error.errors():
            key = written[str(fault["loc"][0])]
            hint = " (gains are magnitudes: drop the sign)" if key.startswith(("mp_", "nq_")) else ""
            rule = fault["msg"].replace("Input should", "it must")
            problems.append(f"{row.place}, column {key}: {rule}, not {cells[key]!r}{hint}")
            values.pop(known[key], None)
        return _adapter(table).validate_python(_placeholders(table, written) | values)


def _convert(key: str, value: Any, cells: dict[str, Any], bases: Bases) -> Any:
    if key.endswith(("_kw", "_kvar")):
        return value / 1000
    if key.endswith("_mh"):
        ohm_per_mh = math.tau * bases.f_hz / 1000
        return tuple(tuple(x * ohm_per_mh for x in row) for row in value) if "matrix" in key else value * ohm_per_mh
    if key == "mp_hz_per_mw":
        return value * bases.base_mva / bases.f_hz
    if key == "mp_rad_s_per_w":
        return value * bases.base_mva * 1e6 / (math.tau * bases.f_hz)
    volts = bases.vn_kv.get(cells.get("bus", ""), 1.0) * _VOLTS_PER_KV.get(cells.get("nq_voltage", ""), 1.0)
    return value * bases.base_mva * 1e6 / volts


def _omissions(table: str, row: Row, written: dict[str, str], cells: dict[str, Any]) -> list[str]:
    required = [name for name in _required(table) if name not in written]
    if table == "line":
        required += [f"{x}_ohm" for x in "rx" if f"{x}_ohm" not in written and f"{x}_matrix_ohm" not in written]
    if row.table and table in ("load", "sgen", "shunt"):  # a blank is how a spreadsheet writes NaN
        offered = {spellings(table).get(key) for key in row.table.headers}
        required += [name for name in ("p_mw", "q_mvar") if name in offered and name not in written]
    faults = [f": {' or '.join(k for k, v in spellings(table).items() if v == name)} is missing" for name in required]
    if table == "line":
        for matrix, unit in (("r_matrix_ohm", "ohm"), ("x_matrix_ohm", "ohm"), ("c_matrix_nf", "nf")):
            if matrix in written:
                rivals = (written[x] for x in (f"{matrix[0]}_{unit}", f"{matrix[0]}0_{unit}") if x in written)
                faults += [f": give {written[matrix]} or {rival}, not both" for rival in rivals]
    if "nq_v_per_var" in cells and cells.get("nq_voltage") not in _VOLTS_PER_KV:
        faults.append(f", column nq_voltage: say which voltage nq_v_per_var acts on: {', '.join(_VOLTS_PER_KV)}")
    elif "nq_voltage" in cells and "nq_v_per_var" not in cells:
        faults.append(", column nq_voltage: it applies to nq_v_per_var only")
    return faults


def _placeholders(table: str, written: dict[str, str]) -> dict[str, float]:
    stand_ins: dict[str, float] = dict.fromkeys(_required(table), 1)
    return stand_ins | {"r_ohm": 1} if table == "line" and "r_matrix_ohm" not in written else stand_ins


@cache
def _required(table: str) -> tuple[str, ...]:
    return tuple(column.name for column in fields(TABLES[table]) if column.default is MISSING)


@cache
def _adapter(table: str) -> TypeAdapter[Any]:
    return TypeAdapter(TABLES[table])
