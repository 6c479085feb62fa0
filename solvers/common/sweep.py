"""The backward/forward sweep that every sweep method shares, in O(n) and with no BIBC matrix.

Arrays have the nodes along their last axis, so several states can be swept at once.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from ...cases.per_unit import PerUnit, Units
from ...cases.point import OperatingPoint

# What no sweep method here supports; each adds what its own paper leaves out.
NOT_SWEEPABLE = ("meshed", "transformers", "zero-gains", "resistive-law")
# "paper" ends on the paper's own test, which can be met far from the solution. "safe" also asks that
# the power balance holds at every node.
Stop = Literal["safe", "paper"]
SAFE_MISMATCH = 1e-8  # of the total load


class Tree:
    """A radial network seen from its root. Each other node owns the branch towards the root."""

    def __init__(self, size: int, from_node: np.ndarray, to_node: np.ndarray, root: int) -> None:
        neighbours = defaultdict(list)
        for k, (f, t) in enumerate(zip(from_node.tolist(), to_node.tolist(), strict=True)):
            neighbours[f].append((t, k))
            neighbours[t].append((f, k))
        self.root, self.branch = root, np.full(size, len(from_node))  # the root's branch is past the end
        self._enter, self._leave = np.zeros(size, dtype=int), np.zeros(size, dtype=int)
        tour, stack = [], [(root, 1)]
        while stack:  # a walk round the tree meets each node twice, with its whole subtree in between
            node, sign = stack.pop()
            (self._enter if sign > 0 else self._leave)[node] = len(tour)
            tour.append((node, sign))
            if sign > 0:
                stack.append((node, -1))
                for child, k in neighbours[node]:
                    if k != self.branch[node]:
                        self.branch[child] = k
                        stack.append((child, 1))
        self._tour, self._sign = np.array(tour).T
        self._leaving = self._sign < 0

    def backward(self, drawn: np.ndarray) -> np.ndarray:
        """Each branch's current: all that is drawn beyond it. This is BIBC · I."""
        running = np.cumsum(drawn[..., self._tour] * self._leaving, axis=-1)
        return running[..., self._leave] - running[..., self._enter]

    def forward(self, drop: np.ndarray) -> np.ndarray:
        """Each node's fall in voltage from the root: the drops on the way to it. This is BCBV · B."""
        return np.cumsum(drop[..., self._tour] * self._sign, axis=-1)[..., self._enter]

    def by_node(self, by_branch: np.ndarray) -> np.ndarray:
        return np.concatenate([by_branch, np.zeros((1, *by_branch.shape[1:]))])[self.branch]


class Feeder:
    """A balanced radial network, whose root is the virtual bus: the reference bus unless another is named."""

    def __init__(self, pu: PerUnit, root: int | None = None) -> None:
        self.pu, self.dg = pu, pu.dg
        self.root = pu.reference_node if root is None else root
        self.tree = Tree(pu.n_node, pu.branch.from_node, pu.branch.to_node, self.root)
        self.r, self.x = self.tree.by_node(pu.branch.r), self.tree.by_node(pu.branch.x)
        self.scale = pu.case.total_load_mva / pu.case.base_mva
        self.mp_total, self.nq_total = combined_gains(pu.dg)
        self._has_shunts = bool(len(pu.shunt.node) or len(pu.impedance_load.node))

    def flat_start(self) -> np.ndarray:
        return np.ones(self.pu.n_node, dtype=complex)

    def outputs(self, v: np.ndarray, w: Any) -> np.ndarray:
        """The units' P + jQ by their droop laws."""
        return self.dg.power(abs(v[..., self.dg.sense_node]), w)

    def sweep(self, v: np.ndarray, w: Any, s: np.ndarray, v_root: Any = None) -> tuple[np.ndarray, Any]:
        """One sweep with unit outputs ``s``: the new voltages, and the power that the root is short of."""
        flow = self.tree.backward(np.conj(self._drawn(v, w, s) / v))
        v_root = v[..., self.root, None] if v_root is None else v_root
        new = v_root - self.tree.forward((self.r + 1j * w * self.x) * flow)
        return new, v[..., self.root] * flow[..., self.root].conj()

    def _drawn(self, v: np.ndarray, w: Any, s: np.ndarray) -> np.ndarray:
        drawn = self.pu.demand(abs(v), w) - self.pu.at_nodes(self.dg.node, s)
        return drawn + abs(v) ** 2 * self.pu.shunt_admittance(w).conj() if self._has_shunts else drawn

    def settle(self, v: np.ndarray, w: float, s: np.ndarray, tolerance: float) -> tuple[np.ndarray, complex]:
        """Sweep with fixed outputs until the voltages stand still. They are NaN if they never do."""
        for _ in range(200):
            old, (v, short) = v, self.sweep(v, w, s)
            if not abs(v - old).max() >= tolerance:
                return v, short
        return v * np.nan, np.nan

    def corrected(self, v: np.ndarray, w: float, short: complex) -> tuple[np.ndarray, float]:
        """The update of V1 and f from the root's shortfall: equations (9) to (12) of Kreishan and Zobaa."""
        v = v.copy()
        v[self.root] -= self.nq_total * short.imag
        return v, w - self.mp_total * short.real

    def mismatch(self, v: np.ndarray, w: float) -> float:
        """The sum of all power mismatches one sweep on, and that sweep's change, as a share of the load."""
        s = self.outputs(v, w)
        new, short = self.sweep(v, w, s)
        nodes = self._drawn(new, w, self.outputs(new, w)) - new * self._drawn(v, w, s) / v
        return float((abs(nodes).sum() + abs(short)) / self.scale + abs(new - v).max())

    def accepts(self, v: np.ndarray, w: float, stop: Stop) -> bool:
        return stop == "paper" or self.mismatch(v, w) < SAFE_MISMATCH

    def point(self, v: np.ndarray, w: float, residuals: Sequence[float]) -> OperatingPoint:
        s = self.outputs(v, w)
        # One more sweep: across a tiny impedance, damped voltages would imply a current that is not there.
        return self.pu.operating_point(self.sweep(v, w, s)[0], w, s, residuals)


def combined_gains(dg: Units) -> tuple[float, float]:
    """The gains of all units acting as one: equations (36) and (39) of Nguyen and Lis."""
    return float(1 / np.sum(1 / dg.mp)), float(1 / np.sum(1 / dg.nq))


def has_diverged(v: np.ndarray, w: float) -> bool:
    return not (0.1 < w < 10 and abs(v).min() > 0.05 and abs(v).max() < 10)


def has_stalled(residuals: Sequence[float], window: int = 60) -> bool:
    """True when the last ``window`` iterations have not bettered the earlier ones by a tenth."""
    return len(residuals) % window == 0 and min(residuals[-window:]) > 0.9 * min(residuals[:-window], default=np.inf)
