"""The droop laws and limits of a group of units, as per-unit arrays. A complex power is P + jQ."""

from collections.abc import Sequence

import numpy as np

from ...cases.model import Case, Dg
from .circuit import Circuit, base_ohm
from .derivatives import Vector, clip

# Each law, solved for a = (w0 - w) / mp and b = (v0 - V) / nq, is a + jb = turn (S - S0).
TURN = {"inductive": 1, "resistive": 1j, "complex": 1 + 1j}


class DroopLaws:
    """One element of each array for each of ``units``."""

    def __init__(self, case: Case, units: Sequence[Dg], circuit: Circuit) -> None:
        base = circuit.base_mva

        def column(name: str) -> np.ndarray:
            return np.array([getattr(unit, name) for unit in units], dtype=float)

        self.names = [f"dg {unit.id}" for unit in units]
        self.turn = np.array([TURN[unit.law] for unit in units], dtype=complex)
        self.mp = column("mp_pu") * base / case.base_mva
        self.nq = column("nq_pu") * base / case.base_mva
        self.s0 = (column("p0_mw") + 1j * column("q0_mvar")) / base
        self.v0 = column("v0_pu")
        self.w0 = np.array([unit.f0_hz or case.f_hz for unit in units]) / case.f_hz
        self.min_p = column("min_p_mw") / base
        self.max_p = column("max_p_mw") / base
        self.min_q = column("min_q_mvar") / base
        self.max_q = column("max_q_mvar") / base
        ohm = np.array([base_ohm(case, unit.bus, base) for unit in units])
        self.virtual_impedance = (column("rv_ohm") + 1j * column("xv_ohm")) / ohm

        self.node = np.array([circuit.terminal_node[unit.id] for unit in units], dtype=int)
        self.sensed_node = self.node.copy()
        self.senses_a_bus = np.zeros(len(units), dtype=bool)
        for k, unit in enumerate(units):
            bus = case.sensed_bus(unit)
            if bus is not None:
                self.sensed_node[k] = circuit.bus_node[bus]
                self.senses_a_bus[k] = True

    def limited(self, s: Vector) -> Vector:
        """A power of each unit, held within its limits."""
        return clip(s.real, self.min_p, self.max_p) + 1j * clip(s.imag, self.min_q, self.max_q)

    def sensed_voltage(self, v: Vector, output: Vector) -> Vector:
        """The V of each unit's law, from the node voltages and the units' output currents."""
        return abs(v[self.sensed_node] + self.virtual_impedance * output)
