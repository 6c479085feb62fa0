"""A user's plug-in solver, written against release 1 from the starter that `droopcheck new` gives."""

from functools import lru_cache

import numpy as np
from scipy.optimize import least_squares

from droopcheck.cases import Case, OperatingPoint, not_converged
from droopcheck.solvers import solver


@solver(lacks=["three-phase", "zero-gains"])
def solve(case: Case, tolerance: float = 1e-9) -> OperatingPoint:
    """Power balance at every node, solved by scipy."""
    pu = case.per_unit()
    n = pu.n_node
    admittance = lru_cache(maxsize=4)(pu.admittance)  # most columns of the Jacobian share one frequency

    def state(x, limits=True):
        """The unknowns are the angles, the magnitudes and w = f / f_hz."""
        vm = x[n:-1]
        w = x[-1]
        v = vm * np.exp(1j * x[:n])
        if limits:
            return v, w, pu.dg.power(vm[pu.dg.sense_node], w)
        p, q = pu.dg.wish(vm[pu.dg.sense_node], w)
        return v, w, p + 1j * q

    def mismatch(x, limits=True):
        v, w, output = state(x, limits)
        s = v * np.conj(admittance(w) @ v) + pu.demand(abs(v), w) - pu.at_nodes(pu.dg.node, output)
        return np.concatenate([s.real, s.imag, [x[pu.reference_node]]])

    x = np.concatenate([np.angle(pu.v_start), np.ones(n + 1)])
    residuals = []
    for k in range(20):
        # The first round ignores the limits: with every unit held at one, nothing keeps the voltage or w near 1.
        x = least_squares(mismatch, x, args=(k > 0,), method="lm", xtol=1e-14, ftol=1e-14, max_nfev=3 * len(x)).x
        residuals.append(abs(mismatch(x)).max())
        if residuals[-1] < tolerance and x[n:].min() > 0:
            return pu.operating_point(*state(x), residuals)
    return not_converged("the mismatch is still too large", residuals)
