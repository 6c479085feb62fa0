"""The backward/forward sweep in three phases, with the 3×3 impedances of Kumar et al. (2022), equation (1).

A unit injects balanced current for its P and Q. Being a balanced source, it also takes whatever zero-
and negative-sequence current keeps its terminal balanced. Those few currents are solved for directly in
each sweep, as the compensation method does for the loops of a weakly meshed network.
"""

from collections.abc import Sequence

import numpy as np

from ...cases.model import Case
from ...cases.per_phase import BALANCED, to_per_phase
from ...cases.per_unit import sum_at
from ...cases.point import OperatingPoint
from .sweep import SAFE_MISMATCH, Stop, combined_gain
from .tree import Tree
from .work_log import work_log

ZERO_AND_NEGATIVE_SEQUENCE = np.array([np.ones(3), BALANCED.conj()])


class PhaseFeeder:
    """As ``sweep.Feeder``, with voltages as phases by nodes. The root is a unit's terminal."""

    def __init__(self, case: Case, root_unit: int) -> None:
        net = to_per_phase(case)
        self.net = net
        self.dg = net.dg
        self.root = int(net.dg.node[root_unit])
        self.tree = Tree(net.n_node, net.from_node, net.to_node, self.root)
        self.r = self.tree.by_node(net.r)
        self.x = self.tree.by_node(net.x)
        self.total_load = case.total_load_mva / case.base_mva
        self.mp_total = combined_gain(net.dg.mp)
        self.nq_total = combined_gain(net.dg.nq)
        self._log = work_log()
        self.terminals = np.setdiff1d(net.dg.node, [self.root])
        # One pu of each compensating current (terminal and sequence), as phases by nodes, and the falls that it causes
        is_terminal = self.terminals[:, None] == np.arange(net.n_node)
        currents = np.einsum("tn,sp->tspn", is_terminal, ZERO_AND_NEGATIVE_SEQUENCE).reshape(-1, 3, net.n_node)
        self._resistive_falls = self._fall(currents, self.r)
        self._reactive_falls = self._fall(currents, 1j * self.x)

    def flat_start(self) -> np.ndarray:
        return np.outer(BALANCED, np.ones(self.net.n_node))

    def outputs(self, v: np.ndarray, w: float) -> np.ndarray:
        """The units' P + jQ by their droop laws."""
        return self.dg.power(abs(self._positive_sequence(v)), w)

    def _positive_sequence(self, v: np.ndarray) -> np.ndarray:
        """The positive-sequence voltage at each unit."""
        return BALANCED.conj() @ v[:, self.dg.node] / 3

    def _fall(self, drawn: np.ndarray, z: np.ndarray) -> np.ndarray:
        """Each node's fall in voltage from the root, when these currents are drawn through the impedances ``z``."""
        drops = np.einsum("npq,...qn->...pn", z, self.tree.backward(drawn))
        return self.tree.forward(drops)

    def _unbalance(self, v: np.ndarray) -> np.ndarray:
        """Three times the zero- and negative-sequence voltage at each terminal, in one row."""
        sequences = np.einsum("sp,...pt->...ts", ZERO_AND_NEGATIVE_SEQUENCE.conj(), v[..., self.terminals])
        return sequences.reshape(*v.shape[:-2], 2 * len(self.terminals))

    def _drawn(self, v: np.ndarray, w: float, s: np.ndarray) -> np.ndarray:
        """The net current drawn at each node, without the compensating currents."""
        injected = sum_at(self.dg.node, np.conj(s / self._positive_sequence(v)), self.net.n_node)
        return self.net.ground_current(v.T, w).T - np.outer(BALANCED, injected)

    def sweep(self, v: np.ndarray, w: float, s: np.ndarray, v_root: float | None = None) -> tuple[np.ndarray, complex]:
        """The new voltages, and the shortfall."""
        self._log.sweeps += 1
        drawn = self._drawn(v, w, s)
        at_root = v[:, self.root]
        start = at_root if v_root is None else v_root * BALANCED
        swept = start[:, None] - self._fall(drawn, self.r + 1j * w * self.x)
        falls = self._resistive_falls + w * self._reactive_falls
        compensating = np.linalg.solve(self._unbalance(falls).T, self._unbalance(swept))
        swept -= np.tensordot(compensating, falls, 1)
        shortfall = at_root @ drawn.sum(axis=1).conj() / 3  # unbalanced current takes no power from a balanced root
        return swept, shortfall

    def mismatch(self, v: np.ndarray, w: float) -> float:
        s = self.outputs(v, w)
        swept, shortfall = self.sweep(v, w, s)
        missing_current = self._drawn(swept, w, self.outputs(swept, w)) - self._drawn(v, w, s)
        at_nodes = swept * np.conj(missing_current) / 3
        return float((abs(at_nodes).sum() + abs(shortfall)) / self.total_load + abs(swept - v).max())

    def accepts(self, v: np.ndarray, w: float, stop: Stop) -> bool:
        return stop == "paper" or self.mismatch(v, w) < SAFE_MISMATCH

    def point(self, v: np.ndarray, w: float, residuals: Sequence[float]) -> OperatingPoint:
        s = self.outputs(v, w)
        swept, _ = self.sweep(v, w, s)
        return self.net.operating_point(swept.T, w, s, residuals)
