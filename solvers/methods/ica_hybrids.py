"""ICGA, ICDE, ICFPA and ICGOA: load flow as a minimisation. Abdullah et al. (2020), section III.

Departures from the paper:
- The objective (5) is the sum of squares. Read as the square of the sum, it lets mismatches cancel.
- ``tolerance`` applies to mismatches as shares of the load, so that it suits a grid of any size. The paper's 1e-5
  is in W² and var², since (6) and (7) take the gains of Table II in SI units. On its two systems, our threshold is
  47 and 490 times looser than that. ``stop="paper"`` is the paper's.
- Step 8 reads as one generation of the inner optimiser. Ours runs 40, so an iteration here costs about 21 times
  the evaluations of one in the paper. With ``generations=1``, ours seldom converge in the paper's 50 iterations.
- The paper does not give the bounds (2) to (4). They are ours.
- Zbus(ω) is computed exactly at a few frequencies and interpolated between them to rounding error, so a
  population needs no matrix inversion. A unit with no coupling impedance is the limit of (11) to (14).
Nothing refines the best country afterwards.
"""

from collections.abc import Callable
from itertools import islice
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.inverters import Inverters
from ..common.work_log import work_log
from ..interface import Solver
from ..optimisers.hybrids import differential, flower, genetic, grasshopper
from ..optimisers.imperialist import Hybrid, imperialist

LACKS = frozenset({"three-phase", "power-loads", "zero-gains", "shared-voltage"})
ACCURACY = 100.0
TOLERANCE = 1e-11
PAPER_THRESHOLD = 1e-5  # W² and var²
# The bounds, on either side of the flat start
FREQUENCY_RANGE = 0.05  # pu
ANGLE_RANGE = 0.2  # rad
VOLTAGE_RANGE = 0.1  # pu
DEGREE = 8  # of the polynomial in ω; enough for rounding error over that range


class _Network(NamedTuple):
    """Matrices that multiply the inverters' voltages."""

    to_voltages: np.ndarray  # those of the other nodes: (11) to (13)
    to_currents: np.ndarray  # the inverters' own: (14)


def _network(inverters: Inverters, w: float) -> _Network:
    pu = inverters.pu
    own = inverters.nodes
    others = inverters.others
    load_admittance = pu.demand(np.ones(pu.n_node), w).conj()
    y = pu.admittance(w).toarray() + np.diag(load_admittance)
    norton = -y[np.ix_(others, own)]
    to_voltages = np.linalg.solve(y[np.ix_(others, others)], norton)  # Zbus(ω) times the Norton currents
    return _Network(to_voltages, to_currents=y[np.ix_(own, own)] + y[np.ix_(own, others)] @ to_voltages)


def _objective(inverters: Inverters) -> Callable[[np.ndarray], np.ndarray]:
    """Equations (5) to (7), for a population of states."""
    count = inverters.count
    places = chebyshev.chebpts1(DEGREE + 1)
    samples = [_network(inverters, 1 + FREQUENCY_RANGE * place).to_currents.ravel() for place in places]
    coefficients = np.linalg.solve(np.vander(places), np.array(samples))
    log = work_log()

    def objective(x: np.ndarray) -> np.ndarray:
        log.evaluations += len(x)
        to_currents = np.vander((x[:, 0] - 1) / FREQUENCY_RANGE, DEGREE + 1) @ coefficients
        voltage = inverters.sources(x)
        current = np.einsum("kij,kj->ki", to_currents.reshape(-1, count, count), voltage)
        return np.sum(inverters.mismatch(x, voltage * current.conj()) ** 2, axis=1)

    return objective


def squared_load_va(case: Case) -> float:
    """What turns our objective, in shares of the load, into the paper's, in W² and var²."""
    return (case.total_load_mva * 1e6) ** 2


def _hybrid(name: str, step: Hybrid, summary: str) -> Solver:
    def solve(
        case: Case,
        tolerance: float = TOLERANCE,
        max_iterations: int = 50,
        generations: int = 40,
        seed: int = 0,
        stop: Literal["tolerance", "paper"] = "tolerance",
    ) -> OperatingPoint:
        if stop == "paper":
            tolerance = PAPER_THRESHOLD / squared_load_va(case)
        inverters = Inverters(case.per_unit())
        ranges = np.repeat([FREQUENCY_RANGE, ANGLE_RANGE, VOLTAGE_RANGE], [1, inverters.count - 1, inverters.count])
        lower = inverters.flat_start - ranges
        upper = inverters.flat_start + ranges
        search = imperialist(_objective(inverters), lower, upper, step, generations, seed)
        residuals = []
        for x, cost in islice(search, max(max_iterations, 0)):
            residuals.append(cost)
            if cost < tolerance:  # step 12
                other_voltages = _network(inverters, x[0]).to_voltages @ inverters.sources(x)
                return inverters.point(x, other_voltages, residuals)
        return not_converged(f"the objective is still above its threshold after {max_iterations} iterations", residuals)

    solve.__doc__ = f"Imperialist competitive algorithm with {summary}."
    return Solver(name, solve, LACKS, accuracy=ACCURACY)


icga = _hybrid("icga", genetic, "a genetic algorithm")
icde = _hybrid("icde", differential, "differential evolution")
icfpa = _hybrid("icfpa", flower, "flower pollination")
icgoa = _hybrid("icgoa", grasshopper, "grasshopper optimisation")
