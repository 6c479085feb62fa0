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
from .sweep import SAFE_MISMATCH, Stop, Tree, combined_gains

_UNBALANCED = np.array([np.ones(3), BALANCED.conj()])  # zero and negative sequence


class PhaseFeeder:
    """As ``sweep.Feeder``, with voltages as phases by nodes. The root is a unit's terminal."""

    def __init__(self, case: Case, root_unit: int) -> None:
        self.net = net = to_per_phase(case)
        self.dg, self.root = net.dg, int(net.dg.node[root_unit])
        self.tree = Tree(net.n_node, net.from_node, net.to_node, self.root)
        self.r, self.x = self.tree.by_node(net.r), self.tree.by_node(net.x)
        self.scale = case.total_load_mva / case.base_mva
        self.mp_total, _ = combined_gains(net.dg)
        self.terminals = np.setdiff1d(net.dg.node, [self.root])
        at_terminal = self.terminals[:, None] == np.arange(net.n_node)
        self.probes = np.einsum("tn,sp->tspn", at_terminal, _UNBALANCED).reshape(-1, 3, net.n_node)
        self.falls = [self._fall(self.probes, z) for z in (self.r, 1j * self.x)]

    def flat_start(self) -> np.ndarray:
        return np.outer(BALANCED, np.ones(self.net.n_node))

    def outputs(self, v: np.ndarray, w: float) -> np.ndarray:
        return self.dg.power(abs(self._positive(v)), w)

    def _positive(self, v: np.ndarray) -> np.ndarray:
        return BALANCED.conj() @ v[:, self.dg.node] / 3

    def _fall(self, drawn: np.ndarray, z: np.ndarray) -> np.ndarray:
        return self.tree.forward(np.einsum("npq,...qn->...pn", z, self.tree.backward(drawn)))

    def _unbalance(self, v: np.ndarray) -> np.ndarray:
        return np.einsum("sp,...pt->...ts", _UNBALANCED.conj(), v[..., self.terminals]).reshape(
            *v.shape[:-2], len(self.probes)
        )

    def _drawn(self, v: np.ndarray, w: float, s: np.ndarray) -> np.ndarray:
        injected = sum_at(self.dg.node, np.conj(s / self._positive(v)), self.net.n_node)
        return self.net.ground_current(v.T, w).T - np.outer(BALANCED, injected)

    def sweep(self, v: np.ndarray, w: float, s: np.ndarray, v_root: float | None = None) -> tuple[np.ndarray, complex]:
        drawn, root = self._drawn(v, w, s), v[:, self.root]
        new = (root if v_root is None else v_root * BALANCED)[:, None] - self._fall(drawn, self.r + 1j * w * self.x)
        falls = self.falls[0] + w * self.falls[1]
        new -= np.tensordot(np.linalg.solve(self._unbalance(falls).T, self._unbalance(new)), falls, 1)
        return new, root @ drawn.sum(axis=1).conj() / 3  # unbalanced current takes no power from a balanced root

    def mismatch(self, v: np.ndarray, w: float) -> float:
        s = self.outputs(v, w)
        new, short = self.sweep(v, w, s)
        nodes = new * np.conj(self._drawn(new, w, self.outputs(new, w)) - self._drawn(v, w, s)) / 3
        return float((abs(nodes).sum() + abs(short)) / self.scale + abs(new - v).max())

    def accepts(self, v: np.ndarray, w: float, stop: Stop) -> bool:
        return stop == "paper" or self.mismatch(v, w) < SAFE_MISMATCH

    def point(self, v: np.ndarray, w: float, residuals: Sequence[float]) -> OperatingPoint:
        s = self.outputs(v, w)
        return self.net.operating_point(self.sweep(v, w, s)[0].T, w, s, residuals)
