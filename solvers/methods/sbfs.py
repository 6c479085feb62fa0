"""SBFS, the special backward/forward sweep: Kreishan and Zobaa (2022), section II.A.

Every unit reads the virtual bus's voltage, so it solves the shared voltage model. Departures: outputs
are held within their limits, and by default the power balance must hold as well as the paper's test on
|ΔV1|, which ignores frequency (``stop="paper"`` leaves that out).
"""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop
from ..common.sweep_loop import Iterate, iterate
from ..interface import solver


@solver(lacks=[*NOT_SWEEPABLE, "complex-law", "three-phase"], model="shared")
def sbfs(case: Case, tolerance: float = 1e-8, max_iterations: int = 500, stop: Stop = "safe") -> OperatingPoint:
    """Special backward/forward sweep: an inner sweep loop, then one update of V1 and f."""
    feeder = Feeder(case.per_unit())

    def step(v: np.ndarray, w: float) -> Iterate:
        v, shortfall = feeder.settle(v, w, feeder.outputs(v, w), tolerance)  # (5) to (8), (13) to (15)
        v, w = feeder.corrected(v, w, shortfall)  # (9) to (12)
        return Iterate(v, w, error=abs(feeder.nq_total * shortfall.imag))

    return iterate(feeder, step, tolerance, max_iterations, stop)
