"""The zero sequence of the parts that nothing earths.

There a result's phase voltages count only by their differences. The certificate discards the voltage that the phases
of each bus have in common, and works it out again from Kirchhoff's current law, in which it is linear.
"""

from __future__ import annotations

from collections import defaultdict
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from ...cases.earthing import unearthed_parts
from ...cases.model import Id
from ...cases.topology import fused
from .entries import Entries
from .factors import lu_factors

if TYPE_CHECKING:
    from .circuit import Branches, Circuit

NO_ADMITTANCE = 1e-12  # a part whose admittance to earth is below this share of the load's has none


class Unearthed:
    """The unearthed parts of one circuit."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit = circuit
        self.parts = unearthed_parts(circuit.case)
        self._nodes_at: dict[Id, list[int]] = {}
        for part in self.parts:
            self._nodes_at |= {bus: [] for bus in part.buses}
        for (bus, _), node in circuit.node.items():
            if bus in self._nodes_at:
                self._nodes_at[bus].append(node)

    def anchor(self, charging: sparse.csr_array, w: float) -> sparse.csr_array:
        """An admittance that gives each part's zero sequence a firm equation, and carries nothing at a solution.

        The currents from a part to earth add up to zero. The anchor draws that sum, made as large as the load, from
        the part's first node. If the part has no admittance to earth, it draws the sum of its first bus's voltages.

        Args:
            charging: The admittance matrix of the lines' capacitances.
            w: The frequency, in pu.
        """
        circuit = self.circuit
        devices = circuit.devices
        anchor = Entries()
        for part in self.parts:
            first_nodes = self._nodes_at[part.buses[0]]
            load_siemens = circuit.case.total_load_mva / circuit.kv[first_nodes[0]] ** 2
            share = np.zeros(circuit.size, dtype=complex)  # of each node's current in the sum
            for bus, rise in part.rise.items():
                nodes = self._nodes_at[bus]
                share[nodes] = np.conj(rise) * circuit.kv[nodes] / circuit.kv[first_nodes[0]]
            through_shunts = devices.across.T @ ((devices.across @ share) * devices.shunt_admittance(w))
            to_earth = charging.T @ share + through_shunts
            size = abs(to_earth) @ circuit.kv / circuit.kv[first_nodes[0]]
            if size > NO_ADMITTANCE * load_siemens:
                for node in np.flatnonzero(to_earth).tolist():
                    anchor.add(first_nodes[0], node, to_earth[node] * load_siemens / size)
            else:
                for node in first_nodes:
                    anchor.add(first_nodes[0], node, load_siemens)
        return anchor.matrix(circuit.size, circuit.size)

    def completed(self, v: np.ndarray, given: np.ndarray, branches: Branches, w: float) -> np.ndarray:
        """The node voltages ``v``, with the zero sequence of each unearthed bus as the equations need it.

        Args:
            v: The voltage of each node, in kV.
            given: The result's voltage at each terminal, in pu.
            branches: The branches at the frequency ``w``.
            w: The frequency, in pu.
        """
        if not self.parts:
            return v
        circuit = self.circuit
        v = v.copy()
        given_at = defaultdict(list)
        for (bus, _), voltage in zip(circuit.case.terminals, given, strict=True):
            given_at[bus].append(voltage * circuit.case.vn_kv[bus])

        # Buses that closed switches join have one common voltage between them.
        joined = defaultdict(list)
        for bus, group in fused(circuit.case).items():
            if bus in self._nodes_at:
                joined[group].append(bus)
        common = Entries()
        for column, buses in enumerate(joined.values()):
            for node, voltage in self._pieced_together(buses, given_at).items():
                v[node] = voltage
                common.add(node, column, 1)
        spread: Any = common.matrix(circuit.size, len(joined))

        # The currents that leave the phases of each such group add up to zero. Loads and units add nothing to the sum.
        across = circuit.devices.across
        admittance = branches.matrix() + across.T @ (across * circuit.devices.shunt_admittance(w)[:, None])
        try:
            shift = lu_factors(spread.T @ admittance @ spread).solve(-(spread.T @ (admittance @ v)))
        except RuntimeError:  # singular: the Newton step will say so
            return v
        return v + spread @ shift

    def _pieced_together(self, buses: list[Id], given_at: dict[Id, list[complex]]) -> dict[int, complex]:
        """The node voltages of buses that switches join, each bus shifted to meet those before it."""
        voltages: dict[int, complex] = {}
        waiting = list(buses)
        while waiting:
            bus = next((bus for bus in waiting if voltages.keys() & self._nodes_at[bus]), waiting[0])
            waiting.remove(bus)
            own = dict(zip(self._nodes_at[bus], given_at[bus], strict=True))
            shared = [node for node in own if node in voltages]
            if shared:
                shift = voltages[shared[0]] - own[shared[0]]
            else:
                shift = -sum(own.values()) / len(own)
            for node, voltage in own.items():
                voltages.setdefault(node, voltage + shift)
        return voltages
