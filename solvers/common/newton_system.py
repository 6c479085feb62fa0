"""The load flow as one square system, for the Jacobian methods.

Unknowns: every node's angle and magnitude, the frequency, and each unit's P and Q. Equations: P and Q
balance at each node, angle 0 at the reference, and one for each output, which is either its droop law
or the limit that holds it. With the outputs as unknowns, a gain of zero needs no special case.

In three phases the voltages are in rectangular coordinates, which take the places of angle and magnitude.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from ...cases.model import Case
from ...cases.per_unit_tables import Units
from ...cases.point import OperatingPoint
from .power_balance import Balance, Balanced, Slopes

# The state of an output: it follows its droop law, or stands at a limit.
FREE = 0
AT_MAX = 1
AT_MIN = -1
HIGHEST_W = 2.0  # far above nominal, growing reactances give solutions that no microgrid has
OUTPUT_STEP_WEIGHT = 1000  # an output's step, as a share of the load, counts for this many times less than a voltage's


@dataclass(frozen=True)
class Laws:
    """The law of each output, every P and then every Q: by_w (w0 − w) + by_v (v0 − V) − by_s (S − S0) = 0."""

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
        """The units' laws. With a gain of zero the output drops out, and w = w0 or V = v0 is left."""
        holds_w = dg.mp == 0
        holds_v = dg.nq == 0
        return cls(
            by_w=np.concatenate(dg.weights[:, 0] / np.where(holds_w, 1, dg.mp)),
            by_v=np.concatenate(dg.weights[:, 1] / np.where(holds_v, 1, dg.nq)),
            by_s=np.where(np.concatenate([holds_w, holds_v]), 0.0, 1.0),
            w0=np.tile(dg.w0, 2),
            v0=np.tile(dg.v0, 2),
            s0=np.concatenate([dg.p0, dg.q0]),
            low=np.concatenate([dg.p_min, dg.q_min]),
            high=np.concatenate([dg.p_max, dg.q_max]),
        )

    def error(self, vm: np.ndarray, w: float, s: np.ndarray) -> np.ndarray:
        """The left side of each law: how much more it asks than the output ``s``."""
        return self.by_w * (self.w0 - w) + self.by_v * (self.v0 - vm) - self.by_s * (s - self.s0)


@dataclass(frozen=True)
class SystemSlopes:
    """The derivatives of the power balances, and those of the V that each unit reads by each of its unknowns."""

    balance: Slopes
    reading_by_across: np.ndarray
    reading_by_along: np.ndarray
    reading_by_p: np.ndarray
    reading_by_q: np.ndarray


class System:
    """The equations of one case. ``x`` is the vector of unknowns, and ``held`` the state of each output.

    Attributes:
        n: The number of nodes.
        angles, magnitudes, w, outputs: Where each kind of unknown stands in ``x``.
        scale: The total load, in pu.
    """

    def __init__(self, case: Case) -> None:
        self.balance = _balance(case)
        dg = self.balance.dg
        self.laws = Laws.of(dg)
        self.scale = case.total_load_mva / case.base_mva
        self.coordinates = self.balance.coordinates
        self.n = n = len(self.coordinates.start) // 2
        self.angles = slice(0, n)
        self.magnitudes = slice(n, 2 * n)
        self.w = 2 * n
        self.outputs = slice(2 * n + 1, None)
        self._balance_row = np.concatenate([dg.node, n + dg.node])  # the equation that each output enters
        self._sense_node = dg.sense_node
        self._has_virtual_impedance = bool(dg.rv.any() or dg.xv.any())
        self._case = case

    def flat_start(self) -> np.ndarray:
        """The voltages of no load, the frequency at 1 pu, and each output at its set point."""
        outputs = np.clip(self.laws.s0, self.laws.low, self.laws.high)
        return np.concatenate([self.coordinates.start, [1.0], outputs])

    def start_at(self, point: OperatingPoint) -> np.ndarray:
        """The unknowns of a result that is whole and in the case's order, as a start."""
        v = self.balance.voltages_of(point)
        turn = self.voltage(self.flat_start())[self.balance.reference] / v[self.balance.reference]
        v = v * turn / abs(turn)
        w = (point.f_hz or self._case.f_hz) / self._case.f_hz
        outputs = np.concatenate([point.p_mw, point.q_mvar]) / self._case.base_mva
        return np.concatenate([self.coordinates.of(v), [w], outputs])

    def voltage(self, x: np.ndarray) -> np.ndarray:
        return self.coordinates.voltage(x[self.angles], x[self.magnitudes])

    def is_physical(self, x: np.ndarray) -> bool:
        return bool(
            np.isfinite(x).all() and self.coordinates.is_valid(x[self.magnitudes]) and 0 < x[self.w] < HIGHEST_W
        )

    def law_error(self, x: np.ndarray) -> np.ndarray:
        """How much more each output's law asks than the output is."""
        vm = self.coordinates.magnitude(*self._sensed(x))
        if self._has_virtual_impedance:
            vm = self.balance.dg.law_voltage(vm, self._power(x))
        return self.laws.error(np.concatenate([vm, vm]), x[self.w], x[self.outputs])

    def _sensed(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The two coordinates of the voltage at each unit's ``sense_node``."""
        return x[self._sense_node], x[self.n + self._sense_node]

    def _power(self, x: np.ndarray) -> np.ndarray:
        p, q = x[self.outputs].reshape(2, -1)
        return p + 1j * q

    def saturated(self, x: np.ndarray) -> np.ndarray:
        """Which outputs the droop laws, taken at ``x``, drive to a limit."""
        asked = x[self.outputs] + self.law_error(x)
        return np.select([asked > self.laws.high, asked < self.laws.low], [AT_MAX, AT_MIN], FREE)

    def residual(self, x: np.ndarray, held: np.ndarray) -> np.ndarray:
        """The P balances, the Q balances, the reference angle, and each output's law or limit."""
        needed = self.balance.needed(self.voltage(x), x[self.w])
        mismatch = np.concatenate([np.real(needed), np.imag(needed)])
        mismatch -= np.bincount(self._balance_row, x[self.outputs], 2 * self.n)
        limit = np.where(held == AT_MAX, self.laws.high, self.laws.low)
        units = np.where(held == FREE, self.law_error(x), limit - x[self.outputs])
        return np.concatenate([mismatch, [x[self.balance.reference]], units])

    def slopes(self, x: np.ndarray) -> SystemSlopes:
        """The part of the Jacobian that depends on ``x``. It serves for any set of held outputs."""
        # A law reads |E|, where E = V + Z·conj(S) / V with the angle of V taken as 0. So d|E| = Re(dE · conj(E) / |E|).
        dg = self.balance.dg
        vm = self.coordinates.magnitude(*self._sensed(x))
        vm_by_across, vm_by_along = self.coordinates.magnitude_slopes(*self._sensed(x))
        z = dg.rv + 1j * dg.xv
        virtual_drop = z * np.conj(self._power(x)) / vm
        direction = np.exp(-1j * np.angle(vm + virtual_drop))
        reading_by_vm = np.real((1 - virtual_drop / vm) * direction)
        return SystemSlopes(
            balance=self.balance.slopes(self.voltage(x), x[self.w]),
            reading_by_across=reading_by_vm * vm_by_across,
            reading_by_along=reading_by_vm * vm_by_along,
            reading_by_p=np.real(z / vm * direction),
            reading_by_q=np.real(-1j * z / vm * direction),
        )

    def jacobian(self, all_slopes: SystemSlopes, held: np.ndarray) -> csc_array:
        """The derivative of ``residual``."""
        n = self.n
        slopes = all_slopes.balance
        is_free = held == FREE
        output = self.w + 1 + np.arange(len(held))  # each output's column, and its law's row
        by_frequency = np.concatenate([np.real(slopes.by_frequency), np.imag(slopes.by_frequency)])
        law_by_reading = -self.laws.by_v * is_free
        sensed = np.tile(self._sense_node, 2)
        matrix = _Triplets()
        matrix.add(slopes.row, slopes.column, np.real(slopes.by_across))  # dP/dθ
        matrix.add(slopes.row, n + slopes.column, np.real(slopes.by_along))  # dP/dV
        matrix.add(n + slopes.row, slopes.column, np.imag(slopes.by_across))  # dQ/dθ
        matrix.add(n + slopes.row, n + slopes.column, np.imag(slopes.by_along))  # dQ/dV
        matrix.add(np.arange(2 * n), self.w, by_frequency)  # dP/dw and dQ/dw
        matrix.add(self._balance_row, output, -1.0)  # each output feeds its node
        matrix.add(self.w, self.balance.reference, 1.0)  # the reference angle
        matrix.add(output, self.w, -self.laws.by_w * is_free)  # each law by frequency,
        matrix.add(output, n + sensed, law_by_reading * np.tile(all_slopes.reading_by_along, 2))  # by voltage,
        matrix.add(output, output, -np.where(is_free, self.laws.by_s, 1.0))  # and by its output
        if all_slopes.reading_by_across.any():  # in rectangular coordinates only
            matrix.add(output, sensed, law_by_reading * np.tile(all_slopes.reading_by_across, 2))
        if self._has_virtual_impedance:  # through which a unit's P and Q change the voltage that it reads
            p_column, q_column = output.reshape(2, -1)
            matrix.add(output, np.tile(p_column, 2), law_by_reading * np.tile(all_slopes.reading_by_p, 2))
            matrix.add(output, np.tile(q_column, 2), law_by_reading * np.tile(all_slopes.reading_by_q, 2))
        return matrix.square(output[-1] + 1)

    def step_size(self, step: np.ndarray) -> float:
        """The largest change, with outputs as a share of the load: small gains hide an error in the rest."""
        of_network = abs(step[: self.w + 1]).max()
        of_outputs = abs(step[self.outputs]).max() / self.scale / OUTPUT_STEP_WEIGHT
        return float(max(of_network, of_outputs))

    def point(self, x: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        """The converged result at ``x``."""
        return self.balance.point(self.voltage(x), x[self.w], self._power(x), residuals)


class _Triplets:
    """The entries of a sparse matrix. A single row, column or value stands for all the entries added with it."""

    def __init__(self) -> None:
        self.rows: list[np.ndarray] = []
        self.columns: list[np.ndarray] = []
        self.values: list[np.ndarray] = []

    def add(self, rows: np.ndarray | int, columns: np.ndarray | int, values: np.ndarray | float) -> None:
        count = max(np.size(rows), np.size(columns))
        self.rows.append(np.full(count, rows))
        self.columns.append(np.full(count, columns))
        self.values.append(np.full(count, values))

    def square(self, size: int) -> csc_array:
        places = (np.concatenate(self.rows), np.concatenate(self.columns))
        return csc_array((np.concatenate(self.values), places), shape=(size, size))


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
