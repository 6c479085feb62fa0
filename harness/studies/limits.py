"""The limits that a design must hold, tested on many load flows at once."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from ...cases.model import Case, Dg
from ...solvers.batch import BatchResult
from .settings import Positive, Settings

# In pu. A search keeps this far inside each limit, so that an independent solution is inside it too.
MARGIN = 1e-6
# In pu. An output that the load flow holds on its limit may pass it by rounding.
ROUNDING = 1e-9
_FAR = {"min_p_mw": -math.inf, "max_p_mw": math.inf, "min_q_mvar": -math.inf, "max_q_mvar": math.inf}


class Band(Settings):
    min_vm_pu: Positive
    max_vm_pu: Positive
    min_f_pu: Positive
    max_f_pu: Positive
    max_i_ka: Annotated[float, Field(gt=0)]


@dataclass(frozen=True)
class Limit:
    name: str
    quantity: str  # a field of BatchResult
    unit: str
    side: Literal[-1, 1]  # 1 for an upper limit
    bound: np.ndarray  # one for each element, or one for all
    base: float  # one pu, in ``unit``
    margin: float = MARGIN

    def values(self, flows: BatchResult) -> np.ndarray:
        return getattr(flows, self.quantity).reshape(len(flows.f_hz), -1)

    def excess(self, flows: BatchResult, groups: int | None = None) -> np.ndarray:
        """In pu, how far the worst element is past the limit: in each load flow, or in each of some equal groups."""
        values = self.values(flows)
        worst = np.fmax if self.side > 0 else np.fmin  # they pass over a switch, which has no current
        if len(self.bound) > 1:
            past = worst.reduce((values - self.bound).reshape(groups or len(values), -1), axis=1)
        else:
            past = worst.reduce(values.reshape(groups or len(values), -1), axis=1) - self.bound
        return np.where(flows.converged.reshape(len(past), -1).all(axis=1), self.side * past / self.base, np.nan)

    def is_broken(self, flows: BatchResult) -> np.ndarray:
        return ~(self.excess(flows) <= ROUNDING)

    def tightest(self, flows: BatchResult) -> tuple[int, float, float]:
        """The load flow that comes nearest to the limit, or passes it most, with its value and the bound."""
        values = self.values(flows)
        row, column = np.unravel_index(np.nanargmax(self.side * (values - self.bound)), values.shape)
        return int(row), float(values[row, column]), float(self.bound[column % len(self.bound)])


def limits_of(case: Case, band: Band, *, units_are_held: bool = False) -> tuple[Limit, ...]:
    """The band's limits and the case's own. With ``units_are_held``, a unit may rest on its limit."""

    def of_units(name: str, column: str, unit: str) -> Limit:
        bounds = [
            getattr(row, column) if units_are_held or not _is_fixed(row, column) else _FAR[column] for row in case.dg
        ]
        side, margin = 1 if _FAR[column] > 0 else -1, -ROUNDING / 2 if units_are_held else MARGIN
        return Limit(name, column[4:], unit, side, _compact(bounds), case.base_mva, margin)

    ratings = [line.max_i_ka if math.isfinite(line.max_i_ka) else band.max_i_ka for line in case.line]
    has_currents = any(not line.is_switch for line in case.line)
    base_ka = case.base_mva / (math.sqrt(3) * case.vn_kv[case.reference_bus])
    limits = (
        Limit("lowest voltage", "vm_pu", "pu", -1, np.array([band.min_vm_pu]), 1.0),
        Limit("highest voltage", "vm_pu", "pu", 1, np.array([band.max_vm_pu]), 1.0),
        Limit("lowest frequency", "f_hz", "Hz", -1, np.array([band.min_f_pu * case.f_hz]), case.f_hz),
        Limit("highest frequency", "f_hz", "Hz", 1, np.array([band.max_f_pu * case.f_hz]), case.f_hz),
        Limit("line current", "i_ka", "kA", 1, _compact(ratings if has_currents else []), base_ka),
        of_units("least P of a unit", "min_p_mw", "MW"),
        of_units("most P of a unit", "max_p_mw", "MW"),
        of_units("least Q of a unit", "min_q_mvar", "Mvar"),
        of_units("most Q of a unit", "max_q_mvar", "Mvar"),
    )
    return tuple(limit for limit in limits if np.isfinite(limit.bound).any())


def unlimited(case: Case) -> Case:
    """The case with its units free to pass their limits, so that a search can see by how much they do."""

    def opened(unit: Dg) -> Dg:
        return replace(unit, **{column: far for column, far in _FAR.items() if not _is_fixed(unit, column)})

    return replace(case, dg=tuple(map(opened, case.dg)))


def _is_fixed(unit: Dg, column: str) -> bool:
    """No design can move this output, so its limit is part of the unit and not a constraint."""
    quantity = column[4:]
    gain = unit.mp_pu if quantity == "p_mw" else unit.nq_pu
    gains = [gain] if unit.law == "inductive" else [unit.mp_pu, unit.nq_pu]
    return getattr(unit, f"min_{quantity}") == getattr(unit, f"max_{quantity}") or min(gains) == math.inf


def _compact(bounds: list[float]) -> np.ndarray:
    return np.array(bounds[:1] if len(set(bounds)) == 1 else bounds)


def violation(limits: tuple[Limit, ...], flows: BatchResult, candidates: int) -> np.ndarray:
    """For each candidate's group of load flows: 0 if every limit holds, and NaN if a load flow failed."""
    return np.sum([np.maximum(limit.excess(flows, candidates) + limit.margin, 0) for limit in limits], axis=0)


def breaches(limits: tuple[Limit, ...], flows: BatchResult) -> list[str]:
    """What these load flows do wrong, in words."""
    if not flows.converged.all():
        return ["a load flow has no solution"]
    broken = ((limit, *limit.tightest(flows)) for limit in limits if limit.is_broken(flows).any())
    return [f"{limit.name} {value:.6g} {limit.unit} against {bound:.6g}" for limit, _, value, bound in broken]
