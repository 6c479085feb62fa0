"""The power balance of a three-phase network, in the form that the balanced one has.

``phase_unknowns`` says which voltages are the unknowns. A unit's V1 has an equation for the power that the unit must
give. Every other has one for its current, written as the power that this current would carry at nominal voltage.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from ...cases.per_phase import BALANCED, PerPhase, block_diagonal
from ...cases.point import OperatingPoint
from .coordinates import Rectangular
from .phase_anchors import Anchors
from .phase_unknowns import PhaseUnknowns
from .power_balance import Slopes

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
        self.anchors = Anchors(net, self.spread)
        self.dg = replace(net.dg, node=unknowns.of_node(net.dg.node), sense_node=unknowns.of_node(net.dg.sense_node))
        self.reference = int(self.dg.node[0])  # where there is no earth, phase a of a bus can be near 0 V
        self._is_unit = np.isin(np.arange(len(unknowns.slots)), self.dg.node)
        self._nominal = (net.v_start[:, None] * BALANCED).ravel()[unknowns.slots]
        v_start = self._nominal
        if len(net.trafo.hv_node):
            v_start = self._no_load_voltages()
        self.coordinates = Rectangular(self._nominal, v_start)

    def _no_load_voltages(self) -> np.ndarray:
        """A start that follows every tap. Across a regulator's tiny impedance, a flat one is a short circuit."""
        count = len(self._nominal)
        pull = PULL_TO_NOMINAL * self.net.scale / count
        matrix = self._series_matrix(1.0) + pull * sparse.eye_array(count)
        is_free = np.arange(count) != self.reference
        v = np.where(is_free, 0, self._nominal)
        injected = pull * self._nominal - matrix @ v
        v[is_free] = spsolve(sparse.csc_array(matrix[is_free][:, is_free]), injected[is_free])
        return v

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
        return np.where(self._is_unit, v, self._nominal) * np.conj(self._current(v, w)) / 3

    def _current(self, v: np.ndarray, w: float) -> np.ndarray:
        # Branch by branch, not Y·v: the rounding error of a tiny impedance then cancels between its ends.
        net = self.net
        lines = self.drop.conj().T @ (block_diagonal(net.series_admittance(w)) @ (self.drop @ v))
        ground = self.spread.conj().T @ net.ground_current((self.spread @ v).reshape(-1, 3), w).ravel()
        current = lines + ground
        if len(net.trafo.hv_node):
            current += self.windings.conj().T @ (net.trafo.pi_admittances(w).ravel() * (self.windings @ v))
        if len(net.unearthed.part):
            current += self.anchors.matrix(w) @ v
        return current

    def _series_matrix(self, w: float) -> Any:
        """The admittance matrix of the lines' series impedances and of the transformers."""
        lines = self.drop.conj().T @ block_diagonal(self.net.series_admittance(w)) @ self.drop
        return lines + _nodal(self.windings, self.net.trafo.pi_admittances(w).ravel())

    def slopes(self, v: np.ndarray, w: float) -> Slopes:
        net = self.net
        from_end, to_end = (end.conj().T @ block_diagonal(0.5j * net.b) @ end for end in self.ends)
        charging = from_end + to_end
        leg_by_u, leg_by_conjugate, leg_by_w = _leg_slopes(net, self.legs @ v, w)

        # The currents change by direct·dv + mirrored·conj(dv).
        direct = self._series_matrix(w) + w * charging + _nodal(self.legs, leg_by_u) + self.anchors.matrix(w)
        direct = sparse.coo_array(direct)
        mirrored = sparse.coo_array(self.legs.conj().T @ (self.legs.conj() * leg_by_conjugate[:, None]))

        y = net.series_admittance(w)
        current_by_w = self.drop.conj().T @ (block_diagonal(-1j * y @ net.x @ y) @ (self.drop @ v))
        current_by_w += self.legs.conj().T @ leg_by_w
        current_by_w += charging @ v
        current_by_w += self.windings.conj().T @ (net.trafo.pi_slopes(w).ravel() * (self.windings @ v))
        current_by_w += self.anchors.slope(w) @ v

        # A step along a voltage is dv = nominal, and one across it is j times that. A unit's power has dv itself too.
        carrying = np.where(self._is_unit, v, self._nominal) / 3
        direct_terms = carrying[direct.row] * np.conj(direct.data * self._nominal[direct.col])
        mirrored_terms = carrying[mirrored.row] * mirrored.data.conj() * self._nominal[mirrored.col]
        units = np.flatnonzero(self._is_unit)
        unit_terms = (self._nominal * np.conj(self._current(v, w)))[units] / 3
        return Slopes(
            row=np.concatenate([direct.row, mirrored.row, units]),
            column=np.concatenate([direct.col, mirrored.col, units]),
            by_across=1j * np.concatenate([-direct_terms, mirrored_terms, unit_terms]),
            by_along=np.concatenate([direct_terms, mirrored_terms, unit_terms]),
            by_frequency=carrying * np.conj(current_by_w),
        )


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
