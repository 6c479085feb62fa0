"""The outer loop of the plain sweep methods, so that each method's file holds its own step alone."""

from collections.abc import Callable

import numpy as np

from ...cases.point import OperatingPoint, not_converged
from .sweep import Feeder, Stop, has_diverged, has_stalled

# From voltages and frequency to the next ones, with the error that the paper's stopping test looks at.
Step = Callable[[np.ndarray, float], tuple[np.ndarray, float, float]]


def iterate(feeder: Feeder, step: Step, tolerance: float, max_iterations: int, stop: Stop) -> OperatingPoint:
    v, w, residuals = feeder.flat_start(), 1.0, []
    for _ in range(max_iterations):
        v, w, error = step(v, w)
        residuals.append(error)
        if has_diverged(v, w):
            return not_converged("diverged", residuals)
        if error < tolerance and feeder.accepts(v, w, stop):
            return feeder.point(v, w, residuals)
        if has_stalled(residuals):
            return not_converged("stalled away from a solution", residuals)
    return not_converged(f"no solution within {max_iterations} iterations", residuals)
