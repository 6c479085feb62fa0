"""The whole model's equations at a claimed operating point, and one Newton step from there."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ..cases.model import Case
from ..cases.point import OperatingPoint
from .circuit import Circuit

NUDGE = 1e-6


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
        self.reference = circuit.terminal_node[[bus for bus, _ in case.terminals].index(case.reference_bus)]
        self.unit_kv = np.array([case.vn_kv[unit.bus] for unit in case.dg])
        self.coupling = np.array([complex(unit.r_ohm, unit.x_ohm) for unit in case.dg])
        self.i = self._unit_current(circuit.unit_voltage @ self.v, point.p_mw + 1j * point.q_mvar)
        self.paths, self.path_ohm = circuit.unbalance_paths()
        # A result does not give the unbalance currents; they are whatever balances their buses best.
        coupled = self.path_ohm != 0
        self.k = np.where(coupled, self.paths.conj().T @ self.v / 3 / np.where(coupled, _at(self.path_ohm, w), 1), 0)
        self.k -= ~coupled * (self.paths.conj().T @ self._unbalanced_current(self.branches, w)) / 3

    def _unit_current(self, v: np.ndarray, s: np.ndarray) -> np.ndarray:
        """From S = E·conj(I) and E = V + Z·I, taking the root with the smaller current."""
        z = _at(self.coupling, self.w)
        b = abs(v) ** 2 + 2 * (s * z.conj()).real
        squared = 2 * abs(s) ** 2 / (b + np.sqrt(np.maximum(b**2 - 4 * abs(z * s) ** 2, 0)))
        return np.conj((s - z * squared) / v)

    def _unbalanced_current(self, branches: Any, w: float) -> np.ndarray:
        circuit = self.circuit
        devices = circuit.across.T @ circuit.leg_current(circuit.across @ self.v, w)
        return branches.current(self.v) + devices - circuit.injection @ self.i + self.paths @ self.k

    def power_mismatch(self) -> np.ndarray:
        """Complex MVA that leaves each node beyond what enters it."""
        return self.v * self._unbalanced_current(self.branches, self.w).conj() * self.circuit.weight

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
        for unit, vm, p, q, (per_w, per_v) in zip(case.dg, read, s.real, s.imag, self.stiffness(), strict=True):
            a, b = ((unit.f0_hz or case.f_hz) / case.f_hz - w) * per_w, (unit.v0_pu - vm) * per_v
            dp, dq = {"inductive": (a, b), "resistive": (b, -a), "complex": ((a + b) / 2, (b - a) / 2)}[unit.law]
            # With a gain of zero, any output is right so long as the frequency or the voltage is.
            wishes.append(((unit.p0_mw if unit.mp_pu else p) + dp, (unit.q0_mvar if unit.nq_pu else q) + dq))
        wish = np.array(wishes).T.ravel()
        if held is None:
            low = np.array([[g.min_p_mw for g in case.dg], [g.min_q_mvar for g in case.dg]]).ravel()
            high = np.array([[g.max_p_mw for g in case.dg], [g.max_q_mvar for g in case.dg]]).ravel()
            held = np.where(wish > high, high, np.where(wish < low, low, np.nan))
        return np.concatenate([s.real, s.imag]) - np.where(np.isnan(held), wish, held), held

    def stiffness(self) -> list[tuple[float, float]]:
        """Each unit's MVA for one pu of frequency and of voltage. Ten times the load stands in at zero gain."""
        base, stand_in = self.case.base_mva, 10 * self.case.total_load_mva
        return [
            (base / g.mp_pu if g.mp_pu else stand_in, base / g.nq_pu if g.nq_pu else stand_in) for g in self.case.dg
        ]

    def law_arguments(self, step: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray, float, float]:
        v, i, w = self._moved(step)
        return self.circuit.unit_voltage @ v, i, abs(v[self.reference]) / self.circuit.kv[self.reference], w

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
            p_mw=s.real,
            q_mvar=s.imag,
            loss_mw=float(loss.real),
            loss_mvar=float(loss.imag),
        )

    def _network_rows(self) -> tuple[Any, np.ndarray]:
        """The current law at each node, each unbalance path's own law, and a still reference angle."""
        circuit, w, across = self.circuit, self.w, self.circuit.across
        u = across @ self.v
        h = NUDGE * abs(u)
        along, athwart = (
            (circuit.leg_current(u + d, w) - circuit.leg_current(u - d, w)) / (2 * h) for d in (h, 1j * h)
        )
        size = len(self.v) + len(self.i) + len(self.k)

        def complex_rows(turn: complex, legs: np.ndarray) -> Any:
            nodes = turn * self.branches.matrix() + across.T @ (across * legs[:, None])
            top = sparse.hstack([nodes, -turn * circuit.injection, turn * self.paths])
            path_law = [self.paths.conj().T / 3, sparse.csr_array((len(self.k), len(self.i)))]
            return sparse.vstack([top, turn * sparse.hstack([*path_law, -sparse.diags_array(_at(self.path_ohm, w))])])

        def residual(branches: Any, w: float) -> np.ndarray:
            path_law = self.paths.conj().T @ self.v / 3 - _at(self.path_ohm, w) * self.k
            return np.concatenate([self._unbalanced_current(branches, w), path_law])

        now = residual(self.branches, w)
        by_w = (residual(circuit.branches(w + NUDGE), w + NUDGE) - now) / NUDGE
        rows = sparse.csr_array(
            sparse.hstack([complex_rows(1, along), complex_rows(1j, athwart), sparse.csr_array(by_w[:, None])])
        )
        v_ref = self.v[self.reference]
        still = sparse.csr_array(
            ([-v_ref.imag, v_ref.real], ([0, 0], [self.reference, size + self.reference])), shape=(1, 2 * size + 1)
        )
        return sparse.vstack([rows.real, rows.imag, still]), np.concatenate([now.real, now.imag, [0]])

    def _law_rows(self, held: np.ndarray) -> Any:
        """By differences. A law reads only its own unit's voltage and current, so all are nudged at once."""
        now, size = list(self.law_arguments()), len(self.v) + len(self.i) + len(self.k)

        def slope(position: int, nudge: Any) -> np.ndarray:
            up, down = (
                self.laws(*now[:position], now[position] + d, *now[position + 1 :], held)[0] for d in (nudge, -nudge)
            )  # pyright: ignore[reportCallIssue]
            return (up - down) / (2 * np.resize(abs(nudge), len(up)))

        def rows(position: int, nudge: np.ndarray, argument: Any) -> Any:
            """The chain rule through ``argument``, the complex matrix from the unknowns to that argument."""
            twice = sparse.vstack([argument, argument], format="csr")
            twice.resize((len(held), size))
            weighted = twice * (slope(position, nudge) - 1j * slope(position, 1j * nudge))[:, None]
            return sparse.hstack([weighted.real, -weighted.imag, sparse.csr_array((len(held), 1))])

        own_current = sparse.eye_array(len(self.i), size, k=len(self.v), dtype=complex)
        direction = self.v[self.reference] / abs(self.v[self.reference]) / self.circuit.kv[self.reference]
        shared, every = slope(2, NUDGE), np.arange(len(held))
        columns = np.repeat([self.reference, size + self.reference, 2 * size], len(held))
        values = np.concatenate([shared * direction.real, shared * direction.imag, slope(3, NUDGE)])
        return (
            rows(0, NUDGE * self.unit_kv, self.circuit.unit_voltage)
            + rows(1, NUDGE * self.case.total_load_mva / self.unit_kv, own_current)
            + sparse.csr_array((values, (np.tile(every, 3), columns)), shape=(len(held), 2 * size + 1))
        )


def _at(ohm: np.ndarray, w: float) -> np.ndarray:
    """An impedance given at nominal frequency, at the frequency w."""
    return ohm.real + 1j * w * ohm.imag
