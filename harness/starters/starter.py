"""A load-flow solver that droopcheck can check. It passes as it stands: put your own method in its place.

RUN_COMMAND
"""

import numpy as np
from scipy.optimize import least_squares

from droopcheck.cases import Case, OperatingPoint, not_converged
from droopcheck.solvers import solver


# `droopcheck list` shows every feature. Name an opt-in one in supports=[...] once your method has it.
@solver(lacks=["three-phase", "zero-gains"])
def solve(case: Case, tolerance: float = 1e-9) -> OperatingPoint:
    """Power balance at every node, solved by scipy."""
    pu = case.per_unit()  # arrays for branches, shunts, loads and droop units
    n = pu.n_node

    def state(x: np.ndarray, with_limits: bool = True) -> tuple[np.ndarray, float, np.ndarray]:
        """The voltages, w = f / f_hz and the units' outputs, from the unknowns x = [angles, magnitudes, w]."""
        angle = x[:n]
        vm = x[n:-1]
        w = x[-1]
        v = vm * np.exp(1j * angle)
        vm_sensed = vm[pu.dg.sense_node]
        if with_limits:
            return v, w, pu.dg.power(vm_sensed, w)
        p, q = pu.dg.wish(vm_sensed, w)  # what the droop laws ask for
        return v, w, p + 1j * q

    def mismatch(x: np.ndarray, with_limits: bool = True) -> np.ndarray:
        """The balances of P and Q at every node, and the angle of the reference node."""
        v, w, output = state(x, with_limits)
        into_network = v * np.conj(pu.admittance(w) @ v)
        s = into_network + pu.demand(abs(v), w) - pu.at_nodes(pu.dg.node, output)
        return np.concatenate([np.real(s), np.imag(s), [x[pu.reference_node]]])

    x = np.concatenate([np.angle(pu.v_start), np.ones(n + 1)])
    residuals = []
    for iteration in range(20):
        # The first round ignores the limits: with every unit held at one, nothing keeps the voltage or w near 1.
        with_limits = iteration > 0
        x = least_squares(mismatch, x, args=(with_limits,), method="lm", xtol=1e-14, ftol=1e-14, max_nfev=3 * len(x)).x
        residuals.append(abs(mismatch(x)).max())
        if residuals[-1] < tolerance and x[n:].min() > 0:
            v, w, output = state(x)
            return pu.operating_point(v, w, output, residuals)
    return not_converged("the mismatch is still too large", residuals)
