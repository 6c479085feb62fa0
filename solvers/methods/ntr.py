"""NTR, the Newton trust-region method of Abdelaziz et al., as Kumar et al. (2022) outline it.

The outline: the droop, PV and PQ equations, with frequency as an unknown, solved by a trust-region Newton
method. Ours: Powell's dogleg, the rules for the radius, a region measured in pu of voltage and frequency
and in shares of the load, limits as in ``mnr``, and the balanced model only (the original is three-phase).
A root that is no operating point is reported as no-convergence (see ``far_roots``).
"""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.newton_system import System, newton_step
from ..common.plausibility import unless_far
from ..interface import solver


@solver(lacks=["three-phase"])
def ntr(case: Case, tolerance: float = 1e-9, max_iterations: int = 100) -> OperatingPoint:
    """Newton trust region, with dogleg steps."""
    system = System(case)
    x, residuals = system.flat_start(), []
    unit = np.ones_like(x)
    unit[system.outputs] = system.scale
    radius = len(x) ** 0.5 / 2
    for _ in range(max_iterations):
        held = system.saturated(x)
        residual, jacobian = system.residual(x, held), system.jacobian(system.slopes(x), held)
        residuals.append(abs(residual).max())
        full = newton_step(jacobian, residual)
        if system.step_size(full) < tolerance:
            return unless_far(case, system.point(x + full, residuals))

        gradient = unit * (jacobian.T @ residual)
        steepest = -gradient * (gradient @ gradient) / np.sum((jacobian @ (unit * gradient)) ** 2)
        step = unit * _dogleg(full / unit, steepest, radius)
        after = system.residual(x + step, system.saturated(x + step))
        predicted = residual @ residual - np.sum((residual + jacobian @ step) ** 2)
        agreement = (residual @ residual - after @ after) / predicted if system.is_physical(x + step) else -1.0
        if agreement > 1e-4:
            x = x + step
        if not agreement > 0.25:
            radius = float(np.linalg.norm(step / unit)) / 4
        elif agreement > 0.75:
            radius = max(radius, 2 * np.linalg.norm(step / unit))
        if not radius > 1e-13:
            return not_converged("the trust region collapsed away from a solution", residuals)
    return not_converged(f"no solution within {max_iterations} iterations", residuals)


def _dogleg(full: np.ndarray, steepest: np.ndarray, radius: float) -> np.ndarray:
    """Where the path from 0 through the steepest-descent point to the Newton point leaves the region."""
    if np.linalg.norm(full) <= radius:
        return full
    if np.linalg.norm(steepest) >= radius or not np.isfinite(full).all():
        return steepest * min(1.0, radius / np.linalg.norm(steepest))
    leg = full - steepest
    a, b, c = leg @ leg, steepest @ leg, steepest @ steepest - radius**2
    return steepest + leg * (np.sqrt(b * b - a * c) - b) / a
