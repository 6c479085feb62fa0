"""SBFS-II, the improved special backward/forward sweep: Kreishan and Zobaa (2022), section II.B.

It solves the shared voltage model, with the same two departures as ``sbfs``.
"""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop
from ..common.sweep_loop import Iterate, iterate
from ..interface import solver


@solver(lacks=[*NOT_SWEEPABLE, "complex-law", "three-phase"], model="shared")
def sbfs2(case: Case, tolerance: float = 1e-8, max_iterations: int = 500, stop: Stop = "safe") -> OperatingPoint:
    """SBFS with its inner loop replaced by two sweeps."""
    feeder = Feeder(case.per_unit())

    def step(v: np.ndarray, w: float) -> Iterate:
        s = feeder.outputs(v, w)
        first, _ = feeder.sweep(v, w, s)  # (5) to (7)
        second, shortfall = feeder.sweep(first, w, s)  # (16) to (18)
        v, w = feeder.corrected(second, w, shortfall)  # (19), (20)
        error = abs(feeder.nq_total * shortfall.imag) + abs(second - first).max()  # (21), (22)
        return Iterate(v, w, error)

    return iterate(feeder, step, tolerance, max_iterations, stop)
