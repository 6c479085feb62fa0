"""The equations have roots at which no microgrid runs, and a method with no guard on its path can reach them."""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged

LOWEST_VM = 0.5  # pu; below this, the voltage has collapsed
NEAR_VM = 0.2  # pu from nominal
NEAR_W = 0.1
AT_LIMIT = 1e-7  # of the total load


def unless_far(case: Case, point: OperatingPoint) -> OperatingPoint:
    """The point, or no-convergence if its voltage has collapsed, or if it is far from nominal with no droop acting."""
    w = (point.f_hz or 0) / case.f_hz
    has_collapsed = point.vm_pu.min() < LOWEST_VM
    is_far = abs(point.vm_pu - 1).max() > NEAR_VM or abs(w - 1) > NEAR_W
    if has_collapsed or (is_far and _is_saturated(case, point)):
        where = f"{point.vm_pu.min():.2f} to {point.vm_pu.max():.2f} pu of voltage and {w:.2f} pu of frequency"
        return not_converged(f"it reached a root at {where}, which is no operating point", point.residuals)
    return point


def _is_saturated(case: Case, point: OperatingPoint) -> bool:
    """Whether every unit's P, or every unit's Q, is at a limit."""
    margin = AT_LIMIT * case.total_load_mva
    p_limits = np.array([[unit.min_p_mw, unit.max_p_mw] for unit in case.dg])
    q_limits = np.array([[unit.min_q_mvar, unit.max_q_mvar] for unit in case.dg])
    is_p_held = (abs(point.p_mw[:, None] - p_limits) < margin).any(axis=1)
    is_q_held = (abs(point.q_mvar[:, None] - q_limits) < margin).any(axis=1)
    return bool(is_p_held.all() or is_q_held.all())
