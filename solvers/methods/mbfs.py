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
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop, is_over
from ..common.sweep_loop import Iterate, iterate
from ..interface import solver

MOST_INNER_SWEEPS = 100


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

    def step(v: np.ndarray, w: float) -> Iterate:
        s = feeder.outputs(v, w)  # (28), (29)
        shortfall = 0j
        for _ in range(MOST_INNER_SWEEPS):
            if droop == "inner":
                s = feeder.outputs(v, w)
            before = v
            v, shortfall = feeder.sweep(v, w, s)  # (30) to (33)
            if is_over(abs(abs(v) - abs(before)).max(), tolerance):  # (34)
                break
        v, w = feeder.corrected(v, w, shortfall)  # (35) to (41)
        return Iterate(v, w, error=abs(feeder.nq_total * shortfall.imag))  # step 14

    return iterate(feeder, step, tolerance, max_iterations, stop)
