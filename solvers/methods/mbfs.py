"""MBFS, the modified backward/forward sweep of Hameed et al., by the steps in Nguyen and Lis (2023), 4.3.3.

Each unit reads its own voltage, undamped, so small Q-V gains make it diverge, as the papers report.
The steps can be read in two ways: step 12 updates the outputs once for each outer iteration
(``droop="outer"``), while step 7 leads back through step 3, which updates them in every sweep
(``droop="inner"``). Departures: limits and the complex law are added; the tolerance is Kreishan's 1e-8, not
1e-4; the inner loop has a cap; and the power balance must hold too, unless ``stop="paper"``.
"""

from typing import Literal

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop
from ..common.sweep_loop import iterate
from ..interface import solver


@solver(lacks=[*NOT_SWEEPABLE, "shared-voltage", "three-phase"])
def mbfs(
    case: Case,
    tolerance: float = 1e-8,
    max_iterations: int = 1000,
    stop: Stop = "safe",
    droop: Literal["outer", "inner"] = "outer",
) -> OperatingPoint:
    """Modified backward/forward sweep: local voltages, no damping."""
    feeder = Feeder(case.per_unit())

    def step(v: np.ndarray, w: float) -> tuple[np.ndarray, float, float]:
        s, short = feeder.outputs(v, w), 0j  # (28), (29)
        for _ in range(100):
            old, (v, short) = v, feeder.sweep(v, w, feeder.outputs(v, w) if droop == "inner" else s)  # (30) to (33)
            if not abs(abs(v) - abs(old)).max() >= tolerance:  # (34)
                break
        return *feeder.corrected(v, w, short), abs(feeder.nq_total * short.imag)  # (35) to (41), step 14

    return iterate(feeder, step, tolerance, max_iterations, stop)
