"""The whole model's equations at a claimed operating point, and one Newton step from there."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...cases.model import Case
from ...cases.point import OperatingPoint
from .circuit import Branches, Circuit

NUDGE = 1e-6


class Reading(NamedTuple):
    """All that the droop laws depend on."""

    v_bus: np.ndarray  # at each unit's bus, in kV
    i: np.ndarray  # each unit's current
    v_shared: float  # at the reference bus, in pu
    w: float


class Equations:
    """Unknowns, all in one real vector: node voltages, each unit's current, each unbalance current (real
    parts, then imaginary parts), and w. ``point`` must be whole, finite and in the case's order."""

    def __init__(self, case: Case, point: OperatingPoint) -> None:
        self.case, self.point, self.circuit = case, point, Circuit(case)
        circuit = self.circuit
        self.w = w = (point.f_hz or 0.0) / case.f_hz
        self.v = np.empty(circuit.size, dtype=complex)
        self.v[circuit.terminal_node] = point.voltage
        self.v *= circuit.kv
        self.branches = circuit.branches(w)
        self.reference = int(circuit.terminal_node[[bus for bus, _ in case.terminals].index(case.reference_bus)])
        self.unit_kv = np.array([case.vn_kv[unit.bus] for unit in case.dg])
        self.coupling = np.array([complex(unit.r_ohm, unit.x_ohm) for unit in case.dg])
        self.i = self._unit_current(circuit.unit_voltage @ self.v, point.p_mw + 1j * point.q_mvar)
        self.paths, self.path_ohm = circuit.unbalance_paths()
        # A result does not give the unbalance currents; they are whatever balances their buses best.
        coupled = self.path_ohm != 0
        self.k = np.where(coupled, self.paths.conj().T @ self.v / 3 / np.where(coupled, _at(self.path_ohm, w), 1), 0)
        self.k -= ~coupled * (self.paths.conj().T @ self._leaving(self.branches, w)) / 3
        self.size = len(self.v) + len(self.i) + len(self.k)  # of the complex unknowns

    def _unit_current(self, v: np.ndarray, s: np.ndarray) -> np.ndarray:
        """From S = E·conj(I) and E = V + Z·I, taking the root with the smaller current."""
        z = _at(self.coupling, self.w)
        b = abs(v) ** 2 + 2 * np.real(s * z.conj())
        squared = 2 * abs(s) ** 2 / (b + np.sqrt(np.maximum(b**2 - 4 * abs(z * s) ** 2, 0)))
        return np.conj((s - z * squared) / v)

    def _leaving(self, branches: Branches, w: float) -> np.ndarray:
        """The current that leaves each node beyond what enters it."""
        circuit = self.circuit
        devices = circuit.across.T @ circuit.leg_current(circuit.across @ self.v, w)
        return branches.current(self.v) + devices - circuit.injection @ self.i + self.paths @ self.k

    def power_mismatch(self) -> np.ndarray:
        """Complex MVA that leaves each node beyond what enters it."""
        return self.v * self._leaving(self.branches, self.w).conj() * self.circuit.weight

    def short_circuit_mva(self) -> np.ndarray:
        """How much an error of 1 pu in the voltages at and beside each node can change its balance."""
        return abs(self.v) * (abs(self.branches.matrix()) @ abs(self.v)) * self.circuit.weight

    def laws(
        self, v_bus: np.ndarray, i: np.ndarray, v_shared: float, w: float, held: Any = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """For all P's and then all Q's: the output less what its law and limits ask, in MVA; and the limit
        that holds it, or NaN. With ``held`` given, those are the limits that hold, wherever the law points."""
        case = self.case
        e = v_bus + _at(self.coupling, w) * i
        s = e * i.conj()
        read = np.full(len(e), v_shared) if case.q_droop_voltage == "shared" else abs(e) / self.unit_kv
        wishes = []
        for unit, vm, p, q, (per_w, per_v) in zip(case.dg, read, *_parts(s), self.stiffness(), strict=True):
            a, b = ((unit.f0_hz or case.f_hz) / case.f_hz - w) * per_w, (unit.v0_pu - vm) * per_v
            dp, dq = {"inductive": (a, b), "resistive": (b, -a), "complex": ((a + b) / 2, (b - a) / 2)}[unit.law]
            # With a gain of zero, any output is right so long as the frequency or the voltage is.
            wishes.append(((unit.p0_mw if unit.mp_pu else p) + dp, (unit.q0_mvar if unit.nq_pu else q) + dq))
        wish = np.array(wishes).T.ravel()
        if held is None:
            low = np.array([[g.min_p_mw for g in case.dg], [g.min_q_mvar for g in case.dg]]).ravel()
            high = np.array([[g.max_p_mw for g in case.dg], [g.max_q_mvar for g in case.dg]]).ravel()
            held = np.where(wish > high, high, np.where(wish < low, low, np.nan))
        return np.concatenate(_parts(s)) - np.where(np.isnan(held), wish, held), held

    def stiffness(self) -> list[tuple[float, float]]:
        """Each unit's MVA for one pu of frequency and of voltage. Ten times the load stands in at zero gain."""
        base, stand_in = self.case.base_mva, 10 * self.case.total_load_mva
        return [
            (base / g.mp_pu if g.mp_pu else stand_in, base / g.nq_pu if g.nq_pu else stand_in) for g in self.case.dg
        ]

    def law_arguments(self, step: np.ndarray | None = None) -> Reading:
        v, i, w = self._moved(step)
        v_shared = float(abs(v[self.reference]) / self.circuit.kv[self.reference])
        return Reading(self.circuit.unit_voltage @ v, i, v_shared, w)

    def _moved(self, step: np.ndarray | None) -> tuple[np.ndarray, np.ndarray, float]:
        if step is None:
            return self.v, self.i, self.w
        real, imaginary = step[:-1].reshape(2, -1)
        dv, di, _ = np.split(real + 1j * imaginary, np.cumsum([len(self.v), len(self.i)]))
        return self.v + dv, self.i + di, self.w + step[-1]

    def stepped(self) -> OperatingPoint | None:
        """The point one Newton step on, or None if the equations are singular here.

        If the step crosses a limit it is taken again with that limit set, so that an output just short of
        its limit cannot hide a long way to go.
        """
        network, residual = self._network_rows()
        held = self.laws(*self.law_arguments())[1]
        step = None
        for _ in range(4):
            matrix = sparse.vstack([network, self._law_rows(held)], format="csc")
            try:
                step = splu(matrix).solve(-np.concatenate([residual, self.laws(*self.law_arguments(), held)[0]]))
            except RuntimeError:
                return None
            before, held = held, self.laws(*self.law_arguments(step))[1]
            if np.array_equal(before, held, equal_nan=True):
                break
        v, i, w = self._moved(step)
        s = (self.circuit.unit_voltage @ v + _at(self.coupling, w) * i) * i.conj()
        drawn = self.circuit.leg_current(u := self.circuit.across @ v, w).conj() @ u * self.circuit.weight
        voltage, loss = (v / self.circuit.kv)[self.circuit.terminal_node], s.sum() - drawn
        return replace(
            self.point,
            f_hz=float(w * self.case.f_hz),
            vm_pu=abs(voltage),
            va_degree=np.angle(voltage, deg=True),
            p_mw=np.real(s),
            q_mvar=np.imag(s),
            loss_mw=float(loss.real),
            loss_mvar=float(loss.imag),
        )

    def _network_residual(self, branches: Branches, w: float) -> np.ndarray:
        """The current law at each node, then each unbalance path's own law."""
        path_law = self.paths.conj().T @ self.v / 3 - _at(self.path_ohm, w) * self.k
        return np.concatenate([self._leaving(branches, w), path_law])

    def _network_rows(self) -> tuple[Any, np.ndarray]:
        """The real Jacobian and residual of ``_network_residual``, and of a still reference angle."""
        now, w = self._network_residual(self.branches, self.w), self.w + NUDGE
        by_w = (self._network_residual(self.circuit.branches(w), w) - now) / NUDGE
        rows: Any = sparse.hstack([self._along(1), self._along(1j), sparse.csr_array(by_w[:, None])], format="csr")
        turn = self._row(by_v_reference=1j * self.v[self.reference])
        return sparse.vstack([rows.real, rows.imag, turn]), np.concatenate([*_parts(now), [0]])

    def _along(self, direction: complex) -> Any:
        """The slopes of ``_network_residual`` as each complex unknown moves in ``direction``."""
        circuit, across = self.circuit, self.circuit.across
        u = across @ self.v
        nudge = NUDGE * abs(u) * direction
        legs = (circuit.leg_current(u + nudge, self.w) - circuit.leg_current(u - nudge, self.w)) / (2 * nudge)
        nodes = self.branches.matrix() + across.T @ (across * legs[:, None])
        path_law = [self.paths.conj().T / 3, None, -sparse.diags_array(_at(self.path_ohm, self.w))]
        return direction * sparse.block_array([[nodes, -circuit.injection, self.paths], path_law])

    def _law_rows(self, held: np.ndarray) -> Any:
        """By differences. A law reads only its own unit's voltage and current, so all are nudged at once."""
        now = self.law_arguments()

        def slope(name: str, nudge: Any) -> np.ndarray:
            up, down = (now._replace(**{name: getattr(now, name) + d}) for d in (nudge, -nudge))
            change = self.laws(*up, held=held)[0] - self.laws(*down, held=held)[0]
            return (change / (2 * np.resize(abs(nudge), len(change))))[:, None]

        def through(name: str, nudge: np.ndarray, argument: Any) -> Any:
            """The chain rule, where ``argument`` is the complex matrix from the unknowns to that reading."""
            twice: Any = sparse.vstack([argument, argument], format="csr")
            twice.resize((len(held), self.size))
            weighted = twice * (slope(name, nudge) - 1j * slope(name, 1j * nudge))
            return sparse.hstack([weighted.real, -weighted.imag, sparse.csr_array((len(held), 1))])

        own_current = sparse.eye_array(len(self.i), self.size, k=len(self.v))
        outward = self.v[self.reference] / abs(self.v[self.reference]) / self.circuit.kv[self.reference]
        return (
            through("v_bus", NUDGE * self.unit_kv, self.circuit.unit_voltage)
            + through("i", NUDGE * self.case.total_load_mva / self.unit_kv, own_current)
            + sparse.csr_array(slope("v_shared", NUDGE)) @ self._row(by_v_reference=outward)
            + sparse.csr_array(slope("w", NUDGE)) @ self._row(by_w=1)
        )

    def _row(self, by_v_reference: complex = 0, by_w: float = 0) -> sparse.csr_array:
        """One row of the real Jacobian: slopes by the two parts of the reference bus's voltage, and by w."""
        values = [by_v_reference.real, by_v_reference.imag, by_w]
        columns = [self.reference, self.size + self.reference, 2 * self.size]
        return sparse.csr_array((values, ([0, 0, 0], columns)), shape=(1, 2 * self.size + 1))


def _parts(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.real(values), np.imag(values)


def _at(ohm: np.ndarray, w: float) -> np.ndarray:
    """An impedance given at nominal frequency, at the frequency w."""
    return np.real(ohm) + 1j * w * np.imag(ohm)
