"""Loads as admittances that recover to their law.

At any instant a load draws P0 g V². Its level g is 1 at nominal voltage, and moves until the law is met:

    T g' = (the law's P) / P0 - g V²

Q has a level of its own. The two are kept as one complex state, with that of Q as its imaginary part.
"""

from collections.abc import Mapping

import numpy as np

from ...cases.model import Load
from .circuit import Circuit
from .derivatives import Vector, clip
from .network import scatter

# In pu. Below this a law is read as if the voltage were this, since a negative exponent has no value at 0.
LEAST_VOLTAGE = 1e-3


class PowerLaw:
    """(z V² + i V + (1 - z - i) V^exponent) (1 + k (w - 1)), for the P or the Q of each load."""

    def __init__(self, z_percent: np.ndarray, i_percent: np.ndarray, exponent: np.ndarray, k: np.ndarray) -> None:
        self.z = z_percent / 100
        self.i = i_percent / 100
        self.rest = 1 - self.z - self.i
        self.exponent = exponent
        self.k = k

    def share(self, vm: Vector, w: Vector) -> Vector:
        """The power, as a share of the nominal one."""
        by_voltage = (self.z * vm + self.i) * vm + self.rest * vm**self.exponent
        return by_voltage * (1 + self.k * (w - 1))


class Loads:
    """Rows of the load table, by name."""

    def __init__(self, rows: Mapping[str, Load], circuit: Circuit) -> None:
        def column(name: str) -> np.ndarray:
            return np.array([getattr(load, name) for load in rows.values()], dtype=float)

        self.names = list(rows)
        self.node = np.array([circuit.bus_node[load.bus] for load in rows.values()], dtype=int)
        self.p0 = column("p_mw") / circuit.base_mva
        self.q0 = column("q_mvar") / circuit.base_mva
        self._to_nodes = scatter(self.node, len(circuit.node_names))
        self._is_constant_power = all(load.is_constant_power for load in rows.values())
        self._p_law = PowerLaw(column("const_z_p_percent"), column("const_i_p_percent"), column("alpha"), column("kpf"))
        self._q_law = PowerLaw(column("const_z_q_percent"), column("const_i_q_percent"), column("beta"), column("kqf"))

    def shares(self, vm: Vector, w: Vector) -> Vector:
        """What the laws ask at each load's voltage: P / P0 + j Q / Q0."""
        if self._is_constant_power:
            return 0 * vm + (1 + 1j)
        vm = clip(vm, LEAST_VOLTAGE, np.inf)
        return self._p_law.share(vm, w) + 1j * self._q_law.share(vm, w)

    def power(self, shares: Vector) -> Vector:
        """P + jQ of each load."""
        return self.p0 * shares.real + 1j * self.q0 * shares.imag

    def admittance(self, level: Vector) -> Vector:
        """At each node."""
        return self._to_nodes @ self.power(level).conj()

    def level_rate(self, level: Vector, v: Vector, w: Vector, recovery_s: float) -> Vector:
        vm = abs(v[self.node])
        return (self.shares(vm, w) - level * vm**2) / recovery_s
