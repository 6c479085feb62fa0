"""An operating point: what a solver returns and what the harness judges."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np

from .errors import InputError, check_format, suggest
from .model import Id, Terminal

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
BY_BUS, BY_UNIT = ("vm_pu", "va_degree"), ("p_mw", "q_mvar")
Status = Literal["converged", "no-convergence", "unsupported"]


def _none() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class OperatingPoint:
    """Voltages per terminal, outputs per droop unit, and how the solver got there.

    Only a converged point holds numbers. A quantity that was not given at all is ``None`` (a scalar)
    or empty (an array); NaN is a number that was given, and is wrong.
    """

    status: Status = "converged"
    iterations: int | None = None
    residuals: tuple[float, ...] = ()
    message: str = ""
    f_hz: float | None = None
    terminals: tuple[Terminal, ...] = ()
    vm_pu: np.ndarray = field(default_factory=_none)
    va_degree: np.ndarray = field(default_factory=_none)
    dg_bus: tuple[Id | None, ...] = ()
    dg_id: tuple[Id | None, ...] = ()  # optional; it tells apart units on one bus that are out of order
    p_mw: np.ndarray = field(default_factory=_none)
    q_mvar: np.ndarray = field(default_factory=_none)
    loss_mw: float | None = None
    loss_mvar: float | None = None

    def __post_init__(self) -> None:
        for labels, names in (("terminals", BY_BUS), ("dg_bus", BY_UNIT)):
            rows = len(getattr(self, labels))
            for name in names:
                values = np.asarray(getattr(self, name))
                if values.ndim != 1 or len(values) > rows or values.dtype.kind == "c":
                    found = f"{values.dtype.name} of shape {values.shape}"
                    raise InputError(f"{name} must be a real number for each of the {rows} in {labels}, not {found}")

    def __repr__(self) -> str:
        detail = f"f_hz={self.f_hz}" if self.converged else self.message
        return f"<OperatingPoint {self.status}, iterations={self.iterations}, {detail}>"

    @property
    def converged(self) -> bool:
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
        index = ["id", "phase"] if rows and "phase" in rows[0] else ["id"]
        return pd.DataFrame(rows, columns=pd.Index([*index, "vm_pu", "va_degree"])).set_index(index)

    @property
    def dg(self) -> pd.DataFrame:
        """``bus``, ``p_mw`` and ``q_mvar`` of each droop unit, in the case's order."""
        import pandas as pd

        return pd.DataFrame(self.to_dict().get("dg", []), columns=pd.Index(["bus", "p_mw", "q_mvar"]))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form. NaN and infinity, which JSON lacks, become null."""
        data: dict[str, Any] = {"format": FORMAT, "status": self.status, "iterations": self.iterations}
        if self.converged:
            buses: list[dict[str, Any]] = [
                {"id": bus, "phase": phase} if phase else {"id": bus} for bus, phase in self.terminals
            ]
            units: list[dict[str, Any]] = [{"bus": bus} for bus in self.dg_bus]
            for row, unit in zip(units, self.dg_id, strict=False):
                row["id"] = unit
            for rows, names in ((buses, BY_BUS), (units, BY_UNIT)):
                for name in names:
                    for row, value in zip(rows, np.asarray(getattr(self, name)).tolist(), strict=False):
                        row[name] = finite(value)
            data |= self._given("f_hz") | {"bus": buses, "dg": units} | self._given("loss_mw", "loss_mvar")
        if self.message:
            data["message"] = self.message
        return data | {"residuals": [finite(value) for value in self.residuals]}

    def _given(self, *names: str) -> dict[str, float | None]:
        return {name: finite(value) for name in names if (value := getattr(self, name)) is not None}

    @classmethod
    def from_dict(cls, data: Any, place: object = "result") -> OperatingPoint:
        """Read the JSON form. A null reads as NaN."""
        if not isinstance(data, Mapping):
            raise InputError(f"{place}: an operating point is a JSON object, not {type(data).__name__}")
        check_format(data.get("format", FORMAT), FORMAT, place)
        status = data.get("status", "converged")
        if status not in get_args(Status):
            raise InputError(f"{place}: unknown status {status!r}{suggest(status, get_args(Status))}")
        iterations = _number(data.get("iterations"), f"{place}: iterations")
        common: dict[str, Any] = {
            "status": status,
            "iterations": int(iterations) if math.isfinite(iterations) else None,
            "residuals": tuple(_number(x, f"{place}: residuals") for x in _as_list(data.get("residuals"))),
            "message": str(data.get("message") or ""),
        }
        if status != "converged":
            return cls(**common)
        buses, units = (_rows(data, table, place) for table in ("bus", "dg"))
        common |= {name: _column(buses, name, f"{place}: bus") for name in BY_BUS}
        common |= {name: _column(units, name, f"{place}: dg") for name in BY_UNIT}
        common |= {k: _number(data[k], f"{place}: {k}") for k in ("f_hz", "loss_mw", "loss_mvar") if k in data}
        return cls(
            terminals=tuple(
                (_label(row.get("id"), f"{place}: bus row {k}: id"), str(row.get("phase") or "").lower())
                for k, row in enumerate(buses, 1)
            ),
            dg_bus=_labels(units, "bus", f"{place}: dg"),
            dg_id=_labels(units, "id", f"{place}: dg") if any("id" in row for row in units) else (),
            **common,
        )


def not_converged(message: str, residuals: Sequence[float] = ()) -> OperatingPoint:
    """The honest end of a solver that found no solution; one residual stands for one iteration."""
    history = tuple(map(float, residuals))
    return OperatingPoint(status="no-convergence", message=message, iterations=len(history), residuals=history)


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _as_list(value: Any) -> list[Any]:
    # MATLAB's jsonencode writes an array of one element as that element.
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple | np.ndarray) else [value]


def _rows(data: Mapping[str, Any], table: str, place: object) -> list[Mapping[str, Any]]:
    rows = _as_list(data.get(table))
    if not all(isinstance(row, Mapping) for row in rows):
        raise InputError(f"{place}: '{table}' must be a list of objects")
    return rows


def _label(value: Any, place: str) -> Id:
    if isinstance(value, str):
        return value
    if not (number := _number(value, place)).is_integer():
        raise InputError(f"{place}: {value!r} is not a whole number or text")
    return value if isinstance(value, int) else int(number)


def _labels(rows: list[Mapping[str, Any]], name: str, place: str) -> tuple[Id | None, ...]:
    given = enumerate((row.get(name) for row in rows), 1)
    return tuple(None if value is None else _label(value, f"{place} row {k}: {name}") for k, value in given)


def _number(value: Any, place: str) -> float:
    if value is None:
        return math.nan
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"{place}: {value!r} is not a number")
    return math.inf if isinstance(value, int) and abs(value) > 1e300 else float(value)


def _column(rows: list[Mapping[str, Any]], name: str, place: str) -> np.ndarray:
    if not any(name in row for row in rows):
        return _none()
    return np.array([_number(row.get(name), f"{place} row {k}: {name}") for k, row in enumerate(rows, 1)])
