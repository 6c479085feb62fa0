"""The power balance of a network and its analytic derivatives, in polar form."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ...cases.per_unit import PerUnit, Units
from ...cases.point import OperatingPoint


class Slopes(NamedTuple):
    """Derivatives of ``needed``: sparse entries by angle and by magnitude, and a column by frequency."""

    row: np.ndarray
    column: np.ndarray
    by_angle: np.ndarray
    by_magnitude: np.ndarray
    by_frequency: np.ndarray


class Balance(Protocol):
    v_start: np.ndarray
    reference: int
    dg: Units

    def needed(self, v: np.ndarray, w: float) -> np.ndarray:
        """The complex power that droop units must supply at each node to hold the voltages ``v``."""
        ...

    def slopes(self, v: np.ndarray, w: float) -> Slopes: ...

    def point(self, v: np.ndarray, w: float, s: np.ndarray, residuals: Sequence[float]) -> OperatingPoint: ...


class Balanced:
    def __init__(self, pu: PerUnit) -> None:
        self.pu, self.v_start, self.reference, self.dg = pu, pu.v_start, pu.reference_node, pu.dg

    def point(self, v: np.ndarray, w: float, s: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        return self.pu.operating_point(v, w, s, residuals)

    def needed(self, v: np.ndarray, w: float) -> np.ndarray:
        return v * self._current(v, w).conj() + self.pu.demand(abs(v), w)

    def _current(self, v: np.ndarray, w: float) -> np.ndarray:
        # Branch by branch, not Y·v: the rounding error of a tiny impedance then cancels between its ends.
        return self._leaving(self.pu.branch_current(v, w)) + self.pu.shunt_admittance(w) * v

    def _leaving(self, flow: np.ndarray) -> np.ndarray:
        branch = self.pu.branch
        return self.pu.at_nodes(branch.from_node, flow / branch.tap.conj()) - self.pu.at_nodes(branch.to_node, flow)

    def slopes(self, v: np.ndarray, w: float) -> Slopes:
        pu, vm, nodes = self.pu, abs(v), np.arange(len(v))
        y = pu.admittance(w).tocoo()
        mutual = v[y.row] * np.conj(y.data * v[y.col])
        own = v * self._current(v, w).conj()
        load_by_v, load_by_w = (pu.at_nodes(pu.load.node, x) for x in pu.load.slopes(vm[pu.load.node], w))

        flow_by_w = -1j * pu.branch.x * pu.branch_current(v, w) / (pu.branch.r + 1j * pu.branch.x * w)
        ground_by_w = sum(pu.at_nodes(x.node, x.slope(w)) for x in (pu.shunt, pu.impedance_load))
        return Slopes(
            row=np.concatenate([y.row, nodes]),
            column=np.concatenate([y.col, nodes]),
            by_angle=1j * np.concatenate([-mutual, own]),
            by_magnitude=np.concatenate([mutual / vm[y.col], own / vm + load_by_v]),
            by_frequency=v * np.conj(self._leaving(flow_by_w) + ground_by_w * v) + load_by_w,
        )
