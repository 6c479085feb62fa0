"""An operating point: what a solver returns and what the harness judges."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from .errors import InputError, check_format, plain_word, suggest
from .model import Id, Terminal

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
BY_BUS = ("vm_pu", "va_degree")
BY_UNIT = ("p_mw", "q_mvar")
BY_SYSTEM = ("f_hz", "loss_mw", "loss_mvar")
LARGEST_WHOLE_NUMBER = 1e300  # JSON's whole numbers have no limit, and a float's have
FLAGS_OF_SUCCESS = ("converged", "success")  # what pandapower, MATPOWER and scipy have in place of a status
Status = Literal["converged", "no-convergence", "unsupported"]


def _not_given() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OperatingPoint:
    """Voltages per terminal, outputs per droop unit, and how the solver got there.

    Only a converged point holds numbers. A quantity that was not given at all is ``None`` (a scalar)
    or empty (an array); NaN is a number that was given, and is wrong.

    Attributes:
        status: "converged", "no-convergence" or "unsupported".
        iterations: How many iterations the solver took, if it says.
        residuals: The solver's own measure of its error at each iteration.
        message: Why it did not converge, or any remark.
        f_hz: The steady-state frequency.
        terminals: The bus and phase of each voltage. The phase is "" in a balanced case.
        vm_pu: The voltage magnitude at each terminal, per unit of its bus's nominal voltage.
        va_degree: The voltage angle at each terminal, at any angle reference.
        dg_bus: The bus of each droop unit. None stands for the case's order.
        dg_id: The id of each droop unit. It is optional, and tells apart units on one bus that are out of order.
        p_mw: The active power that each unit generates, summed over the phases.
        q_mvar: The reactive power that each unit generates, summed over the phases.
        loss_mw: The active losses of the network.
        loss_mvar: The reactive losses of the network.

    Raises:
        InputError: An array is complex, is not a vector, or is longer than ``terminals`` or ``dg_bus``.
    """

    status: Status = "converged"
    iterations: int | None = None
    residuals: tuple[float, ...] = ()
    message: str = ""
    f_hz: float | None = None
    terminals: tuple[Terminal, ...] = ()
    vm_pu: np.ndarray = field(default_factory=_not_given)
    va_degree: np.ndarray = field(default_factory=_not_given)
    dg_bus: tuple[Id | None, ...] = ()
    dg_id: tuple[Id | None, ...] = ()
    p_mw: np.ndarray = field(default_factory=_not_given)
    q_mvar: np.ndarray = field(default_factory=_not_given)
    loss_mw: float | None = None
    loss_mvar: float | None = None

    def __post_init__(self) -> None:
        for name in BY_BUS:
            self._check_vector(name, "terminals")
        for name in BY_UNIT:
            self._check_vector(name, "dg_bus")

    def _check_vector(self, name: str, labels: str) -> None:
        rows = len(getattr(self, labels))
        values = np.asarray(getattr(self, name))
        if values.ndim != 1 or len(values) > rows or values.dtype.kind == "c":
            found = f"{values.dtype.name} of shape {values.shape}"
            raise InputError(f"{name} must be a real number for each of the {rows} in {labels}, not {found}")

    def __repr__(self) -> str:
        detail = f"f_hz={self.f_hz}" if self.converged else self.message
        return f"<OperatingPoint {self.status}, iterations={self.iterations}, {detail}>"

    @property
    def converged(self) -> bool:
        """Whether the solver says that it found a solution."""
        return self.status == "converged"

    @property
    def voltage(self) -> np.ndarray:
        """The complex per-unit voltage of each terminal."""
        return self.vm_pu * np.exp(1j * np.radians(self.va_degree))

    @property
    def bus(self) -> pd.DataFrame:
        """``vm_pu`` and ``va_degree``, indexed by bus id (and by phase in a three-phase case)."""
        import pandas as pd

        rows = self.to_dict().get("bus", [])
        index = ["id"]
        if rows and "phase" in rows[0]:
            index.append("phase")
        return pd.DataFrame(rows, columns=pd.Index([*index, *BY_BUS])).set_index(index)

    @property
    def dg(self) -> pd.DataFrame:
        """``bus``, ``p_mw`` and ``q_mvar`` of each droop unit, in the case's order."""
        import pandas as pd

        return pd.DataFrame(self.to_dict().get("dg", []), columns=pd.Index(["bus", *BY_UNIT]))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, which ``from_dict`` reads back.

        Returns:
            A dict of JSON's own types. NaN and infinity, which JSON lacks, become None.
        """
        data: dict[str, Any] = {"format": FORMAT, "status": self.status, "iterations": self.iterations}
        if self.converged:
            data |= self._scalars("f_hz")
            data["bus"] = self._bus_rows()
            data["dg"] = self._unit_rows()
            data |= self._scalars("loss_mw", "loss_mvar")
        if self.message:
            data["message"] = self.message
        data["residuals"] = [finite(value) for value in self.residuals]
        return data

    def _scalars(self, *names: str) -> dict[str, float | None]:
        return {name: finite(getattr(self, name)) for name in names if getattr(self, name) is not None}

    def _bus_rows(self) -> list[dict[str, Any]]:
        rows = []
        for bus, phase in self.terminals:
            row = {"id": bus}
            if phase:
                row["phase"] = phase
            rows.append(row)
        self._fill_columns(rows, BY_BUS)
        return rows

    def _unit_rows(self) -> list[dict[str, Any]]:
        rows = [{"bus": bus} for bus in self.dg_bus]
        for row, unit_id in zip(rows, self.dg_id, strict=False):
            row["id"] = unit_id
        self._fill_columns(rows, BY_UNIT)
        return rows

    def _fill_columns(self, rows: list[dict[str, Any]], names: Sequence[str]) -> None:
        for name in names:
            values = np.asarray(getattr(self, name)).tolist()
            for row, value in zip(rows, values, strict=False):
                row[name] = finite(value)

    @classmethod
    def from_dict(cls, data: Any, place: object = "result") -> OperatingPoint:
        """Read the JSON form.

        Args:
            data: A mapping such as ``to_dict`` gives. A null reads as NaN, and keys that are not known are ignored.
                A ``converged`` or ``success`` that is false stands for the status "no-convergence".
            place: Where the data came from, for messages.

        Returns:
            The operating point.

        Raises:
            InputError: The status or the format is not known, or a value is not of its key's type.
        """
        if not isinstance(data, Mapping):
            raise InputError(f"{place}: an operating point is a JSON object, not {type(data).__name__}")
        check_format(data.get("format", FORMAT), FORMAT, place)
        status = _status(data.get("status", "converged"), place)
        count = _number(data.get("iterations"), f"{place}: iterations")
        iterations = int(count) if math.isfinite(count) else None
        residuals = tuple(_number(value, f"{place}: residuals") for value in _as_list(data.get("residuals")))
        message = str(data.get("message") or "")
        for flag in FLAGS_OF_SUCCESS:
            if status == "converged" and _says_no(data.get(flag)):
                status = "no-convergence"
                message = message or f"its '{flag}' says so"
        if status != "converged":
            return cls(status=status, iterations=iterations, residuals=residuals, message=message)

        buses = _rows(data, "bus", place)
        units = _rows(data, "dg", place)
        has_unit_ids = any("id" in row for row in units)
        return cls(
            iterations=iterations,
            residuals=residuals,
            message=message,
            vm_pu=_column(buses, "vm_pu", f"{place}: bus"),
            va_degree=_column(buses, "va_degree", f"{place}: bus"),
            p_mw=_column(units, "p_mw", f"{place}: dg"),
            q_mvar=_column(units, "q_mvar", f"{place}: dg"),
            f_hz=_scalar(data, "f_hz", place),
            loss_mw=_scalar(data, "loss_mw", place),
            loss_mvar=_scalar(data, "loss_mvar", place),
            terminals=_terminals(buses, f"{place}: bus"),
            dg_bus=_labels(units, "bus", f"{place}: dg"),
            dg_id=_labels(units, "id", f"{place}: dg") if has_unit_ids else (),
        )


def not_converged(message: str, residuals: Sequence[float] = ()) -> OperatingPoint:
    """What a solver returns when it finds no solution.

    Args:
        message: Why it gave up, such as "no convergence in 100 iterations".
        residuals: Its own measure of its error at each iteration. Their count is taken as the number of iterations.

    Returns:
        A point with the status "no-convergence" and no numbers.
    """
    history = tuple(map(float, residuals))
    return OperatingPoint(status="no-convergence", message=message, iterations=len(history), residuals=history)


def finite(value: float | None) -> float | None:
    """The value for JSON, which has neither NaN nor infinity: they become None."""
    if value is None or not math.isfinite(value):
        return None
    return float(value)


def _status(value: Any, place: object) -> Status:
    for status in get_args(Status):
        if plain_word(value, "-") == status:
            return status
    raise InputError(f"{place}: unknown status {value!r}{suggest(value, get_args(Status))}")


def _says_no(flag: Any) -> bool:
    return any(plain_word(value) in ("false", "no", "0", "0.0") for value in np.ravel(np.array(flag, dtype=object)))


def _as_list(value: Any) -> list[Any]:
    if value is None:
        return []
    if isinstance(value, list | tuple | np.ndarray):
        return list(value)
    return [value]  # MATLAB's jsonencode writes an array of one element as that element


def _rows(data: Mapping[str, Any], table: str, place: object) -> list[Mapping[str, Any]]:
    rows = _as_list(data.get(table))
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError(f"{place}: '{table}' must be a list of objects")
    return rows


def _terminals(rows: list[Mapping[str, Any]], place: str) -> tuple[Terminal, ...]:
    terminals = []
    for number, row in enumerate(rows, 1):
        bus = _label(row.get("id"), f"{place} row {number}: id")
        phase = str(row.get("phase") or "").strip().lower()
        terminals.append((bus, phase))
    return tuple(terminals)


def _labels(rows: list[Mapping[str, Any]], name: str, place: str) -> tuple[Id | None, ...]:
    labels = []
    for number, row in enumerate(rows, 1):
        if row.get(name) is None:
            labels.append(None)
        else:
            labels.append(_label(row[name], f"{place} row {number}: {name}"))
    return tuple(labels)


def _label(value: Any, place: str) -> Id:
    if isinstance(value, str):
        return value
    number = _number(value, place)
    if not number.is_integer():
        raise InputError(f"{place}: {value!r} is not a whole number or text")
    return value if isinstance(value, int) else int(number)


def _column(rows: list[Mapping[str, Any]], name: str, place: str) -> np.ndarray:
    if not any(name in row for row in rows):
        return _not_given()
    return np.array([_number(row.get(name), f"{place} row {number}: {name}") for number, row in enumerate(rows, 1)])


def _scalar(data: Mapping[str, Any], name: str, place: object) -> float | None:
    if name not in data:
        return None
    return _number(data[name], f"{place}: {name}")


def _number(value: Any, place: str) -> float:
    if value is None:
        return math.nan
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{place}: {value!r} is not a number")
    if isinstance(value, int) and abs(value) > LARGEST_WHOLE_NUMBER:
        return math.inf
    return float(value)
