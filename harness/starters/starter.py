"""A load-flow solver that droopcheck can check. It passes as it stands: put your own method in its place.

droopcheck run --solver THIS_FILE.py:solve
"""

import numpy as np
from scipy.optimize import least_squares

from droopcheck.cases import Case, OperatingPoint, not_converged
from droopcheck.solvers import solver


@solver(lacks=["three-phase", "zero-gains"])  # `droopcheck list` shows every feature
def solve(case: Case, tolerance: float = 1e-9) -> OperatingPoint:
    """Power balance at every node, solved by scipy."""
    pu = case.per_unit()  # arrays for branches, shunts, loads and droop units
    n, residuals = pu.n_node, []

    def state(x: np.ndarray, limits: bool = True) -> tuple[np.ndarray, float, np.ndarray]:
        """The unknowns are the angles, the magnitudes and w = f / f_hz. The droop laws give the outputs."""
        angle, vm, w = x[:n], x[n:-1], x[-1]
        v, read = vm * np.exp(1j * angle), vm[pu.dg.sense_node]
        if limits:
            return v, w, pu.dg.power(read, w)
        p, q = pu.dg.wish(read, w)
        return v, w, p + 1j * q

    def mismatch(x: np.ndarray, limits: bool = True) -> np.ndarray:
        v, w, output = state(x, limits)
        s = v * np.conj(pu.admittance(w) @ v) + pu.demand(abs(v), w) - pu.at_nodes(pu.dg.node, output)
        return np.concatenate([np.real(s), np.imag(s), [x[pu.reference_node]]])

    x = np.concatenate([np.angle(pu.v_start), np.ones(n + 1)])
    for k in range(20):
        # The first round ignores the limits: with every unit held at one, nothing keeps the voltage or w near 1.
        x = least_squares(mismatch, x, args=(k > 0,), method="lm", xtol=1e-14, ftol=1e-14, max_nfev=3 * len(x)).x
        residuals.append(abs(mismatch(x)).max())
        if residuals[-1] < tolerance and x[n:].min() > 0:
            return pu.operating_point(*state(x), residuals)
    return not_converged("the mismatch is still too large", residuals)
