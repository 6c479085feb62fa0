"""The bus, gen and branch tables of a MATPOWER file, checked, with the names and units of the MATPOWER manual."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError, listing
from ..files import check_bus_count, read_text
from ..mat_file import read_variables
from .script import evaluate

# The bus types
PQ = 1
PV = 2
REFERENCE = 3
ISOLATED = 4

# The columns that the load flow reads, counted from 1 as in the manual, in the order of the rows' fields below.
_COLUMNS = {"bus": (1, 2, 3, 4, 5, 6, 10), "gen": (1, 2, 3, 6, 8), "branch": (1, 2, 3, 4, 5, 6, 9, 10, 11)}
# Fields with no bearing on a load flow: names, costs, and what an earlier run left behind.
_HARMLESS = {"version", "gencost", "areas", "bus_name", "branch_name", "gen_name", "gentype", "genfuel"}
_HARMLESS |= {"order", "et", "success", "iterations", "f", "internal"}
_LARGEST_VALUE = 1e30  # anything larger stands for infinity
_BAD_CELLS_TOLD = 20  # of each table


class BusRow(NamedTuple):
    number: float
    bus_type: float
    pd: float  # MW
    qd: float  # Mvar
    gs: float  # MW drawn at 1 pu
    bs: float  # Mvar supplied at 1 pu
    base_kv: float


class GenRow(NamedTuple):
    bus: float
    pg: float  # MW
    qg: float  # Mvar
    vg: float  # pu
    status: float


class BranchRow(NamedTuple):
    from_bus: float
    to_bus: float
    r: float  # pu
    x: float  # pu
    b: float  # pu, the charging of both ends together
    rate_a: float  # MVA, or 0 for no limit
    tap: float
    shift: float  # degrees
    status: float

    @property
    def ratio(self) -> float:
        """The off-nominal turns ratio. A tap of 0 stands for 1."""
        return self.tap or 1.0


@dataclass(frozen=True)
class MatpowerCase:
    base_mva: float
    bus: list[BusRow]
    gen: list[GenRow]
    branch: list[BranchRow]


def read_tables(path: Path) -> MatpowerCase:
    """The tables of a ``.m`` or ``.mat`` file.

    Raises:
        InputError: A table is missing or damaged, or the case has a field that is not modelled.
    """
    fields = _read_fields(path)
    problems = list(_unmodelled_fields(fields, path))
    base_mva = fields.get("baseMVA")
    if not isinstance(base_mva, np.ndarray) or base_mva.size != 1 or not 1e-9 < base_mva.item() < 1e9:
        raise InputError(*problems, f"{path}: baseMVA must be one positive number")
    rows = {name: _used_columns(name, fields.get(name), path, problems) for name in _COLUMNS}
    if problems:
        raise InputError(*problems)

    case = MatpowerCase(
        base_mva=base_mva.item(),
        bus=[BusRow(*row) for row in rows["bus"]],
        gen=[GenRow(*row) for row in rows["gen"]],
        branch=[BranchRow(*row) for row in rows["branch"]],
    )
    problems = [f"{path}: {fault}" for fault in _numbering_faults(case)]
    if problems:
        raise InputError(*problems)
    return case


def _read_fields(path: Path) -> dict[str, Any]:
    """In a ``.mat`` file, the case is one struct under any name, or its tables are variables of their own."""
    if path.suffix.lower() != ".mat":
        return evaluate(read_text(path), path)
    variables = read_variables(path)
    structs = [name for name, value in variables.items() if _is_case_struct(value)]
    if len(structs) > 1:
        raise InputError(f"{path}: it holds several cases ({listing(structs)}); save one to a file")
    if structs:
        return variables[structs[0]]
    if "bus" not in variables:
        raise InputError(f"{path}: none of its variables ({listing(variables)}) is a single MATPOWER case")
    return variables


def _is_case_struct(value: object) -> bool:
    return isinstance(value, dict) and "bus" in value and "branch" in value


def _unmodelled_fields(fields: dict[str, Any], path: Path) -> Iterator[str]:
    known = {"baseMVA", *_COLUMNS, *_HARMLESS}
    for name, value in fields.items():
        if name not in known and value is not None and np.size(value):
            yield f"{path}: the field '{name}' is not modelled; remove it if it has no bearing on the load flow"


def _used_columns(name: str, table: object, path: Path, problems: list[str]) -> list[list[float]]:
    """The table's rows, cut down to the columns that the load flow reads. Its faults are added to ``problems``."""
    columns = _COLUMNS[name]
    if not isinstance(table, np.ndarray) or table.ndim != 2 or (table.size and table.shape[1] < columns[-1]):
        problems.append(f"{path}: it needs a {name} table of at least {columns[-1]} columns")
        return []
    if name == "bus":
        check_bus_count(path, len(table))
    if not table.size:
        return []
    used = table[:, np.array(columns) - 1]
    is_value = abs(used) < _LARGEST_VALUE  # false for NaN too
    for row, column in np.argwhere(~is_value)[:_BAD_CELLS_TOLD]:
        problems.append(f"{path}: {name} row {row + 1}, column {columns[column]}: {used[row, column]} is not a value")
    return used.tolist()


def _numbering_faults(case: MatpowerCase) -> Iterator[str]:
    first_rows: dict[float, int] = {}
    for number, bus in enumerate(case.bus, 1):
        if bus.bus_type not in (PQ, PV, REFERENCE, ISOLATED):
            yield f"bus row {number}, column 2: the bus type must be 1, 2, 3 or 4, not {bus.bus_type:g}"
        if bus.base_kv < 0:
            yield f"bus row {number}, column 10: baseKV must not be negative, not {bus.base_kv:g}"
        first = first_rows.setdefault(bus.number, number)
        if first != number:
            yield f"bus row {number}, column 1: {bus.number:.15g} is already the number of bus row {first}"
    known_buses = {bus.number for bus in case.bus}
    for number, gen in enumerate(case.gen, 1):
        if gen.bus not in known_buses:
            yield f"gen row {number}: unknown bus {gen.bus:.15g}"
    for number, branch in enumerate(case.branch, 1):
        for end in (branch.from_bus, branch.to_bus):
            if end not in known_buses:
                yield f"branch row {number}: unknown bus {end:.15g}"
