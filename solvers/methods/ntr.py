"""NTR, the Newton trust-region method of Abdelaziz et al., as Kumar et al. (2022) outline it.

The outline: the droop, PV and PQ equations, with frequency as an unknown, solved by a trust-region Newton
method. Ours: Powell's dogleg, the rules for the radius, a region measured in pu of voltage and frequency
and in shares of the load, limits as in ``mnr``, and the balanced model only (the original is three-phase).
A root that is no operating point is reported as no-convergence (see ``plausibility``).
"""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.newton_system import System, newton_step
from ..common.plausibility import unless_far
from ..interface import solver

# Thresholds on the agreement: the fall in the squared mismatch, over the fall that the linear model predicts
ACCEPTABLE = 1e-4
POOR = 0.25
GOOD = 0.75
SMALLEST_RADIUS = 1e-13  # a step this short is lost in rounding


@solver(lacks=["three-phase"])
def ntr(case: Case, tolerance: float = 1e-9, max_iterations: int = 100) -> OperatingPoint:
    """Newton trust region, with dogleg steps."""
    system = System(case)
    x = system.flat_start()
    residuals = []
    scaling = np.ones_like(x)  # the region is a sphere in x / scaling
    scaling[system.outputs] = system.scale
    radius = len(x) ** 0.5 / 2
    for _ in range(max_iterations):
        held = system.saturated(x)
        residual = system.residual(x, held)
        jacobian = system.jacobian(system.slopes(x), held)
        residuals.append(abs(residual).max())
        newton = newton_step(jacobian, residual)
        if system.step_size(newton) < tolerance:
            return unless_far(case, system.point(x + newton, residuals))

        gradient = scaling * (jacobian.T @ residual)
        steepest = -gradient * (gradient @ gradient) / np.sum((jacobian @ (scaling * gradient)) ** 2)
        step = scaling * _dogleg(newton / scaling, steepest, radius)
        agreement = _agreement(system, x + step, residual, predicted=residual + jacobian @ step)
        if agreement > ACCEPTABLE:
            x = x + step
        length = float(np.linalg.norm(step / scaling))
        if not agreement > POOR:  # or NaN
            radius = length / 4
        elif agreement > GOOD:
            radius = max(radius, 2 * length)
        if not radius > SMALLEST_RADIUS:
            return not_converged("the trust region collapsed away from a solution", residuals)
    return not_converged(f"no solution within {max_iterations} iterations", residuals)


def _agreement(system: System, trial: np.ndarray, before: np.ndarray, predicted: np.ndarray) -> float:
    """The share of the predicted fall in the squared mismatch that a step to ``trial`` achieves."""
    if not system.is_physical(trial):
        return -1.0
    after = system.residual(trial, system.saturated(trial))
    return (before @ before - after @ after) / (before @ before - np.sum(predicted**2))


def _dogleg(newton: np.ndarray, steepest: np.ndarray, radius: float) -> np.ndarray:
    """Where the path from 0 through the steepest-descent point to the Newton point leaves the region."""
    if np.linalg.norm(newton) <= radius:
        return newton
    if np.linalg.norm(steepest) >= radius or not np.isfinite(newton).all():
        return steepest * min(1.0, radius / np.linalg.norm(steepest))
    # |steepest + t leg| = radius is the quadratic a t² + 2 b t + c = 0.
    leg = newton - steepest
    a = leg @ leg
    b = steepest @ leg
    c = steepest @ steepest - radius**2
    return steepest + leg * (np.sqrt(b * b - a * c) - b) / a
