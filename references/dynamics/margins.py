"""By what factor the droop gains can be scaled before stability is lost, or must be to reach it.

The operating point moves with the gains, and is found again at each factor.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...cases.model import Case
from .equilibrium import nearest_equilibrium
from .model import Model
from .modes import is_damped, least_damped

SCALED_GAINS = {"both": ("mp_pu", "nq_pu"), "mp": ("mp_pu",), "nq": ("nq_pu",)}
STRIDE = 2.0  # the ratio between trial factors. A narrower window of stability can be missed.
STRIDES = 12  # so the search spans factors from 1 / 4096 to 4096
PRECISION = 1e-3  # of the factor


@dataclass(frozen=True)
class Margin:
    """The factor on some gains at which stability changes.

    Attributes:
        gains: ``"both"``, ``"mp"`` or ``"nq"``. Every unit's gain is scaled; one of 0 or inf stays so.
        factor: On the stable side of the boundary, and within 0.1 % of it. It is NaN if none was found.
        mode_rad_s: The frequency of the mode that is unstable across the boundary. It is NaN if no factor was
            found, or if it is the operating point itself that is lost there.
        searched_to: The furthest factor at which the operating point was found.
    """

    gains: str
    factor: float = math.nan
    mode_rad_s: float = math.nan
    searched_to: float = 1.0


class _Trial(NamedTuple):
    factor: float
    x: np.ndarray  # the equilibrium; if it is lost, that from which the search for it started
    mode: complex | None  # the least damped; None if the equilibrium is lost

    @property
    def is_stable(self) -> bool:
        return self.mode is not None and is_damped(self.mode)


def gain_margin(model: Model, x: np.ndarray, mode: complex, gains: str) -> Margin:
    """Scales a stable case's gains up. An unstable case's are scaled down and, if that does not help, up.

    Args:
        model: The model at the case's own gains.
        x: Its equilibrium.
        mode: Its least damped eigenvalue.
        gains: A key of ``SCALED_GAINS``.
    """
    start = _Trial(1.0, x, mode)
    if _scaled(model.case, gains, STRIDE).dg == model.case.dg:
        return Margin(gains)
    if start.is_stable:
        return _search(model, gains, start, STRIDE)
    downwards = _search(model, gains, start, 1 / STRIDE)
    if math.isnan(downwards.factor):
        upwards = _search(model, gains, start, STRIDE)
        if not math.isnan(upwards.factor):
            return upwards
    return downwards


def _search(model: Model, gains: str, start: _Trial, stride: float) -> Margin:
    near = start
    for _ in range(STRIDES):
        far = _try(model, gains, near.factor * stride, near.x)
        if far.is_stable != start.is_stable:
            return _bisect(model, gains, near, far)
        if far.mode is None:
            break
        near = far
    return Margin(gains, searched_to=near.factor)


def _bisect(model: Model, gains: str, one: _Trial, other: _Trial) -> Margin:
    stable = one if one.is_stable else other
    unstable = other if one.is_stable else one
    while abs(math.log(stable.factor / unstable.factor)) > PRECISION:
        middle = _try(model, gains, math.sqrt(stable.factor * unstable.factor), stable.x)
        if middle.is_stable:
            stable = middle
        else:
            unstable = middle
    mode_rad_s = math.nan if unstable.mode is None else unstable.mode.imag
    return Margin(gains, stable.factor, mode_rad_s, stable.factor)


def _try(model: Model, gains: str, factor: float, x: np.ndarray) -> _Trial:
    scaled = Model(_scaled(model.case, gains, factor), model.times, model.base_mva)
    with np.errstate(all="ignore"):
        found = nearest_equilibrium(scaled, x)
    if found is None:
        return _Trial(factor, x, None)
    return _Trial(factor, found.x, least_damped(scaled, found.jacobian))


def _scaled(case: Case, gains: str, factor: float) -> Case:
    units = []
    for unit in case.dg:
        changes = {column: getattr(unit, column) * factor for column in SCALED_GAINS[gains]}
        units.append(replace(unit, **changes))
    return replace(case, dg=tuple(units))
