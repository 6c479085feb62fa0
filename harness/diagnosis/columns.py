"""The model's tables as the search sees them. All is read from ``cases.model``, so a new column needs nothing here."""

import math
from collections.abc import Callable, Iterator
from dataclasses import MISSING, dataclass, fields, replace
from functools import cache
from typing import Annotated, Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from ...cases.model import DYNAMICS_COLUMNS, TABLES, Case, Device, Dg, Id

ELEMENT_TABLES = tuple(table for table in TABLES if table != "bus")
DEVICE_TABLES = tuple(table for table, row in TABLES.items() if issubclass(row, Device))
RESISTANCES = ("r_ohm", "r0_ohm", "r_matrix_ohm")
REACTANCES = ("x_ohm", "x0_ohm", "x_matrix_ohm")
CAPACITANCES = ("c_nf", "c0_nf", "c_matrix_nf")
OPEN_CIRCUIT_OHM = 1e9

# Two columns are siblings if their names differ by one of these exchanges of words.
P_FOR_Q = {"p": "q", "mw": "mvar", "p0": "q0", "mp": "nq", "alpha": "beta", "kpf": "kqf"}
R_FOR_X = {"r": "x", "r0": "x0", "rv": "xv", "vkr": "vk", "vkr0": "vk0"}
OTHER_EXCHANGES = (
    {"min": "max"},
    {"hv": "lv"},
    {"z": "i"},
    {"r": "rv", "x": "xv"},
    {"r": "r0", "x": "x0", "c": "c0", "vk": "vk0", "vkr": "vkr0"},
)

# The column that is used in place of one that is left empty.
_STANDS_IN = {"tap_pos": "tap_neutral", "r0_ohm": "r_ohm", "x0_ohm": "x_ohm", "c0_nf": "c_nf"}
_STANDS_IN |= {"vk0_percent": "vk_percent", "vkr0_percent": "vkr_percent"}


@dataclass(frozen=True)
class Column:
    """One column of a table.

    Attributes:
        holds: What is in a cell.
        default: What a solver that never reads the column takes. It is 0 for a required number.
        low: The least number that a case may have here.
        high: The greatest.
        words: The choices, in a column of words.
    """

    name: str
    holds: Literal["number", "whole number", "matrix", "word", "bus"]
    default: Any
    low: float = -math.inf
    high: float = math.inf
    words: tuple[str | None, ...] = ()

    @property
    def is_numeric(self) -> bool:
        return self.holds in ("number", "whole number", "matrix")

    @property
    def is_limit(self) -> bool:
        return self.name.startswith(("min_", "max_"))


@dataclass(frozen=True)
class ChangedNumber:
    """One number that differs between two cases. A matrix's cell has a column such as ``x_matrix_ohm[a,b]``."""

    table: str
    id: Id
    column: str
    given: float
    implied: float

    @property
    def of_column(self) -> Column:
        name = self.column.partition("[")[0]
        return next(column for column in columns_of(self.table) if column.name == name)


@cache
def columns_of(table: str) -> tuple[Column, ...]:
    """The columns of a table that can bear on the steady state."""
    hints = get_type_hints(TABLES[table], include_extras=True)
    found = []
    for field in fields(TABLES[table]):
        if field.name == "id" or field.name in DYNAMICS_COLUMNS:
            continue
        default = 0.0 if field.default is MISSING else field.default
        column = _column(field.name, list(_parts(hints[field.name])), default)
        if column:
            found.append(column)
    return tuple(found)


def _column(name: str, parts: list[Any], default: Any) -> Column | None:
    if name.endswith("bus"):
        return Column(name, "bus", default)
    if any(get_origin(part) is tuple for part in parts):
        return Column(name, "matrix", default)
    if float in parts or int in parts:
        low = max(getattr(part, "ge", getattr(part, "gt", -math.inf)) for part in parts)
        high = min(getattr(part, "le", math.inf) for part in parts)
        return Column(name, "number" if float in parts else "whole number", default, low, high)
    words: list[str | None] = [part for part in parts if isinstance(part, str)]
    if not words:
        return None
    if default is None:
        words.append(None)
    return Column(name, "word", default, words=tuple(words))


def _parts(hint: Any) -> Iterator[Any]:
    """An annotation taken apart into its types, words and bounds."""
    origin = get_origin(hint)
    if origin is None or origin is tuple:
        yield hint
        return
    for argument in get_args(hint):
        if origin is Literal or (origin is Annotated and not isinstance(argument, type)):
            yield argument
        else:
            yield from _parts(argument)


def siblings(table: str, exchange: dict[str, str]) -> list[tuple[str, str]]:
    """The pairs of numeric columns whose names differ by one exchange of words, such as ``P_FOR_Q``."""
    names = [column.name for column in columns_of(table) if column.is_numeric]
    pairs = []
    for name in names:
        sibling = "_".join(exchange.get(word, word) for word in name.split("_"))
        if sibling != name and sibling in names:
            pairs.append((name, sibling))
    return pairs


def is_stated(case: Case, table: str, column: Column) -> bool:
    """Whether any row of the case departs from the column's default."""
    return any(getattr(row, column.name) != column.default for row in getattr(case, table))


def effective(case: Case, row: Any, name: str) -> Any:
    """A cell's value, or what the model takes in its place if it is empty."""
    value = getattr(row, name)
    if value is not None:
        return value
    if name == "f0_hz":
        return case.f_hz
    return getattr(row, _STANDS_IN.get(name, name))


def mapped(value: Any, function: Callable[[float], float]) -> Any:
    """A function applied to a cell, which may be a number, a matrix, or empty."""
    if value is None:
        return None
    if isinstance(value, tuple):
        return tuple(mapped(part, function) for part in value)
    return function(value)


def times(case: Case, table: str, names: tuple[str, ...], k: float) -> Case:
    """The case with some columns of a table multiplied by ``k``."""
    return with_each_row(case, table, lambda row: row_times(row, names, k))


def row_times(row: Any, names: tuple[str, ...], k: float) -> Any:
    """The row with some cells multiplied by ``k``."""
    return with_cells(row, {name: mapped(getattr(row, name), lambda number: k * number) for name in names})


def with_cells(row: Any, cells: dict[str, Any]) -> Any:
    """The row with these cells. If they change nothing it is the same object, which is quick to tell."""
    if all(getattr(row, name) == value for name, value in cells.items()):
        return row
    return replace(row, **cells)


def with_values(case: Case, table: str, cells: dict[str, Any]) -> Case:
    """The case with the same cells in every row of a table."""
    return with_each_row(case, table, lambda row: with_cells(row, cells))


def with_each_row(case: Case, table: str, change: Callable[[Any], Any]) -> Case:
    """The case with a function applied to every row of a table. A row that becomes None is left out."""
    before = getattr(case, table)
    changed = (change(row) for row in before)
    rows = tuple(row for row in changed if row is not None)
    if rows == before:
        return case
    return replace(case, **{table: rows})  # pyright: ignore[reportArgumentType]


def left_out(row: Any) -> Dg | None:
    """What becomes of a row that a solver passes over. A result still lists a unit, so that stays and gives nothing."""
    if isinstance(row, Dg):
        return Dg(id=row.id, bus=row.bus, mp_pu=math.inf, nq_pu=math.inf, x_ohm=OPEN_CIRCUIT_OHM)
    return None


def changed_rows(case: Case, changed: Case) -> Iterator[tuple[str, Any, Any]]:
    """The table, the row and what has become of it, for each row that differs. A row left out has become None."""
    for table in ELEMENT_TABLES:
        if getattr(case, table) is getattr(changed, table):
            continue
        by_id = {row.id: row for row in getattr(changed, table)}
        for row in getattr(case, table):
            if by_id.get(row.id) != row:
                yield table, row, by_id.get(row.id)


def changed_numbers(case: Case, changed: Case) -> list[ChangedNumber]:
    """Every number that differs between two cases, in rows that both have."""
    found = []
    for table, row, new_row in changed_rows(case, changed):
        for column in columns_of(table) if new_row else ():
            if getattr(row, column.name) == getattr(new_row, column.name):
                continue
            given = effective(case, row, column.name)
            implied = effective(case, new_row, column.name)
            if isinstance(given, int | float) and isinstance(implied, int | float):
                found.append(ChangedNumber(table, row.id, column.name, given, implied))
            elif isinstance(given, tuple) and isinstance(implied, tuple):
                for i, j in np.argwhere(np.triu(np.subtract(given, implied))):
                    name = f"{column.name}[{row.phases[i]},{row.phases[j]}]"
                    found.append(ChangedNumber(table, row.id, name, given[i][j], implied[i][j]))
    return found
