"""The quasi-Newton load flow of Mueller and Kimball, as Abdullah et al. (2020) outline it.

The outline: frequency and the inverters' angles and voltages are the only unknowns. Ours: Broyden's
update, a first Jacobian by finite differences that is made anew when a step fails, step halving, and a
current-injection iteration inside each evaluation so that loads need not be constant impedances.
A root that is no operating point is reported as no-convergence (see ``plausibility``).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.inverters import Inverters
from ..common.plausibility import unless_far
from ..common.power_balance import Balanced
from ..interface import solver

DIFFERENCE = 1e-7  # the step of the finite differences: near the root of the evaluation's own error
MOST_HALVINGS = 10
MOST_NETWORK_ITERATIONS = 100
NETWORK_TOLERANCE = 1e-14  # pu; the differences need the network solved to rounding error
NETWORK_FAILURE = 1e-10  # pu; a last change above this is more than rounding


class _Evaluation(NamedTuple):
    mismatch: np.ndarray  # of the inverters' powers; NaN if the network has no solution
    other_voltages: np.ndarray  # at the nodes that have no inverter


@solver("quasi-newton", lacks=["three-phase", "zero-gains", "shared-voltage"])
def quasi_newton(case: Case, tolerance: float = 1e-9, max_iterations: int = 60) -> OperatingPoint:
    """Broyden's method on frequency and the inverters' voltages and angles."""
    inverters = Inverters(case.per_unit())
    x = inverters.flat_start
    present = _evaluate(inverters, x)
    jacobian = None
    residuals = []
    for _ in range(max_iterations):
        is_fresh = jacobian is None
        if jacobian is None:
            jacobian = _jacobian_by_differences(inverters, x, present.mismatch)
        if not np.isfinite(jacobian).all():
            return not_converged("the network has no solution at these inverter voltages", residuals)
        step = np.linalg.lstsq(jacobian, -present.mismatch)[0]
        attempts = MOST_HALVINGS if is_fresh else 1  # an updated Jacobian that fails is made anew instead
        for _ in range(attempts):
            trial = _evaluate(inverters, x + step)
            if np.linalg.norm(trial.mismatch) < max(np.linalg.norm(present.mismatch), tolerance):
                unexplained = trial.mismatch - present.mismatch - jacobian @ step
                jacobian += np.outer(unexplained, step) / (step @ step)  # Broyden's update
                x = x + step
                present = trial
                break
            step /= 2
        else:
            if is_fresh:
                return not_converged("no step lowers the mismatch", residuals)
            jacobian = None
        residuals.append(abs(present.mismatch).max())
        if residuals[-1] < tolerance:
            return unless_far(case, inverters.point(x, present.other_voltages, residuals))
    return not_converged(f"no solution within {max_iterations} iterations", residuals)


def _jacobian_by_differences(inverters: Inverters, x: np.ndarray, mismatch: np.ndarray) -> np.ndarray:
    moved = [_evaluate(inverters, x + difference).mismatch for difference in DIFFERENCE * np.eye(len(x))]
    return (np.array(moved) - mismatch).T / DIFFERENCE


def _evaluate(inverters: Inverters, x: np.ndarray) -> _Evaluation:
    w = x[0]
    v = inverters.pu.v_start.copy()
    v[inverters.nodes] = inverters.sources(x)
    is_physical = w > 0 and inverters.magnitudes(x).min() > 0
    if not (is_physical and _solve_network(inverters, v, w)):
        return _Evaluation(np.full_like(x, np.nan), v[inverters.others])
    delivered = Balanced(inverters.pu).needed(v, w)[inverters.nodes]
    return _Evaluation(inverters.mismatch(x, delivered), v[inverters.others])


def _solve_network(inverters: Inverters, v: np.ndarray, w: float) -> bool:
    """Put into ``v`` the voltages of the nodes that have no inverter, by current injection. False if that fails."""
    pu = inverters.pu
    others = inverters.others
    if not len(others):
        return True
    rows = pu.admittance(w)[others]
    factors = splu(rows[:, others].tocsc())
    from_inverters = -(rows[:, inverters.nodes] @ v[inverters.nodes])
    change = np.inf
    for _ in range(MOST_NETWORK_ITERATIONS):
        load_current = np.conj(pu.demand(abs(v), w) / v)[others]
        solved = factors.solve(from_inverters - load_current)
        change = abs(solved - v[others]).max()
        v[others] = solved
        if not change > NETWORK_TOLERANCE:  # or NaN
            break
    return change < NETWORK_FAILURE
