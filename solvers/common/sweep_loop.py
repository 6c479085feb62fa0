"""The outer loop of the plain sweep methods, so that each method's file holds its own step alone."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...cases.point import OperatingPoint, not_converged
from .sweep import Feeder, Stop, has_diverged

STALL_WINDOW = 60  # iterations


class Iterate(NamedTuple):
    v: np.ndarray
    w: float
    error: float  # what the paper's stopping test looks at


def iterate(
    feeder: Feeder, step: Callable[[np.ndarray, float], Iterate], tolerance: float, max_iterations: int, stop: Stop
) -> OperatingPoint:
    """Repeat a method's step from a flat start.

    Args:
        feeder: The network.
        step: One outer iteration, from voltages and frequency to the next ones.
        tolerance: The threshold of the paper's stopping test.
        max_iterations: The most steps to take.
        stop: Whether the power balance must hold too.

    Returns:
        The solution, or no-convergence with its cause.
    """
    v = feeder.flat_start()
    w = 1.0
    residuals = []
    for _ in range(max_iterations):
        v, w, error = step(v, w)
        residuals.append(error)
        if has_diverged(v, w):
            return not_converged("diverged", residuals)
        if error < tolerance and feeder.accepts(v, w, stop):
            return feeder.point(v, w, residuals)
        if _has_stalled(residuals):
            return not_converged("stalled away from a solution", residuals)
    return not_converged(f"no solution within {max_iterations} iterations", residuals)


def _has_stalled(residuals: Sequence[float]) -> bool:
    """At the end of each window: whether its iterations have not bettered the earlier ones by a tenth."""
    if len(residuals) % STALL_WINDOW != 0:
        return False
    latest = min(residuals[-STALL_WINDOW:])
    earlier = min(residuals[:-STALL_WINDOW], default=np.inf)
    return latest > 0.9 * earlier
