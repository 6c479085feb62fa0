"""How the solution would move under a mistake, to first order. One factorisation serves every mistake."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..certificate.factors import lu_factors
from ..certificate.step import law_rows, network_rows
from .mismatch import Mismatch
from .observed import QUANTITIES, Observed

SMALL_STEP = 1e-6  # a response is taken this far and scaled up, so that it is linear
FEW_EQUATIONS = 12  # those of one three-phase line


class Sensitivity:
    """The certificate's Jacobian at the reference solution.

    Raises:
        RuntimeError: If it is singular.
    """

    def __init__(self, case: Case, truth: OperatingPoint, observed: Observed) -> None:
        self.observed = observed
        self.mismatch = Mismatch(case, truth, dict.fromkeys(QUANTITIES, 0.0))
        equations = self.mismatch.equations
        network, _ = network_rows(equations)
        binding = equations.laws.binding_limits(equations.readings())
        self._network_rows = network.shape[0]
        self._factors = lu_factors(sparse.vstack([network, law_rows(equations, binding)], format="csc"))
        self._before = case
        self._residuals_before = self.mismatch.residuals
        self._unit_responses: dict[int, np.ndarray] = {}
        self._at_rest = observed.errors(self._moved(np.zeros(self._factors.shape[0])))

    def response(self, before: Case, after: Case) -> np.ndarray | None:
        """The move of the observed numbers, in tolerances, as a case or a part of one changes. None if it has none."""
        if after is before:
            return None
        if before is not self._before:
            self._before = before
            self._residuals_before = self.mismatch.under(before)
        residuals = self.mismatch.under(after) - self._residuals_before
        if not np.isfinite(residuals).all() or (abs(residuals) <= self.mismatch.noise).all():
            return None
        v = self.mismatch.equations.v
        p_mw, q_mvar = residuals[self.mismatch.is_balance].reshape(2, -1)
        current = np.conj((p_mw + 1j * q_mvar) * before.phases / v)
        off_law, off_limit = residuals[~self.mismatch.is_balance].reshape(2, -1)

        right_side = np.zeros(self._factors.shape[0])
        imaginary_from = (self._network_rows - 1) // 2
        right_side[: len(v)] = np.real(current)
        right_side[imaginary_from : imaginary_from + len(v)] = np.imag(current)
        right_side[self._network_rows :] = np.where(off_limit != 0, off_limit, off_law)
        equations = np.flatnonzero(right_side).tolist()
        if len(equations) > FEW_EQUATIONS:
            return self._response_to(right_side)
        response = np.zeros(len(self._at_rest))
        for k in equations:
            response += right_side[k] * self._unit_response(k)
        return response

    def _unit_response(self, equation: int) -> np.ndarray:
        """The response to a residual of 1 in one equation. The many mistakes at one place share these."""
        if equation not in self._unit_responses:
            right_side = np.zeros(self._factors.shape[0])
            right_side[equation] = 1
            self._unit_responses[equation] = self._response_to(right_side)
        return self._unit_responses[equation]

    def _response_to(self, right_side: np.ndarray) -> np.ndarray:
        step = self._factors.solve(-right_side)
        scale = SMALL_STEP / (abs(step).max() or 1)
        return (self._at_rest - self.observed.errors(self._moved(scale * step))) / scale

    def _moved(self, step: np.ndarray) -> OperatingPoint:
        equations = self.mismatch.equations
        real, imaginary = step[:-1].reshape(2, -1)
        change = real + 1j * imaginary
        nodes = len(equations.v)
        v = equations.v + change[:nodes]
        i = equations.i + change[nodes : nodes + len(equations.i)]
        w = equations.w + step[-1]
        power = equations.laws.power(equations.readings_at(v, i, w))
        voltage = (v / equations.circuit.kv)[equations.circuit.terminal_node]
        return replace(
            equations.point,
            vm_pu=abs(voltage),
            va_degree=np.angle(voltage, deg=True),
            p_mw=np.real(power),
            q_mvar=np.imag(power),
            f_hz=w * equations.case.f_hz,
        )
