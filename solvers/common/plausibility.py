"""The equations have roots at which no microgrid runs, and a method with no guard on its path can reach them."""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged

LOWEST_VM = 0.5
NEAR_VM, NEAR_W = 0.2, 0.1


def unless_far(case: Case, point: OperatingPoint) -> OperatingPoint:
    """The point, or no-convergence if its voltage has collapsed, or if it is far from nominal with no droop acting."""
    w, margin = (point.f_hz or 0) / case.f_hz, 1e-7 * case.total_load_mva
    limits = np.array([[[g.min_p_mw, g.min_q_mvar], [g.max_p_mw, g.max_q_mvar]] for g in case.dg])
    outputs = np.column_stack([point.p_mw, point.q_mvar])[:, None]
    is_saturated = (abs(outputs - limits) < margin).any(axis=1).all(axis=0).any()
    is_far = abs(point.vm_pu - 1).max() > NEAR_VM or abs(w - 1) > NEAR_W
    if point.vm_pu.min() < LOWEST_VM or (is_saturated and is_far):
        where = f"{point.vm_pu.min():.2f} to {point.vm_pu.max():.2f} pu of voltage and {w:.2f} pu of frequency"
        return not_converged(f"it reached a root at {where}, which is no operating point", point.residuals)
    return point
