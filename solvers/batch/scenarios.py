"""What may differ between scenarios, and the checks on it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...cases.errors import InputError
from ...cases.model import Case

GAINS = ("mp_pu", "nq_pu")
POSITIVE = ("v0_pu", "f0_hz")
DEMAND = ("load_p_mw", "load_q_mvar", "sgen_p_mw", "sgen_q_mvar")


class Scenarios(NamedTuple):
    """Each array is scenarios × the rows of its table, or one row for all scenarios."""

    load_p_mw: np.ndarray
    load_q_mvar: np.ndarray
    sgen_p_mw: np.ndarray
    sgen_q_mvar: np.ndarray
    mp_pu: np.ndarray
    nq_pu: np.ndarray
    p0_mw: np.ndarray
    q0_mvar: np.ndarray
    v0_pu: np.ndarray
    f0_hz: np.ndarray

    @classmethod
    def of(cls, case: Case) -> "Scenarios":
        """The case's own values, as one scenario."""
        case = case.with_rows("dg", f0_hz=lambda unit: unit.f0_hz or case.f_hz)
        arrays = []
        for name in cls._fields:
            table, column = _place(name)
            values = [getattr(row, column) for row in getattr(case, table)]
            arrays.append(np.array([values], dtype=float))
        return cls._make(arrays)

    @property
    def size(self) -> int:
        """The number of scenarios."""
        for array in self:
            if len(array) != 1:
                return len(array)
        return 1

    def replaced(self, given: Mapping[str, Any]) -> "Scenarios":
        """These values, with the user's arrays in their place. Raises ``InputError`` with every problem found."""
        arrays = {}
        problems = []
        for name, value in given.items():
            try:
                arrays[name] = _checked(name, value, getattr(self, name).shape[1])
            except InputError as error:
                problems += error.problems
        counts = {name: len(array) for name, array in arrays.items() if len(array) != 1}
        if len(set(counts.values())) > 1:
            sizes = ", ".join(f"{name} has {count}" for name, count in counts.items())
            problems.append(f"the arrays must have the same number of scenarios, or a single row: {sizes}")
        if problems:
            raise InputError(*problems)
        return self._replace(**arrays)

    def part(self, rows: slice | np.ndarray) -> "Scenarios":
        """Some of the scenarios, as the kernel needs them. Only an array of another number type is copied."""
        return Scenarios(*[np.asarray(array if len(array) == 1 else array[rows], float) for array in self])


def _place(name: str) -> tuple[str, str]:
    """The table and the column of a case that an argument stands for."""
    table, _, column = name.partition("_")
    if name in DEMAND:
        return table, column
    return "dg", name


def _checked(name: str, value: Any, width: int) -> np.ndarray:
    try:
        if np.ma.isMaskedArray(value):
            value = np.ma.filled(value.astype(float), np.nan)
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name}: its rows must all have the same length") from error
    if array.dtype.kind not in "fiu":
        raise InputError(f"{name}: it must hold real numbers, not {array.dtype.name}")
    if array.ndim not in (1, 2) or array.shape[-1] != width:
        wanted = f"(scenarios, {width}) or ({width},), with a column for each row of the case's {_place(name)[0]} table"
        raise InputError(f"{name}: its shape is {array.shape}, and must be {wanted}")
    array = np.atleast_2d(array)
    if array.size and name in GAINS + POSITIVE:
        lowest = np.fmin.reduce(array, axis=None)
        if lowest < 0 or (lowest == 0 and name in POSITIVE):
            row, column = np.argwhere(array == lowest)[0]
            rule = "it must be above 0" if name in POSITIVE else "gains are magnitudes, and cannot be negative"
            raise InputError(f"{name}[{row}, {column}] is {lowest:g}: {rule}")
    return array
