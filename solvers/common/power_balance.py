"""The power balance of a network and its analytic derivatives."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...cases.per_unit import PerUnit
from ...cases.per_unit_tables import Units
from ...cases.point import OperatingPoint
from .coordinates import Polar, Rectangular


class Slopes(NamedTuple):
    """Derivatives of ``needed``: sparse entries by the two coordinates of each voltage, and a column by frequency."""

    row: np.ndarray
    column: np.ndarray
    by_across: np.ndarray
    by_along: np.ndarray
    by_frequency: np.ndarray


class Balance(Protocol):
    """A network as the Jacobian methods see it: complex voltages in, complex powers out.

    Attributes:
        coordinates: How each voltage is written as two real unknowns, and where those start.
        reference: The node whose angle is held still.
        dg: The units, with their nodes in this numbering.
    """

    reference: int
    dg: Units

    @property
    def coordinates(self) -> Polar | Rectangular: ...

    def needed(self, v: np.ndarray, w: float) -> np.ndarray:
        """The complex power that droop units must supply at each node to hold the voltages ``v``."""
        ...

    def slopes(self, v: np.ndarray, w: float) -> Slopes:
        """The derivatives of ``needed``."""
        ...

    def point(self, v: np.ndarray, w: float, s: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        """The converged result for the voltages ``v`` and the units' outputs ``s``."""
        ...

    def voltages_of(self, point: OperatingPoint) -> np.ndarray:
        """The node voltages of a whole result in the case's order. Internal nodes get a guess."""
        ...


class Balanced:
    """The ``Balance`` of a balanced network, in polar coordinates."""

    def __init__(self, pu: PerUnit) -> None:
        self.pu = pu
        self.coordinates = Polar(pu.v_start)
        self.reference = pu.reference_node
        self.dg = pu.dg

    def point(self, v: np.ndarray, w: float, s: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        return self.pu.operating_point(v, w, s, residuals)

    def voltages_of(self, point: OperatingPoint) -> np.ndarray:
        pu = self.pu
        at_reference = point.voltage[pu.case.terminals.index((pu.case.reference_bus, ""))]
        v = pu.v_start * at_reference  # for the open ends of branches, which a result does not give
        v[pu.bus_node] = point.voltage
        bus_node = dict(zip(pu.case.vn_kv, pu.bus_node, strict=True))
        v[pu.dg.node] = v[[bus_node[unit.bus] for unit in pu.case.dg]]
        return v

    def needed(self, v: np.ndarray, w: float) -> np.ndarray:
        return v * self._current(v, w).conj() + self.pu.demand(abs(v), w)

    def _current(self, v: np.ndarray, w: float) -> np.ndarray:
        # Branch by branch, not Y·v: the rounding error of a tiny impedance then cancels between its ends.
        return self._leaving(self.pu.branch_current(v, w)) + self.pu.shunt_admittance(w) * v

    def _leaving(self, flow: np.ndarray) -> np.ndarray:
        """The current that leaves each node, given the current through each branch."""
        branch = self.pu.branch
        return self.pu.at_nodes(branch.from_node, flow / branch.tap.conj()) - self.pu.at_nodes(branch.to_node, flow)

    def slopes(self, v: np.ndarray, w: float) -> Slopes:
        pu = self.pu
        vm = abs(v)
        nodes = np.arange(len(v))
        # S_i is the sum over k of V_i conj(Y_ik V_k). Each term changes with V_k, and their sum with V_i.
        y = pu.admittance(w).tocoo()
        terms = v[y.row] * np.conj(y.data * v[y.col])
        sums = v * self._current(v, w).conj()
        load_by_v, load_by_w = pu.load.slopes(vm[pu.load.node], w)

        flow_by_w = -1j * pu.branch.x * pu.branch_current(v, w) / (pu.branch.r + 1j * pu.branch.x * w)
        shunt_by_w = pu.at_nodes(pu.shunt.node, pu.shunt.slope(w))
        shunt_by_w += pu.at_nodes(pu.impedance_load.node, pu.impedance_load.slope(w))
        current_by_w = self._leaving(flow_by_w) + shunt_by_w * v
        return Slopes(
            row=np.concatenate([y.row, nodes]),
            column=np.concatenate([y.col, nodes]),
            by_across=1j * np.concatenate([-terms, sums]),
            by_along=np.concatenate([terms / vm[y.col], sums / vm + pu.at_nodes(pu.load.node, load_by_v)]),
            by_frequency=v * np.conj(current_by_w) + pu.at_nodes(pu.load.node, load_by_w),
        )
