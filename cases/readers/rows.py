"""From a row as written, in any of the accepted units, to a row of the model."""

from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from ..errors import plain_word, suggest
from ..model import TABLES
from ..vector_groups import parse_vector_group
from .cells import parse_flag, parse_id, parse_matrix, parse_number
from .table import Table
from .units import NQ_VOLTAGES, PERCENT_DROOPS, Bases, spellings, to_model_unit

BUS_COLUMNS = ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus")
BUS_ID_COLUMNS = (*BUS_COLUMNS, "sense_bus")  # those that name a bus; a unit is not connected to the one it senses
_WORD_COLUMNS = {"law", "nq_voltage", "connection", "open_end", "tap_side"}
_MAY_BE_INFINITE = ("mp_", "nq_", "min_", "max_", "tap_min", "tap_max")
_PER_PHASE_COLUMNS = ("r0_ohm", "x0_ohm", "c0_nf", "r_matrix_ohm", "x_matrix_ohm", "c_matrix_nf")
_PER_PHASE = {key for key, column in spellings("line").items() if column in _PER_PHASE_COLUMNS}
# Each matrix of a line, and the sequence values that it replaces.
_SEQUENCE_COLUMNS = {
    "r_matrix_ohm": ("r_ohm", "r0_ohm"),
    "x_matrix_ohm": ("x_ohm", "x0_ohm"),
    "c_matrix_nf": ("c_nf", "c0_nf"),
}

KeyOf = dict[str, str]  # each column of the model that a row gives, and the key that it is written under


@dataclass(frozen=True, slots=True)
class Row:
    """A row as written, and where. ``table`` is set when its cells are the text of a table file."""

    place: str
    cells: Mapping[str, Any]
    table: Table | None = None
    faults: Sequence[str] = ()  # in a network file's own terms; told only if the row is used


@dataclass
class Network:
    """What a ``network`` file brings to a case."""

    base_mva: float
    f_hz: float
    tables: dict[str, list[Row]] = field(default_factory=lambda: {table: [] for table in TABLES})
    notes: list[str] = field(default_factory=list)

    def add(self, table: str, place: str, /, faults: Sequence[str] = (), **cells: Any) -> None:
        """Add a row to a table. ``place`` names it in messages, and cells that are None are left out."""
        given = {key: value for key, value in cells.items() if value is not None}
        self.tables[table].append(Row(place, given, faults=faults))


def is_per_phase(row: Row) -> bool:
    """Whether a row says anything that only a three-phase case can."""
    phases = plain_word(row.cells.get("phases", ""), separator="")
    connection = plain_word(row.cells.get("connection", ""))
    return phases not in ("", "abc") or connection == "delta" or not _PER_PHASE.isdisjoint(row.cells)


def parse_cells(table: str, row: Row, problems: list[str]) -> dict[str, Any]:
    """The row's cells as ids, words, flags and numbers. A bad cell is added to ``problems``, and becomes None."""
    known = spellings(table)
    cells = {}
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
    if cells.get("vector_group"):
        _split_vector_group(row, cells, problems)
    return cells


def _split_vector_group(row: Row, cells: dict[str, Any], problems: list[str]) -> None:
    """The model holds the clock number of a group such as Dyn11 as ``shift_degree``."""
    group = cells["vector_group"]
    cells["vector_group"] = group.name
    if group.shift_degree is None:
        return
    given = cells.setdefault("shift_degree", group.shift_degree)
    if given is not None and (given - group.shift_degree) % 360:
        fault = f"the clock number of vector_group gives {group.shift_degree:g}, not {given:g}"
        problems.append(f"{row.place}, column shift_degree: {fault}")


def _parse(key: str, value: Any, table: Table | None) -> Any:
    if key == "id" or key in BUS_ID_COLUMNS:
        return parse_id(value, is_text_cell=table is not None)
    if key == "in_service":
        return parse_flag(value)
    if key == "vector_group":
        return parse_vector_group(value)
    if key == "tap_changer_type":
        return plain_word(value).capitalize()
    if key in ("phases", "lv_phases"):
        return plain_word(value, separator="")
    if key in _WORD_COLUMNS:
        return plain_word(value)
    if "_matrix_" in key:
        return parse_matrix(value, table.decimal_mark if table else ".")
    if table is not None:
        if key.endswith("_percent") and value.endswith("%"):
            value = value[:-1].rstrip()
        value = float(table.number(value))
    return parse_number(value, infinite=key.startswith(_MAY_BE_INFINITE))


def build(table: str, row: Row, cells: dict[str, Any], bases: Bases, problems: list[str]) -> Any:
    """Make a row of the model.

    Args:
        table: The name of its table.
        row: The row as written, for messages.
        cells: Its parsed cells.
        bases: What other units are converted with.
        problems: Gets each fault of the row.

    Returns:
        The model's row. One with faults still comes back, patched, so that later checks can run too.
    """
    known = spellings(table)
    key_of: KeyOf = {}
    values = {}
    for key, value in cells.items():
        column = known[key]
        if column in key_of:
            problems.append(f"{row.place}: give {key_of[column]} or {key}, not both")
        key_of[column] = key
        if value is not None and column in _columns(table):  # others, such as in_service, only steer the reading
            values[column] = value if key == column else to_model_unit(key, column, cells, bases)

    faults = [*row.faults, *_missing_columns(table, row, key_of), *_matrix_faults(key_of), *_gain_faults(cells)]
    if table == "dg":
        faults += _rating_faults(cells)
    problems += [f"{row.place}{fault}" for fault in faults]
    placeholders = _placeholders(table, key_of)
    try:
        return _adapter(table).validate_python(placeholders | values)
    except ValidationError as error:
        for fault in error.errors():
            key = key_of[str(fault["loc"][0])]
            problems.append(f"{row.place}, column {key}: {_out_of_range(key, cells[key], fault['msg'])}")
            values.pop(known[key], None)
        return _adapter(table).validate_python(placeholders | values)


def _out_of_range(key: str, value: Any, pydantic_message: str) -> str:
    rule = pydantic_message.replace("Input should", "it must")
    if key.startswith(("mp_", "nq_")):
        return f"{rule}, not {value!r} (gains are magnitudes: drop the sign)"
    return f"{rule}, not {value!r}"


def _missing_columns(table: str, row: Row, key_of: KeyOf) -> list[str]:
    known = spellings(table)
    needed = list(_required(table))
    if table == "line" and "r_matrix_ohm" not in key_of:
        needed.append("r_ohm")
    if table == "line" and "x_matrix_ohm" not in key_of:
        needed.append("x_ohm")
    if row.table and table in ("load", "sgen", "shunt"):  # a blank is how a spreadsheet writes NaN
        headed = {known.get(key) for key in row.table.headers}
        needed += [column for column in ("p_mw", "q_mvar") if column in headed]
    return [_is_missing(column, known) for column in needed if column not in key_of]


def _is_missing(column: str, known: dict[str, str]) -> str:
    keys = [key for key in known if known[key] == column]
    relative = [key for key in keys[1:] if key.endswith(("_pu", "_percent"))]
    fault = f": {' or '.join(key for key in keys if key not in relative)} is missing"
    if relative:
        return f"{fault} (or {relative[0]})"
    return fault


def _matrix_faults(key_of: KeyOf) -> list[str]:
    faults = []
    for matrix, sequence_columns in _SEQUENCE_COLUMNS.items():
        for column in sequence_columns:
            if matrix in key_of and column in key_of:
                faults.append(f": give {key_of[matrix]} or {key_of[column]}, not both")
    return faults


def _gain_faults(cells: dict[str, Any]) -> list[str]:
    if "nq_v_per_var" in cells and cells.get("nq_voltage") not in NQ_VOLTAGES:
        return [f", column nq_voltage: say which voltage nq_v_per_var acts on: {', '.join(NQ_VOLTAGES)}"]
    if "nq_voltage" in cells and "nq_v_per_var" not in cells:
        return [", column nq_voltage: it applies to nq_v_per_var only"]
    return []


def _rating_faults(cells: dict[str, Any]) -> list[str]:
    ratings = [key for key in ("sn_mva", "sn_kva") if key in cells]
    for key in ratings:
        if cells[key] is not None and cells[key] <= 0:
            return [f", column {key}: it must be greater than 0, not {cells[key]!r}"]
    droops = [key for key in PERCENT_DROOPS if key in cells]
    if droops and not ratings:
        return [f", column {droops[0]}: a droop in per cent needs the unit's rating, sn_mva or sn_kva"]
    return []


def _placeholders(table: str, key_of: KeyOf) -> dict[str, float]:
    """Harmless values for the columns that a row must have, in case its own are missing or bad."""
    placeholders: dict[str, float] = dict.fromkeys(_required(table), 1)
    if table == "line" and "r_matrix_ohm" not in key_of:
        placeholders["r_ohm"] = 1
    return placeholders


@cache
def _columns(table: str) -> frozenset[str]:
    return frozenset(column.name for column in fields(TABLES[table]))


@cache
def _required(table: str) -> tuple[str, ...]:
    return tuple(column.name for column in fields(TABLES[table]) if column.default is MISSING)


@cache
def _adapter(table: str) -> TypeAdapter[Any]:
    return TypeAdapter(TABLES[table])
