"""DBFS, the direct backward/forward sweep of Díaz et al., as Kumar and Kreishan (both 2022) outline it.

The outline: units are PQ buses, one bus voltage is a global variable like frequency (the shared voltage
model), and there are three loops. Ours: their order, with the sweep inside the frequency loop inside the
voltage loop; the update formulas, which are those of ``sbfs``; limits; and the ``stop`` option.
"""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop
from ..common.sweep_loop import iterate
from ..interface import solver


@solver(lacks=[*NOT_SWEEPABLE, "complex-law", "three-phase"], model="shared")
def dbfs(case: Case, tolerance: float = 1e-8, max_iterations: int = 200, stop: Stop = "safe") -> OperatingPoint:
    """Direct backward/forward sweep: three nested loops."""
    feeder = Feeder(case.per_unit())

    def step(v: np.ndarray, w: float) -> tuple[np.ndarray, float, float]:
        short = 0j
        for _ in range(50):
            v, short = feeder.settle(v, w, feeder.outputs(v, w), tolerance)
            w -= feeder.mp_total * short.real
            if not abs(feeder.mp_total * short.real) >= tolerance:
                break
        return *feeder.corrected(v, w, 1j * short.imag), abs(feeder.nq_total * short.imag)

    return iterate(feeder, step, tolerance, max_iterations, stop)
