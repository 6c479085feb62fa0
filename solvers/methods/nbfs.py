"""NBFS, the nested backward/forward sweep of Kumar et al. (2019), as Kreishan and Zobaa (2022) outline it.

The outline: MBFS with nested loops and static damping factors. Ours: the nesting, with the droop laws
inside the sweep loop; one fixed factor on each sweep and one on the update of V1; their values; limits;
the complex law; and the ``stop`` option. Fixed factors suit some gains and not others: our
``sweep_damping`` of 0.7 converges on more cases, and 0.9 is nearer to the record that Kreishan and Zobaa print.
"""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..common.sweep import NOT_SWEEPABLE, Feeder, Stop, is_over
from ..common.sweep_loop import Iterate, iterate
from ..interface import solver

MOST_INNER_SWEEPS = 100


@solver(lacks=[*NOT_SWEEPABLE, "shared-voltage", "three-phase"])
def nbfs(
    case: Case,
    tolerance: float = 1e-8,
    max_iterations: int = 500,
    stop: Stop = "safe",
    sweep_damping: float = 0.7,
    root_damping: float = 1.0,
) -> OperatingPoint:
    """Nested backward/forward sweep: local voltages, fixed damping."""
    feeder = Feeder(case.per_unit())

    def step(v: np.ndarray, w: float) -> Iterate:
        shortfall = 0j
        for _ in range(MOST_INNER_SWEEPS):
            swept, shortfall = feeder.sweep(v, w, feeder.outputs(v, w))
            change = abs(swept - v).max()
            v = v + sweep_damping * (swept - v)
            if is_over(change, tolerance):
                break
        v, w = feeder.corrected(v, w, shortfall.real + 1j * root_damping * shortfall.imag)
        return Iterate(v, w, error=abs(feeder.nq_total * shortfall.imag))

    return iterate(feeder, step, tolerance, max_iterations, stop)
