"""The load flow as one square system, for the Jacobian methods.

Unknowns: every node's angle and magnitude, the frequency, and each unit's P and Q. Equations: P and Q
balance at each node, angle 0 at the reference, and one for each output, which is either its droop law
or the limit that holds it. With the outputs as unknowns, a gain of zero needs no special case.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ...cases.model import Case
from ...cases.per_unit import Units
from ...cases.point import OperatingPoint
from .power_balance import Balance, Balanced, Slopes

FREE, AT_MAX, AT_MIN = 0, 1, -1
HIGHEST_W = 2.0  # far above nominal, growing reactances give solutions that no microgrid has


class Laws(NamedTuple):
    """Each output's law, P's then Q's: push = by_w (w0 − w) + by_v (v0 − V) − by_s (S − S0), zero if free."""

    by_w: np.ndarray
    by_v: np.ndarray
    by_s: np.ndarray
    w0: np.ndarray
    v0: np.ndarray
    s0: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, dg: Units) -> "Laws":
        holds = np.array([dg.mp == 0, dg.nq == 0])
        by_w, by_v = (dg.weights[:, k] / np.where(holds[k], 1, gain) for k, gain in enumerate((dg.mp, dg.nq)))
        pairs = by_w, by_v, 1.0 - holds, (dg.w0, dg.w0), (dg.v0, dg.v0), (dg.p0, dg.q0)
        return cls(*map(np.concatenate, (*pairs, (dg.p_min, dg.q_min), (dg.p_max, dg.q_max))))

    def push(self, vm: np.ndarray, w: float, s: np.ndarray) -> np.ndarray:
        return self.by_w * (self.w0 - w) + self.by_v * (self.v0 - vm) - self.by_s * (s - self.s0)


class System:
    def __init__(self, case: Case) -> None:
        self.balance = balance = _balance(case)
        self.laws = Laws.of(balance.dg)
        self.n = n = len(balance.v_start)
        self.scale = case.total_load_mva / case.base_mva
        self.angles, self.magnitudes, self.w, self.outputs = slice(0, n), slice(n, 2 * n), 2 * n, slice(2 * n + 1, None)
        self._injects_in = np.concatenate([balance.dg.node, n + balance.dg.node])
        self._reads = n + np.tile(balance.dg.sense_node, 2)

    def flat_start(self) -> np.ndarray:
        outputs = np.clip(self.laws.s0, self.laws.low, self.laws.high)
        return np.concatenate([np.angle(self.balance.v_start), np.ones(self.n + 1), outputs])

    def voltage(self, x: np.ndarray) -> np.ndarray:
        return x[self.magnitudes] * np.exp(1j * x[self.angles])

    def is_physical(self, x: np.ndarray) -> bool:
        return bool(np.isfinite(x).all() and x[self.n : self.w + 1].min() > 0 and x[self.w] < HIGHEST_W)

    def push(self, x: np.ndarray) -> np.ndarray:
        return self.laws.push(x[self._reads], x[self.w], x[self.outputs])

    def saturated(self, x: np.ndarray) -> np.ndarray:
        """Which outputs the droop laws, taken at ``x``, drive to a limit."""
        wish = x[self.outputs] + self.push(x)
        return np.where(wish > self.laws.high, AT_MAX, np.where(wish < self.laws.low, AT_MIN, FREE))

    def residual(self, x: np.ndarray, held: np.ndarray) -> np.ndarray:
        needed = self.balance.needed(self.voltage(x), x[self.w])
        mismatch = np.concatenate([np.real(needed), np.imag(needed)])
        mismatch -= np.bincount(self._injects_in, x[self.outputs], 2 * self.n)
        limit = np.where(held == AT_MAX, self.laws.high, self.laws.low)
        units = np.where(held == FREE, self.push(x), limit - x[self.outputs])
        return np.concatenate([mismatch, [x[self.balance.reference]], units])

    def slopes(self, x: np.ndarray) -> Slopes:
        return self.balance.slopes(self.voltage(x), x[self.w])

    def jacobian(self, slopes: Slopes, held: np.ndarray) -> csc_array:
        n, w, free, laws = self.n, self.w, held == FREE, self.laws
        row, column, by_angle, by_magnitude, by_frequency = slopes
        output = w + 1 + np.arange(len(held))
        blocks = [
            (row, column, np.real(by_angle)),
            (row, n + column, np.real(by_magnitude)),
            (n + row, column, np.imag(by_angle)),
            (n + row, n + column, np.imag(by_magnitude)),
            (np.arange(2 * n), np.full(2 * n, w), np.concatenate([np.real(by_frequency), np.imag(by_frequency)])),
            (self._injects_in, output, -np.ones(len(held))),
            ([w], [self.balance.reference], [1.0]),
            (output, np.full(len(held), w), -laws.by_w * free),
            (output, self._reads, -laws.by_v * free),
            (output, output, -np.where(free, laws.by_s, 1.0)),
        ]
        rows, columns, values = (np.concatenate(part) for part in zip(*blocks, strict=True))
        return csc_array((values, (rows, columns)), shape=(output[-1] + 1,) * 2)

    def step_size(self, step: np.ndarray) -> float:
        """The largest change, with outputs as a share of the load: small gains hide an error in the rest."""
        return float(max(abs(step[: self.w + 1]).max(), abs(step[self.outputs]).max() / self.scale / 1000))

    def point(self, x: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        p, q = x[self.outputs].reshape(2, -1)
        return self.balance.point(self.voltage(x), x[self.w], p + 1j * q, residuals)


def newton_step(jacobian: csc_array, residual: np.ndarray) -> np.ndarray:
    """The solution of jacobian · step = −residual, or NaN if the matrix is singular."""
    try:
        return splu(jacobian).solve(-residual)
    except RuntimeError:
        return np.full_like(residual, np.nan)


def _balance(case: Case) -> Balance:
    if case.phases == 1:
        return Balanced(case.per_unit())
    from ...cases.per_phase import to_per_phase
    from .phase_power_balance import ThreePhase

    return ThreePhase(to_per_phase(case))
