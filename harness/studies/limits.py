"""The limits that a design must hold, tested on many load flows at once."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from ...cases.model import Case, Dg
from ...solvers.batch import BatchResult
from .settings import Positive, Settings

# In pu. A search keeps this far inside each limit, so that an independent solution is inside it too.
MARGIN = 1e-6
# In pu. An output that the load flow holds on its limit may pass it by rounding.
ROUNDING = 1e-9
# In pu. A design this near a limit is said to rest on it.
RESTING = 1e-4
LOWER = -1
UPPER = 1
WORST_OF = {LOWER: np.fmin, UPPER: np.fmax}  # these pass over a switch, whose current is NaN


class LimitSettings(Settings):
    """The limits that every search takes."""

    min_vm_pu: Positive
    max_vm_pu: Positive
    min_f_pu: Positive
    max_f_pu: Positive
    max_i_ka: Annotated[float, Field(gt=0)]


class UnitLimit(NamedTuple):
    """One of the four limits of a droop unit."""

    name: str
    column: str  # of the dg table
    quantity: str
    unit: str
    side: int


UNIT_LIMITS = (
    UnitLimit("least P of a unit", "min_p_mw", "p_mw", "MW", LOWER),
    UnitLimit("most P of a unit", "max_p_mw", "p_mw", "MW", UPPER),
    UnitLimit("least Q of a unit", "min_q_mvar", "q_mvar", "Mvar", LOWER),
    UnitLimit("most Q of a unit", "max_q_mvar", "q_mvar", "Mvar", UPPER),
)


class Tightest(NamedTuple):
    """The load flow that comes nearest to a limit, or passes it most."""

    row: int
    value: float
    bound: float


@dataclass(frozen=True)
class Limit:
    """A bound on one quantity of a load flow."""

    name: str
    quantity: str  # a field of BatchResult
    unit: str
    side: int  # LOWER or UPPER
    bound: np.ndarray  # one for each element, or one for all
    base: float  # one pu, in ``unit``
    margin: float = MARGIN

    def values(self, flows: BatchResult) -> np.ndarray:
        """The quantity, as load flows × elements."""
        return getattr(flows, self.quantity).reshape(len(flows.f_hz), -1)

    def excess(self, flows: BatchResult, groups: int | None = None) -> np.ndarray:
        """How far the worst element is past the limit.

        Args:
            flows: The load flows.
            groups: If given, the load flows form this many equal groups, and each group gets one figure.

        Returns:
            The excess in pu, which is negative inside the limit. It is NaN where a load flow failed.
        """
        values = self.values(flows)
        groups = groups or len(values)
        worst = WORST_OF[self.side]
        if len(self.bound) > 1:
            past = worst.reduce((values - self.bound).reshape(groups, -1), axis=1)
        else:
            past = worst.reduce(values.reshape(groups, -1), axis=1) - self.bound
        is_solved = flows.converged.reshape(groups, -1).all(axis=1)
        return np.where(is_solved, self.side * past / self.base, np.nan)

    def is_broken(self, flows: BatchResult) -> np.ndarray:
        """For each load flow, whether it passes the limit or has failed."""
        return ~(self.excess(flows) <= ROUNDING)

    def tightest(self, flows: BatchResult) -> Tightest:
        """The load flow that comes nearest to the limit, or passes it most."""
        values = self.values(flows)
        worst = np.nanargmax(self.side * (values - self.bound))
        row, column = np.unravel_index(worst, values.shape)
        return Tightest(int(row), float(values[row, column]), float(self.bound[column % len(self.bound)]))


def limits_of(case: Case, settings: LimitSettings, *, units_are_held: bool = False) -> tuple[Limit, ...]:
    """The limits of the settings, and the case's own.

    Args:
        case: It gives the lines' ratings and the units' limits.
        settings: They give the limits of voltage and frequency, and the rating of lines that have none.
        units_are_held: Whether a unit may rest on its limit.

    Returns:
        Each limit that is finite for some element.
    """
    limits = [
        Limit("lowest voltage", "vm_pu", "pu", LOWER, np.array([settings.min_vm_pu]), 1.0),
        Limit("highest voltage", "vm_pu", "pu", UPPER, np.array([settings.max_vm_pu]), 1.0),
        Limit("lowest frequency", "f_hz", "Hz", LOWER, np.array([settings.min_f_pu * case.f_hz]), case.f_hz),
        Limit("highest frequency", "f_hz", "Hz", UPPER, np.array([settings.max_f_pu * case.f_hz]), case.f_hz),
    ]
    if any(not line.is_switch for line in case.line):
        limits.append(_current_limit(case, settings.max_i_ka))
    limits += [_output_limit(case, kind, units_are_held) for kind in UNIT_LIMITS]
    return tuple(limit for limit in limits if np.isfinite(limit.bound).any())


def _current_limit(case: Case, default_ka: float) -> Limit:
    ratings = [line.max_i_ka if math.isfinite(line.max_i_ka) else default_ka for line in case.line]
    base_ka = case.base_mva / (math.sqrt(3) * case.vn_kv[case.reference_bus])
    return Limit("line current", "i_ka", "kA", UPPER, _one_if_equal(ratings), base_ka)


def _output_limit(case: Case, kind: UnitLimit, units_are_held: bool) -> Limit:
    bounds = []
    for unit in case.dg:
        if units_are_held or not _is_fixed(unit, kind.quantity):
            bounds.append(getattr(unit, kind.column))
        else:
            bounds.append(kind.side * math.inf)
    margin = MARGIN
    if units_are_held:
        margin = -ROUNDING / 2
    return Limit(kind.name, kind.quantity, kind.unit, kind.side, _one_if_equal(bounds), case.base_mva, margin)


def _one_if_equal(bounds: list[float]) -> np.ndarray:
    """A single bound is quicker to test than one for each element."""
    if len(set(bounds)) == 1:
        return np.array(bounds[:1])
    return np.array(bounds)


def unlimited(case: Case) -> Case:
    """The case with its units free to pass their limits, so that a search can see by how much they do."""
    units = []
    for unit in case.dg:
        opened = {kind.column: kind.side * math.inf for kind in UNIT_LIMITS if not _is_fixed(unit, kind.quantity)}
        units.append(replace(unit, **opened))
    return replace(case, dg=tuple(units))


def _is_fixed(unit: Dg, quantity: str) -> bool:
    """No design can move this output, so its limit is part of the unit and not a constraint."""
    if getattr(unit, f"min_{quantity}") == getattr(unit, f"max_{quantity}"):
        return True
    if unit.law != "inductive":
        return min(unit.mp_pu, unit.nq_pu) == math.inf
    if quantity == "p_mw":
        return unit.mp_pu == math.inf
    return unit.nq_pu == math.inf


def violation(limits: tuple[Limit, ...], flows: BatchResult, candidates: int) -> np.ndarray:
    """For each candidate's group of load flows: 0 if every limit holds, and NaN if a load flow failed."""
    total = np.zeros(candidates)
    for limit in limits:
        total += np.maximum(limit.excess(flows, candidates) + limit.margin, 0)
    return total


def rested_on(limits: tuple[Limit, ...], flows: BatchResult) -> list[str]:
    """The names of the limits that leave no room in some of these load flows."""
    return [limit.name for limit in limits if (limit.excess(flows) >= -RESTING).any()]


def breaches(limits: tuple[Limit, ...], flows: BatchResult) -> list[str]:
    """The limits that these load flows break, in words."""
    if not flows.converged.all():
        return ["a load flow has no solution"]
    broken = []
    for limit in limits:
        if limit.is_broken(flows).any():
            worst = limit.tightest(flows)
            broken.append(f"{limit.name} {worst.value:.6g} {limit.unit} against {worst.bound:.6g}")
    return broken
