"""DBFS, the direct backward/forward sweep of Díaz et al., as Kumar and Kreishan (both 2022) outline it.

The outline: units are PQ buses, one bus voltage is a global variable like frequency (the shared voltage
model), and there are three loops. Ours: their order, with the sweep inside the frequency loop inside the
voltage loop; the update formulas, which are those of ``sbfs``; limits; and the ``stop`` option.
"""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop, is_over
from ..common.sweep_loop import Iterate, iterate
from ..interface import solver

MOST_FREQUENCY_UPDATES = 50


@solver(lacks=[*NOT_SWEEPABLE, "complex-law", "three-phase"], model="shared")
def dbfs(case: Case, tolerance: float = 1e-8, max_iterations: int = 200, stop: Stop = "safe") -> OperatingPoint:
    """Direct backward/forward sweep: three nested loops."""
    feeder = Feeder(case.per_unit())

    def step(v: np.ndarray, w: float) -> Iterate:
        shortfall = 0j
        for _ in range(MOST_FREQUENCY_UPDATES):
            v, shortfall = feeder.settle(v, w, feeder.outputs(v, w), tolerance)
            delta_w = -feeder.mp_total * shortfall.real
            w += delta_w
            if is_over(abs(delta_w), tolerance):
                break
        v, w = feeder.corrected(v, w, 1j * shortfall.imag)  # V1 alone
        return Iterate(v, w, error=abs(feeder.nq_total * shortfall.imag))

    return iterate(feeder, step, tolerance, max_iterations, stop)
