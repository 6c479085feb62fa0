"""ICGA, ICDE, ICFPA and ICGOA: load flow as a minimisation. Abdullah et al. (2020), section III.

Departures from the paper:
- The objective (5) is the sum of squares. Read as the square of the sum, it lets mismatches cancel.
- The threshold applies to mismatches as shares of the load, and is tighter than the paper's 1e-5, which in
  those units is met while the answer is still outside the declared accuracy. ``tolerance=1e-5`` restores it.
- The paper gives neither the bounds (2) to (4) nor the generations that step 8 runs. Both are ours.
- Zbus(ω) is computed exactly at a few frequencies and interpolated between them to rounding error, so a
  population needs no matrix inversion. A unit with no coupling impedance is the limit of (11) to (14).
Nothing refines the best country afterwards.
"""

import numpy as np
from numpy.polynomial import chebyshev

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.inverters import Inverters
from ..interface import Solver
from ..optimisers.hybrids import differential, flower, genetic, grasshopper
from ..optimisers.imperialist import Hybrid, imperialist

LACKS = frozenset({"three-phase", "power-loads", "zero-gains", "shared-voltage"})
ACCURACY = 100.0
REACH = {"frequency": 0.05, "angle": 0.2, "voltage": 0.1}  # from the flat start, in pu and radians
DEGREE = 8


def _network(inverters: Inverters, w: float) -> tuple[np.ndarray, np.ndarray]:
    """From the inverters' voltages to the other nodes' voltages, (11) to (13), and to their own currents, (14)."""
    pu, own, others = inverters.pu, inverters.nodes, inverters.others
    y = pu.admittance(w).toarray() + np.diag(pu.demand(np.ones(pu.n_node), w).conj())
    norton = -y[np.ix_(others, own)]
    to_voltages = np.linalg.solve(y[np.ix_(others, others)], norton)  # Zbus(ω) times the Norton currents
    return to_voltages, y[np.ix_(own, own)] + y[np.ix_(own, others)] @ to_voltages


def _hybrid(name: str, step: Hybrid, summary: str) -> Solver:
    def solve(
        case: Case, tolerance: float = 1e-11, max_iterations: int = 50, generations: int = 40, seed: int = 0
    ) -> OperatingPoint:
        inverters = Inverters(case.per_unit())
        count, nodes = inverters.count, chebyshev.chebpts1(DEGREE + 1)
        samples = [_network(inverters, 1 + REACH["frequency"] * t)[1].ravel() for t in nodes]
        coefficients = np.linalg.solve(np.vander(nodes), np.array(samples))

        def objective(x: np.ndarray) -> np.ndarray:
            y = np.vander((x[:, 0] - 1) / REACH["frequency"], DEGREE + 1) @ coefficients
            e = inverters.sources(x)
            current = np.einsum("kij,kj->ki", y.reshape(-1, count, count), e)
            return np.sum(inverters.mismatch(x, e * current.conj()) ** 2, axis=1)  # (5) to (7)

        reach, residuals = np.repeat(list(REACH.values()), [1, count - 1, count]), []
        search = imperialist(
            objective, inverters.flat_start - reach, inverters.flat_start + reach, step, generations, seed
        )
        for _, (x, cost) in zip(range(max_iterations), search, strict=False):
            residuals.append(cost)
            if cost < tolerance:  # step 12
                return inverters.point(x, _network(inverters, x[0])[0] @ inverters.sources(x), residuals)
        return not_converged(f"the objective is still above its threshold after {max_iterations} iterations", residuals)

    solve.__doc__ = f"Imperialist competitive algorithm with {summary}."
    return Solver(name, solve, LACKS, accuracy=ACCURACY)


icga = _hybrid("icga", genetic, "a genetic algorithm")
icde = _hybrid("icde", differential, "differential evolution")
icfpa = _hybrid("icfpa", flower, "flower pollination")
icgoa = _hybrid("icgoa", grasshopper, "grasshopper optimisation")
