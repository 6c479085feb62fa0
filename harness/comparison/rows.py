"""Tolerances, and the compared rows that every verdict is made of."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields

from ...cases.errors import InputError, suggest
from ...cases.model import Case, Terminal
from ...cases.point import finite
from ...reports.schema import RowOutcome, RowRecord, is_failing

UNITS = {
    "vm_pu": "pu",
    "va_degree": "degree",
    "f_hz": "Hz",
    "p_mw": "MW",
    "q_mvar": "Mvar",
    "loss_mw": "MW",
    "loss_mvar": "Mvar",
    "unbalance_percent": "%",
}
FULL_TURN = {"degree": 360, "rad": math.tau}
Limits = Mapping[str, float]  # a tolerance for each quantity of UNITS, in that unit


@dataclass(frozen=True, kw_only=True)
class Tolerances:
    """The largest error that passes.

    Args:
        vm_pu: For each voltage magnitude.
        va_degree: For each voltage angle.
        f_pu: For the frequency, as a share of nominal.
        p: For each unit's active power, as a share of the case's total load.
        q: For each unit's reactive power, likewise.
        loss: For the active and the reactive losses, likewise.

    Raises:
        InputError: If one is not a positive, finite number.
    """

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
        """The tolerance of each quantity of a result on this case, in that quantity's unit, times ``accuracy``."""
        load_mva = case.total_load_mva
        limits = {
            "vm_pu": self.vm_pu,
            "va_degree": self.va_degree,
            "f_hz": self.f_pu * case.f_hz,
            "p_mw": self.p * load_mva,
            "q_mvar": self.q * load_mva,
            "loss_mw": self.loss * load_mva,
            "loss_mvar": self.loss * load_mva,
        }
        return widened({quantity: accuracy * limit for quantity, limit in limits.items()})


DEFAULT = Tolerances()


def widened(limits: Limits, floors: Limits | None = None) -> dict[str, float]:
    """The limits, raised to any floors, with the one for unbalance that follows from those on voltage."""
    floors = floors or {}
    raised = {quantity: max(limit, floors.get(quantity, 0)) for quantity, limit in limits.items()}
    raised["unbalance_percent"] = 100 * (raised["vm_pu"] + math.radians(raised["va_degree"]))
    return raised


def parse_tolerances(settings: Iterable[str]) -> Tolerances:
    """Tolerances from the ``name=value`` texts of ``--tol``. Bad ones raise ``InputError``."""
    names = [field.name for field in fields(Tolerances)]
    values = {}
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
    """One number of a result, set beside what it should be."""

    check: str  # "certificate", "completeness", the reference tool's name, or a published column
    quantity: str
    element: str
    unit: str
    value: float
    reference: float
    tolerance: float
    note: str = ""
    expects_mismatch: bool = False  # the reference is a printed value that is known to be wrong
    slack: float = 0.0  # the solver's own tolerance, where that is wider than usual

    @property
    def error(self) -> float:
        """The value minus the reference. Angles are compared the short way round."""
        error = self.value - self.reference
        if self.unit in FULL_TURN and math.isfinite(error):
            return math.remainder(error, FULL_TURN[self.unit])
        return error

    @property
    def share(self) -> float:
        """The share of the tolerance used. It is infinite for NaN, which therefore never passes."""
        share = abs(self.error) / (self.tolerance + self.slack)
        if math.isnan(share):
            return math.inf
        return share

    @property
    def outcome(self) -> RowOutcome:
        """Pass or fail; or, beside a value that is known to be wrong, whether the row matches it."""
        if self.expects_mismatch and math.isfinite(self.share):
            surely_matches = abs(self.error) + self.slack <= self.tolerance
            return "unexpected-match" if surely_matches else "expected-mismatch"
        return "pass" if self.share <= 1 else "fail"

    @property
    def fails(self) -> bool:
        """Whether this row fails its result."""
        return is_failing(self.outcome)

    @property
    def offends(self) -> bool:
        """Another name for ``fails``."""
        return self.fails

    def to_dict(self) -> RowRecord:
        """The row as ``results.json`` holds it."""
        return RowRecord(
            check=self.check,
            quantity=self.quantity,
            element=self.element,
            unit=self.unit,
            value=finite(self.value),
            reference=finite(self.reference),
            error=finite(self.error),
            tolerance=finite(self.tolerance + self.slack),
            share=finite(self.share),
            outcome=self.outcome,
            note=self.note,
        )


def bus_name(terminal: Terminal) -> str:
    """How rows name a bus, or one phase of it."""
    bus, phase = terminal
    if phase:
        return f"bus {bus} phase {phase}"
    return f"bus {bus}"


def unit_names(case: Case) -> list[str]:
    """How rows name each droop unit, in the case's order."""
    return [f"dg {unit.id} at bus {unit.bus}" for unit in case.dg]
