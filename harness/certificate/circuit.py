"""The certificate's own statement of the network: Kirchhoff's current law in kV, ohm and MVA.

It shares no per-unit or admittance code with the solvers or the references. Voltages are in kV, scaled
by √3 so that a balanced one is the line-to-line voltage; a current is whatever gives MVA times that. In
three phases each conductor then carries three times its real power, and ``weight`` corrects for it.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...cases.model import PHASE_TURN, Case, Id, Terminal
from ...cases.topology import conductors
from .branches import section_of
from .devices import Devices
from .entries import Entries
from .unearthed import Unearthed

ZERO_SEQUENCE = (1 + 0j, 1 + 0j, 1 + 0j)
NEGATIVE_SEQUENCE = tuple(PHASE_TURN[phase] ** 2 for phase in "abc")


@dataclass(frozen=True)
class Branches:
    """All lines and transformers at one frequency: series currents are admittance · (drop · V)."""

    drop: sparse.csr_array
    admittance: sparse.csr_array
    ground: sparse.csr_array

    def current(self, v: np.ndarray) -> np.ndarray:
        """The current that leaves each node through the branches."""
        series = self.admittance @ (self.drop @ v)
        return self.drop.conj().T @ series + self.ground @ v

    def matrix(self) -> Any:
        """The nodal admittance matrix."""
        return self.drop.conj().T @ self.admittance @ self.drop + self.ground


class Circuit:
    """A case as nodes and matrices. A node is one conductor at one bus, or at several that closed switches join.

    Attributes:
        node: The node of each terminal.
        terminal_node: The same, as an array in the order of the case's terminals.
        node_terminal: The first terminal of each node, by which it is named.
        kv: The nominal voltage of each node.
        devices: The loads, shunts and sgens.
        injection: From each unit's current, which is balanced, to the currents that enter the nodes.
        unit_voltage: From node voltages to the positive-sequence voltage of each unit's bus.
        sensed_voltage: The same for the bus that each unit reads, and 0 if it reads its own terminal.
        unearthed: The parts that nothing earths.
        paths: From each unbalance current (see ``_unbalance_paths``) to the currents that leave the nodes.
        path_ohm: R + jX of each such path, at nominal frequency.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.weight = 1 / case.phases
        self.node = conductors(case)
        self.terminal_node = np.array(list(self.node.values()))
        first_terminal = {}
        for terminal, node in self.node.items():
            first_terminal.setdefault(node, terminal)
        self.node_terminal: list[Terminal] = list(first_terminal.values())
        self.size = len(self.node_terminal)
        self.kv = np.empty(self.size)
        self.kv[self.terminal_node] = [case.vn_kv[bus] for bus, _ in case.terminals]
        self.devices = Devices(case, self.node, self.size)

        self.unearthed = Unearthed(self)
        self.injection = self._balanced_at([unit.bus for unit in case.dg])
        self.unit_voltage = self.injection.conj().T * self.weight
        sensed = [case.sensed_bus(unit) for unit in case.dg]
        self.sensed_voltage = self._balanced_at(sensed).conj().T * self.weight
        self.paths, self.path_ohm = self._unbalance_paths()

    def _balanced_at(self, buses: list[Id | None]) -> sparse.csr_array:
        """A column for each bus, with a balanced set of size 1 at its nodes."""
        entries = Entries()
        for column, bus in enumerate(buses):
            if bus is None:
                continue
            for phase in self.case.phase_names:
                entries.add(self.node[bus, phase], column, PHASE_TURN[phase])
        return entries.matrix(self.size, len(buses))

    def branches(self, w: float) -> Branches:
        """The lines and transformers at the frequency ``w``, in pu."""
        drop = Entries()
        admittance = Entries()
        ground = Entries()
        count = 0
        for branch in (*self.case.line, *self.case.trafo):
            section = section_of(self.case, branch, w)
            nodes = [self.node[terminal] for terminal in section.terminals]
            series = range(count, count + len(section.drop))
            drop.add_block(series, nodes, section.drop)
            admittance.add_block(series, series, section.admittance)
            ground.add_block(nodes, nodes, section.ground)
            count = series.stop
        to_earth = ground.matrix(self.size, self.size)
        if self.unearthed.parts:
            to_earth = sparse.csr_array(to_earth + self.unearthed.anchor(to_earth, w))
        return Branches(
            drop=drop.matrix(count, self.size),
            admittance=admittance.matrix(count, count),
            ground=to_earth,
        )

    def _unbalance_paths(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Where zero- and negative-sequence current can leave the network, and through what impedance.

        A unit's source has no such voltage, so it short-circuits both sequences through its coupling impedance; a
        three-wire unit, only the negative. Units with no coupling impedance at one node share their paths.
        """
        paths = Entries()
        if self.case.phases == 1:
            return paths.matrix(self.size, 0), np.zeros(0, dtype=complex)
        ohms = []
        shorted = set()
        for unit in self.case.dg:
            nodes = tuple(self.node[unit.bus, phase] for phase in "abc")
            sequences = [ZERO_SEQUENCE, NEGATIVE_SEQUENCE]
            if unit.connection == "delta":
                sequences = [NEGATIVE_SEQUENCE]
            for sequence in sequences:
                if not unit.is_coupled:
                    if (nodes, sequence) in shorted:
                        continue
                    shorted.add((nodes, sequence))
                for node, turn in zip(nodes, sequence, strict=True):
                    paths.add(node, len(ohms), turn)
                ohms.append(complex(unit.r_ohm, unit.x_ohm))
        return paths.matrix(self.size, len(ohms)), np.array(ohms, dtype=complex)


def at_frequency(ohm: np.ndarray, w: float) -> np.ndarray:
    """Impedances given at nominal frequency, at the frequency ``w``."""
    return np.real(ohm) + 1j * w * np.imag(ohm)
