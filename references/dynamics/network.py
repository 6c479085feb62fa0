"""Kirchhoff's laws for the circuit, in a dq frame that turns at w pu.

An inductor obeys (x / wb) i' = v - (r + j w x) i, where v is the voltage across it. Each node gets its voltage in
one of four ways:

- driven: a droop source imposes it;
- capacitive: it is a state;
- resistive: the currents that enter the node flow away through its loads and resistors;
- floating: only inductors and current sources meet there, so their currents must sum to zero at all times. One of
  those currents is then no state, and the voltage is whatever keeps the sum at zero. No resistor is added.
"""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ...cases.topology import groups
from .circuit import EARTH, Branch, Circuit
from .derivatives import Vector, solve


def scatter(places: Sequence[int] | np.ndarray, size: int) -> Any:
    """The matrix that adds each element of a vector into its place in a vector of ``size``."""
    count = len(places)
    where = (np.asarray(places, dtype=int), np.arange(count))
    return sparse.csr_array((np.ones(count), where), shape=(size, count))


class Network:
    """The circuit's matrices and equations.

    Args:
        circuit: The elements.
        nominal_rad_s: wb.
        driven: The nodes whose voltage a source imposes.
        loaded: The nodes at which something outside the circuit is an admittance to earth.
    """

    def __init__(self, circuit: Circuit, nominal_rad_s: float, driven: Sequence[int], loaded: Sequence[int]) -> None:
        self.size = len(circuit.node_names)
        self.nominal_rad_s = nominal_rad_s
        self.susceptance = np.array(circuit.susceptance)

        self.across = _incidence(circuit.inductors, self.size)  # from node voltages to those across the inductors
        self.leaving = self.across.conj().T.tocsr()  # from inductor currents to those that leave the nodes
        self.r = np.array([branch.impedance.real for branch in circuit.inductors])
        self.x = np.array([branch.impedance.imag for branch in circuit.inductors])
        across_resistors = _incidence(circuit.resistors, self.size)
        conductances = np.array([1 / branch.impedance.real for branch in circuit.resistors])
        self.conductance = (across_resistors.T @ _diagonal(conductances) @ across_resistors).tocsr()

        self.is_driven = np.isin(np.arange(self.size), driven)
        is_capacitive = (self.susceptance > 0) & ~self.is_driven
        self.capacitive = np.flatnonzero(is_capacitive)
        self.from_capacitive = scatter(self.capacitive, self.size)
        self.elastance = np.divide(1, self.susceptance, out=np.zeros(self.size), where=is_capacitive)

        is_known = self.is_driven | is_capacitive
        islands = _floating_islands(circuit, [*np.flatnonzero(is_known).tolist(), *loaded])
        is_floating = np.zeros(self.size, dtype=bool)
        for island in islands:
            is_floating[island] = True
        self._prepare_resistive(np.flatnonzero(~is_known & ~is_floating))
        self._prepare_floating(circuit, islands, np.flatnonzero(is_floating))

    def _prepare_resistive(self, nodes: np.ndarray) -> None:
        self._resistive = nodes
        self._from_resistive = scatter(nodes, self.size)
        among_them = self.conductance[nodes][:, nodes]
        self._own_conductance = among_them.diagonal()
        self._mutual_conductance = among_them - _diagonal(self._own_conductance)
        self._has_mutual_conductance = self._mutual_conductance.count_nonzero() > 0

    def _prepare_floating(self, circuit: Circuit, islands: list[list[int]], nodes: np.ndarray) -> None:
        """An island is one floating node, or several that resistors join."""
        self._has_floating = len(islands) > 0
        first_nodes = [island[0] for island in islands]
        island_of = np.zeros(self.size, dtype=int)
        for k, island in enumerate(islands):
            island_of[island] = k
        island_sum = scatter(island_of[nodes], len(islands)) @ scatter(nodes, self.size).T

        # No current leaves an island, so one inductor of each carries what the others and the sources leave over.
        dependent = _dependent_inductors(circuit, islands)
        self.independent = np.setdiff1d(np.arange(len(self.x)), dependent)
        from_independent = scatter(self.independent, len(self.x))
        from_dependent = scatter(dependent, len(self.x))
        island_leaving = island_sum @ self.leaving
        carried = from_dependent @ _inverse(island_leaving @ from_dependent)
        self._by_independent = (from_independent - carried @ island_leaving @ from_independent).tocsr()
        self._by_injection = (carried @ island_sum).tocsr()

        # An island's first node takes the rate of that sum as its equation. Any others keep the current law.
        others = scatter(np.setdiff1d(nodes, first_nodes), self.size)
        current_rows = others @ others.T
        rate_rows = scatter(first_nodes, self.size) @ island_sum
        reluctance = self.leaving @ _diagonal(1 / self.x) @ self.across
        equations = current_rows @ self.conductance + rate_rows @ reluctance
        from_floating = scatter(nodes, self.size)
        inverse = from_floating @ _inverse(from_floating.T @ equations @ from_floating) @ from_floating.T
        self._floating_by_surplus = (inverse @ current_rows).tocsr()
        self._floating_by_rate = (inverse @ rate_rows / self.nominal_rad_s).tocsr()

    def currents(self, independent: Vector, injection: Vector) -> Vector:
        """Every inductor's current, from those that are states and from what sources inject at the nodes."""
        if not self._has_floating:
            return independent
        return self._by_independent @ independent + self._by_injection @ injection

    def with_resistive_voltages(self, v: Vector, entering: Vector, admittance: Vector) -> Vector:
        """Fills in the resistive nodes, at which ``v`` is 0. ``entering`` comes from inductors and sources."""
        current = (entering - self.conductance @ v)[self._resistive]
        own = admittance[self._resistive] + self._own_conductance
        if self._has_mutual_conductance:
            return v + self._from_resistive @ solve(self._mutual_conductance, own, current)
        return v + self._from_resistive @ (current / own)

    def with_floating_voltages(
        self, v: Vector, entering: Vector, i: Vector, injection_rate: Vector, w: Vector
    ) -> Vector:
        """Fills in the floating nodes, at which ``v`` is 0, so that the currents there keep summing to zero."""
        if not self._has_floating:
            return v
        surplus = entering - self.conductance @ v
        surplus_rate = injection_rate - self.leaving @ self.current_rates(v, i, w)
        return v + self._floating_by_surplus @ surplus + self._floating_by_rate @ surplus_rate

    def current_rates(self, v: Vector, i: Vector, w: Vector) -> Vector:
        """i' of every inductor."""
        return self.nominal_rad_s * ((self.across @ v - self.r * i) / self.x - 1j * w * i)

    def charging(self, v: Vector, surplus: Vector, w: Vector) -> Vector:
        """The current into each pu of susceptance at each node: v' / wb + j w v.

        ``surplus`` is the current that nothing else takes from the node. At a driven node, v' is left out: it would
        make the source's power depend on its own rate of change.
        """
        return self.elastance * surplus + 1j * w * (self.is_driven * v)

    def voltage_rates(self, v: Vector, charging: Vector, w: Vector) -> Vector:
        """v' of the capacitive nodes."""
        return self.nominal_rad_s * (charging[self.capacitive] - 1j * w * v[self.capacitive])

    def admittance_matrix(self, w: float) -> Any:
        """The nodal admittance matrix in the steady state."""
        series = self.leaving @ _diagonal(1 / (self.r + 1j * w * self.x)) @ self.across
        return (series + self.conductance + _diagonal(1j * w * self.susceptance)).tocsr()

    def after_switching(self, before: np.ndarray, injection: np.ndarray) -> np.ndarray:
        """The independent currents just after the circuit has changed. The flux round each loop is conserved."""
        if not self._has_floating or not len(self.independent):
            return before[self.independent]
        loop_flux = self._by_independent.conj().T @ _diagonal(self.x)
        wanted = loop_flux @ (before - self._by_injection @ injection)
        return splu(sparse.csc_array(loop_flux @ self._by_independent, dtype=complex)).solve(wanted)


def _diagonal(values: np.ndarray) -> Any:
    places = np.arange(len(values))
    return sparse.csr_array((values, (places, places)), shape=(len(values), len(values)))


def _inverse(matrix: Any) -> Any:
    """It stays sparse, since islands that are far apart have no effect on each other."""
    return sparse.csr_array(np.linalg.inv(matrix.toarray()))


def _incidence(branches: Sequence[Branch], nodes: int) -> Any:
    rows = []
    columns = []
    values = []
    for k, branch in enumerate(branches):
        rows.append(k)
        columns.append(branch.start)
        values.append(1 / branch.ratio)
        if branch.end != EARTH:
            rows.append(k)
            columns.append(branch.end)
            values.append(-1)
    where = (np.array(rows, dtype=int), np.array(columns, dtype=int))
    return sparse.csr_array((np.array(values, dtype=complex), where), shape=(len(branches), nodes))


def _floating_islands(circuit: Circuit, earthed: Sequence[int]) -> list[list[int]]:
    """The groups of nodes from which no path of resistors leads to earth or to one of the ``earthed`` nodes."""
    links = [(branch.start, branch.end) for branch in circuit.resistors]
    links += [(int(node), EARTH) for node in earthed]
    group = groups([EARTH, *range(len(circuit.node_names))], links)
    islands: dict[int, list[int]] = {}
    for node, number in group.items():
        if number != group[EARTH]:
            islands.setdefault(number, []).append(node)
    return list(islands.values())


def _dependent_inductors(circuit: Circuit, islands: list[list[int]]) -> list[int]:
    """One inductor for each island: the one by which a search from the rest of the circuit first reaches it."""
    rest = -1
    island_of = {}
    for k, island in enumerate(islands):
        island_of.update(dict.fromkeys(island, k))
    neighbours: dict[int, list[tuple[int, int]]] = {k: [] for k in range(rest, len(islands))}
    for k, branch in enumerate(circuit.inductors):
        start = island_of.get(branch.start, rest)
        end = island_of.get(branch.end, rest)
        neighbours[start].append((end, k))
        neighbours[end].append((start, k))
    reached_by = {}
    queue = deque([rest])
    while queue:
        for island, inductor in neighbours[queue.popleft()]:
            if island != rest and island not in reached_by:
                reached_by[island] = inductor
                queue.append(island)
    return [reached_by[k] for k in range(len(islands))]
