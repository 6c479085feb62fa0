"""Tolerances, and the compared rows that every verdict is made of."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from ...cases.errors import InputError, suggest
from ...cases.model import Case, Terminal
from ...cases.point import finite

UNITS = {"vm_pu": "pu", "va_degree": "degree", "f_hz": "Hz", "p_mw": "MW", "q_mvar": "Mvar"}
UNITS |= {"loss_mw": "MW", "loss_mvar": "Mvar", "unbalance_percent": "%"}
Limits = Mapping[str, float]  # a tolerance for each quantity of UNITS, in that unit


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """The largest error that passes. ``p``, ``q`` and ``loss`` are shares of the case's total load."""

    vm_pu: float = 1e-6
    va_degree: float = 1e-4
    f_pu: float = 1e-6
    p: float = 1e-5
    q: float = 1e-5
    loss: float = 1e-5

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if not (isinstance(value, int | float) and 0 < value < math.inf):
                raise InputError(f"tolerance {name} must be a positive number, not {value!r}")

    def limits(self, case: Case, accuracy: float = 1.0) -> dict[str, float]:
        """The tolerances in the units of a result."""
        load = case.total_load_mva
        limits = {"vm_pu": self.vm_pu, "va_degree": self.va_degree, "f_hz": self.f_pu * case.f_hz}
        limits |= {
            "p_mw": self.p * load,
            "q_mvar": self.q * load,
            "loss_mw": self.loss * load,
            "loss_mvar": self.loss * load,
        }
        return widened({name: accuracy * value for name, value in limits.items()})


DEFAULT = Tolerances()


def widened(limits: Limits, floors: Limits | None = None) -> dict[str, float]:
    """The limits, raised to any floors, with the one for unbalance that follows from those on voltage."""
    result = {name: max(value, (floors or {}).get(name, 0)) for name, value in limits.items()}
    return result | {"unbalance_percent": 100 * (result["vm_pu"] + math.radians(result["va_degree"]))}


def parse_tolerances(settings: Iterable[str]) -> Tolerances:
    """From ``name=value`` texts."""
    names, values = [field.name for field in fields(Tolerances)], {}
    for setting in settings:
        name, _, text = setting.partition("=")
        if name not in names:
            raise InputError(f"unknown tolerance '{name}'{suggest(name, names)}")
        try:
            values[name] = float(text)
        except ValueError:
            raise InputError(f"tolerance {name}: write {name}=NUMBER, not '{setting}'") from None
    return Tolerances(**values)


@dataclass(frozen=True, slots=True)
class Row:
    """One comparison. ``check`` is "certificate", the reference tool's name, or a published column."""

    check: str
    quantity: str
    element: str
    unit: str
    value: float
    reference: float
    tolerance: float
    note: str = ""
    expects_mismatch: bool = False
    slack: float = 0.0  # the solver's own tolerance, where that is wider than usual

    @property
    def error(self) -> float:
        error = self.value - self.reference
        turn = {"degree": 360, "rad": math.tau}.get(self.unit)
        return math.remainder(error, turn) if turn and math.isfinite(error) else error

    @property
    def share(self) -> float:
        """The share of the tolerance used. It is infinite for NaN, which therefore never passes."""
        share = abs(self.error) / (self.tolerance + self.slack)
        return math.inf if math.isnan(share) else share

    @property
    def outcome(self) -> str:
        if not self.expects_mismatch or math.isinf(self.share):
            return "pass" if self.share <= 1 else "fail"
        return "unexpected-match" if abs(self.error) + self.slack <= self.tolerance else "expected-mismatch"

    @property
    def fails(self) -> bool:
        return self.outcome in ("fail", "unexpected-match")

    @property
    def offends(self) -> bool:
        """Another name for ``fails``."""
        return self.fails

    def to_dict(self) -> dict[str, Any]:
        numbers = {"value": self.value, "reference": self.reference, "error": self.error}
        numbers |= {"tolerance": self.tolerance + self.slack, "share": self.share}
        data = {"check": self.check, "quantity": self.quantity, "element": self.element, "unit": self.unit}
        return (
            data
            | {name: finite(value) for name, value in numbers.items()}
            | {"outcome": self.outcome, "note": self.note}
        )


def bus_name(terminal: Terminal) -> str:
    bus, phase = terminal
    return f"bus {bus} phase {phase}" if phase else f"bus {bus}"


def unit_names(case: Case) -> list[str]:
    return [f"dg {unit.id} at bus {unit.bus}" for unit in case.dg]
