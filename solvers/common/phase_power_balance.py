"""The power balance of a three-phase network, in the form that the balanced one has.

``phase_unknowns`` says which voltages are the unknowns. Each has one equation, for the power that it must be given.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...cases.per_phase import BALANCED, PerPhase, sparse_rows
from ...cases.point import OperatingPoint
from .phase_unknowns import PhaseUnknowns
from .power_balance import Slopes

NO_ADMITTANCE = 1e-12  # a part whose admittance to earth is below this share of the load has none
PULL_TO_NOMINAL = 1e-4  # the share of the load by which a no-load start is tied to the flat one


class ThreePhase:
    """The ``Balance`` of a three-phase network.

    Attributes:
        spread: From the unknowns to the voltage of every slot.
        ends: From the unknowns to the voltage of each branch conductor, at its from end and at its to end.
        drop: From the unknowns to the voltage along each branch conductor.
        windings: From the unknowns to the voltage across each admittance of the transformers' π circuits.
        legs: From the unknowns to the voltage across each leg of each device.
    """

    def __init__(self, net: PerPhase) -> None:
        self.net = net
        self.unknowns = unknowns = PhaseUnknowns(net)
        self.spread = unknowns.spread
        slots = np.arange(3 * net.n_node).reshape(-1, 3)
        self.ends = [self.spread[slots[end].ravel()] for end in (net.from_node, net.to_node)]
        self.drop = self.ends[0] - self.ends[1]
        self.windings = _winding_voltages(net) @ self.spread
        self.legs = net.across @ self.spread
        self.earthing = _Earthing(net, self.spread)
        self.reference = int(unknowns.of_node(net.reference_node))
        self.dg = replace(net.dg, node=unknowns.of_node(net.dg.node), sense_node=unknowns.of_node(net.dg.sense_node))
        self.v_start = (net.v_start[:, None] * BALANCED).ravel()[unknowns.slots]
        self.vm_start = np.ones(len(self.v_start))
        if len(net.trafo.hv_node):
            self.v_start = self._no_load_voltages()
            self.vm_start = abs(self.v_start)

    def _no_load_voltages(self) -> np.ndarray:
        """A start that follows every tap. Across a regulator's tiny impedance, a flat one is a short circuit."""
        pull = PULL_TO_NOMINAL * self.net.scale / len(self.v_start)
        pulls = np.full(len(self.v_start), pull)
        matrix = self._series_matrix(1.0) + self.earthing.matrix(1.0) + sparse.diags_array(pulls)
        is_free = np.arange(len(pulls)) != self.dg.node[0]
        held = np.where(is_free, 0, self.v_start)
        v = held.copy()
        v[is_free] = spsolve(
            sparse.csc_array(matrix[is_free][:, is_free]), (pull * self.v_start - matrix @ held)[is_free]
        )
        return v * np.exp(-1j * np.angle(v[self.reference]))

    def point(self, v: np.ndarray, w: float, s: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        return self.net.operating_point((self.spread @ v).reshape(-1, 3), w, s, residuals)

    def voltages_of(self, point: OperatingPoint) -> np.ndarray:
        net = self.net
        v = np.zeros((net.n_node, 3), dtype=complex)
        v.flat[net.terminal_slot] = point.voltage
        bus_node = {bus.id: node for node, bus in enumerate(net.case.bus)}
        v[net.dg.node] = v[[bus_node[unit.bus] for unit in net.case.dg]]
        return self.unknowns.from_voltages(v)

    def needed(self, v: np.ndarray, w: float) -> np.ndarray:
        # Branch by branch, not Y·v: the rounding error of a tiny impedance then cancels between its ends.
        net = self.net
        lines = self.drop.conj().T @ (_blocks(net.series_admittance(w)) @ (self.drop @ v))
        ground = self.spread.conj().T @ net.ground_current((self.spread @ v).reshape(-1, 3), w).ravel()
        current = lines + ground
        if len(net.trafo.hv_node):
            current += self.windings.conj().T @ (net.trafo.pi_admittances(w).ravel() * (self.windings @ v))
        if len(net.unearthed.part):
            current += self.earthing.matrix(w) @ v
        return v * np.conj(current) / 3

    def _series_matrix(self, w: float) -> Any:
        """The admittance matrix of the lines' series impedances and of the transformers."""
        lines = self.drop.conj().T @ _blocks(self.net.series_admittance(w)) @ self.drop
        return lines + _nodal(self.windings, self.net.trafo.pi_admittances(w).ravel())

    def slopes(self, v: np.ndarray, w: float) -> Slopes:
        net = self.net
        from_end, to_end = (end.conj().T @ _blocks(0.5j * net.b) @ end for end in self.ends)
        charging = from_end + to_end
        leg_by_u, leg_by_conjugate, leg_by_w = _leg_slopes(net, self.legs @ v, w)

        # The currents change by direct·dv + mirrored·conj(dv), and the powers are v·conj(current) / 3.
        direct = self._series_matrix(w) + w * charging + _nodal(self.legs, leg_by_u) + self.earthing.matrix(w)
        direct = sparse.coo_array(direct)
        mirrored = sparse.coo_array(self.legs.conj().T @ (self.legs.conj() * leg_by_conjugate[:, None]))
        direct_terms = v[direct.row] * np.conj(direct.data * v[direct.col]) / 3
        mirrored_terms = v[mirrored.row] * mirrored.data.conj() * v[mirrored.col] / 3
        own_terms = self.needed(v, w)

        y = net.series_admittance(w)
        current_by_w = self.drop.conj().T @ (_blocks(-1j * y @ net.x @ y) @ (self.drop @ v))
        current_by_w += self.legs.conj().T @ leg_by_w
        current_by_w += charging @ v
        current_by_w += self.windings.conj().T @ (net.trafo.pi_slopes(w).ravel() * (self.windings @ v))
        current_by_w += self.earthing.slope(w) @ v

        nodes = np.arange(len(v))
        column = np.concatenate([direct.col, mirrored.col, nodes])
        return Slopes(
            row=np.concatenate([direct.row, mirrored.row, nodes]),
            column=column,
            by_angle=1j * np.concatenate([-direct_terms, mirrored_terms, own_terms]),
            by_magnitude=np.concatenate([direct_terms, mirrored_terms, own_terms]) / abs(v)[column],
            by_frequency=v * np.conj(current_by_w) / 3,
        )


class _Earthing:
    """Makes the equations of each unearthed part regular, without changing their solution.

    The currents from such a part to earth add up to zero. That sets its zero sequence, but through admittances so
    small that rounding swamps them. So their sum, scaled up to the size of the load, is drawn once more at the part's
    first slot: at the solution it is nothing. A part with no admittance to earth draws the sum of its first bus's
    voltages instead, which puts that bus's zero sequence at 0.
    """

    def __init__(self, net: PerPhase, spread: sparse.csr_array) -> None:
        self.net = net
        self.spread = spread
        table = net.unearthed
        count = len(set(table.part))
        self._none = sparse.csr_array((spread.shape[1], spread.shape[1]), dtype=complex)
        if not count:
            return
        summing = sparse.csr_array((table.rise.conj(), (table.part, table.slot)), shape=(count, 3 * net.n_node))
        self._legs_summed = summing @ net.across.T  # a leg between two phases drops out here, exactly
        charging = np.zeros((net.n_node, 3, 3), dtype=complex)
        for end in (net.from_node, net.to_node):
            np.add.at(charging, end, 0.5j * net.b)
        self._charging = summing @ _blocks(charging)

        size = abs(self._to_earth(1.0, net.leg_admittance(1.0))).sum(axis=1)
        has_admittance = size > NO_ADMITTANCE * net.scale
        self._gain = sparse.diags_array(np.where(has_admittance, net.scale / np.where(has_admittance, size, 1), 0))
        first_slots = []
        first_bus_sums = []
        for part in range(count):
            slots = table.slot[table.part == part]
            first_slots.append({slots[0]: 1})
            weight = 0 if has_admittance[part] else net.scale
            first_bus_sums.append(dict.fromkeys(slots[slots // 3 == slots[0] // 3], weight))
        self._drawn_at = (sparse_rows(first_slots, width=3 * net.n_node) @ spread).conj().T
        self._first_bus_sum = sparse_rows(first_bus_sums, width=3 * net.n_node)

    def _to_earth(self, w: float, leg_admittance: np.ndarray) -> Any:
        """From the slot voltages to each part's total current to earth."""
        return w * self._charging + self._legs_summed @ sparse.diags_array(leg_admittance) @ self.net.across

    def matrix(self, w: float) -> Any:
        """From the unknowns to the added currents."""
        if not len(self.net.unearthed.part):
            return self._none
        drawn = self._gain @ self._to_earth(w, self.net.leg_admittance(w)) + self._first_bus_sum
        return self._drawn_at @ drawn @ self.spread

    def slope(self, w: float) -> Any:
        """The derivative of ``matrix`` by frequency."""
        if not len(self.net.unearthed.part):
            return self._none
        return self._drawn_at @ self._gain @ self._to_earth(1.0, self.net.leg_admittance_slope(w)) @ self.spread


def _leg_slopes(net: PerPhase, u: np.ndarray, w: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The derivatives of each leg's current by its voltage ``u``, by the conjugate of that, and by frequency."""
    by_u = net.leg_admittance(w)
    by_conjugate = np.zeros_like(by_u)
    by_w = net.leg_admittance_slope(w) * u

    loads = net.load.node
    vm = abs(u[loads])
    power_by_vm, power_by_w = np.conj(net.load.slopes(vm, w))
    by_u[loads] = power_by_vm / (2 * vm)
    by_conjugate[loads] = (power_by_vm * vm / 2 - net.load.power(vm, w).conj()) / u[loads].conj() ** 2
    by_w[loads] = power_by_w / u[loads].conj()
    return by_u, by_conjugate, by_w


def _winding_voltages(net: PerPhase) -> Any:
    """From the slot voltages to those across the admittances of ``TCircuits.pi_admittances``, row after row."""
    trafo = net.trafo
    count = len(trafo.hv_node)

    def side(node: np.ndarray, weights: np.ndarray) -> sparse.csr_array:
        rows = np.repeat(np.arange(count), 3)
        slots = (3 * node[:, None] + np.arange(3)).ravel()
        return sparse.csr_array((weights.ravel(), (rows, slots)), shape=(count, 3 * net.n_node))

    hv = side(trafo.hv_node, trafo.hv_weights)
    lv = side(trafo.lv_node, trafo.lv_weights)
    return sparse.vstack([hv - lv, hv, lv], format="csr")


def _nodal(across: Any, admittance: np.ndarray) -> Any:
    """The admittance matrix of single admittances, where ``across`` gives the voltage of each."""
    return across.conj().T @ (across * admittance[:, None])


def _blocks(blocks: np.ndarray) -> sparse.bsr_array:
    """The block-diagonal matrix of 3×3 blocks."""
    count = len(blocks)
    return sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)), shape=(3 * count, 3 * count))
