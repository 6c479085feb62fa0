"""The quasi-Newton load flow of Mueller and Kimball, as Abdullah et al. (2020) outline it.

The outline: frequency and the inverters' angles and voltages are the only unknowns. Ours: Broyden's
update, a first Jacobian by finite differences that is made anew when a step fails, step halving, and a
current-injection iteration inside each evaluation so that loads need not be constant impedances.
A root that is no operating point is reported as no-convergence (see ``far_roots``).
"""

import numpy as np
from scipy.sparse.linalg import splu

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.inverters import Inverters
from ..common.plausibility import unless_far
from ..common.power_balance import Balanced
from ..interface import solver

DIFFERENCE = 1e-7


@solver("quasi-newton", lacks=["three-phase", "zero-gains", "shared-voltage"])
def quasi_newton(case: Case, tolerance: float = 1e-9, max_iterations: int = 60) -> OperatingPoint:
    """Broyden's method on frequency and the inverters' voltages and angles."""
    inverters = Inverters(case.per_unit())
    x, residuals, jacobian = inverters.flat_start, [], None
    mismatch, others = _evaluate(inverters, x)
    for _ in range(max_iterations):
        if is_fresh := jacobian is None:
            nudged = [_evaluate(inverters, x + nudge)[0] for nudge in DIFFERENCE * np.eye(len(x))]
            jacobian = (np.array(nudged) - mismatch).T / DIFFERENCE
        assert jacobian is not None
        if not np.isfinite(jacobian).all():
            return not_converged("the network has no solution at these inverter voltages", residuals)
        step = np.linalg.lstsq(jacobian, -mismatch)[0]
        for _ in range(10 if is_fresh else 1):
            after, after_others = _evaluate(inverters, x + step)
            if np.linalg.norm(after) < max(np.linalg.norm(mismatch), tolerance):
                jacobian += np.outer(after - mismatch - jacobian @ step, step) / (step @ step)
                x, mismatch, others = x + step, after, after_others
                break
            step /= 2
        else:
            if is_fresh:
                return not_converged("no step lowers the mismatch", residuals)
            jacobian = None
        residuals.append(abs(mismatch).max())
        if residuals[-1] < tolerance:
            return unless_far(case, inverters.point(x, others, residuals))
    return not_converged(f"no solution within {max_iterations} iterations", residuals)


def _evaluate(inverters: Inverters, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The inverters' power mismatch and the other nodes' voltages, or NaN if the network has no solution."""
    pu, others, w = inverters.pu, inverters.others, x[0]
    v = pu.v_start.copy()
    v[inverters.nodes] = inverters.sources(x)
    change = 0.0 if w > 0 and x[inverters.count :].min() > 0 else np.inf
    if len(others) and change == 0:
        rows = pu.admittance(w)[others]
        factors, driven = splu(rows[:, others].tocsc()), -(rows[:, inverters.nodes] @ v[inverters.nodes])
        for _ in range(100):
            new = factors.solve(driven - np.conj(pu.demand(abs(v), w) / v)[others])
            change, v[others] = abs(new - v[others]).max(), new
            if not change > 1e-14:
                break
    if not change < 1e-10:
        return np.full_like(x, np.nan), v[others]
    return inverters.mismatch(x, Balanced(pu).needed(v, w)[inverters.nodes]), v[others]
