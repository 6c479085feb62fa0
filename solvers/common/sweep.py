"""The backward/forward sweep that every sweep method shares.

Arrays have the nodes along their last axis, so several states can be swept at once. ``v`` is the nodes' complex
voltages, ``w`` the frequency and ``s`` the units' P + jQ, all per unit. The *shortfall* is the P + jQ that a slack bus
at the root would have to supply; it is zero at a solution.
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any, Literal

import numpy as np

from ...cases.errors import InputError
from ...cases.per_unit import PerUnit
from ...cases.point import OperatingPoint
from .tree import Tree
from .work_log import work_log

# What no sweep method here supports; each adds what its own paper leaves out.
NOT_SWEEPABLE = ("meshed", "transformers", "zero-gains", "resistive-law")
# "paper" ends on the paper's own test, which can be met far from the solution. "safe" also asks that
# the power balance holds at every node.
Stop = Literal["safe", "paper"]
SAFE_MISMATCH = 1e-8  # of the total load
MOST_SWEEPS_TO_SETTLE = 200  # a loaded feeder needs about ten


class Feeder:
    """A balanced radial network, whose root is the virtual bus: the reference bus unless another is named."""

    def __init__(self, pu: PerUnit, root: int | None = None) -> None:
        self.pu = pu
        self.dg = pu.dg
        self.root = pu.reference_node if root is None else root
        self.tree = Tree(pu.n_node, pu.branch.from_node, pu.branch.to_node, self.root)
        self.r = self.tree.by_node(pu.branch.r)
        self.x = self.tree.by_node(pu.branch.x)
        self.total_load = pu.case.total_load_mva / pu.case.base_mva
        self.mp_total = combined_gain(pu.dg.mp)
        self.nq_total = combined_gain(pu.dg.nq)
        self._log = work_log()
        self._has_shunts = bool(len(pu.shunt.node) or len(pu.impedance_load.node))

    def flat_start(self) -> np.ndarray:
        return np.ones(self.pu.n_node, dtype=complex)

    def outputs(self, v: np.ndarray, w: Any) -> np.ndarray:
        """The units' P + jQ by their droop laws."""
        return self.dg.power(abs(v.take(self.dg.sense_node, axis=-1)), w)

    def sweep(self, v: np.ndarray, w: Any, s: np.ndarray, v_root: Any = None) -> tuple[np.ndarray, Any]:
        """One backward and one forward pass.

        Args:
            v: The voltages at which the currents are taken.
            w: The frequency.
            s: The units' outputs.
            v_root: The voltage that the forward pass starts from, if not the root's present one.

        Returns:
            The new voltages, and the shortfall.
        """
        self._log.sweeps += v.size // self.pu.n_node
        if v_root is None:
            v_root = v[..., self.root, None]
        current = self.tree.backward(np.conj(self._drawn(v, w, s) / v))
        swept = v_root - self.tree.forward((self.r + 1j * w * self.x) * current)
        shortfall = v[..., self.root] * current[..., self.root].conj()
        return swept, shortfall

    def _drawn(self, v: np.ndarray, w: Any, s: np.ndarray) -> np.ndarray:
        """The net power drawn at each node."""
        drawn = self.pu.demand(abs(v), w) - self.pu.at_nodes(self.dg.node, s)
        if self._has_shunts:
            return drawn + abs(v) ** 2 * self.pu.shunt_admittance(w).conj()
        return drawn

    def settle(self, v: np.ndarray, w: float, s: np.ndarray, tolerance: float) -> tuple[np.ndarray, complex]:
        """Sweep with fixed outputs until the voltages stand still. The results are NaN if they never do."""
        for _ in range(MOST_SWEEPS_TO_SETTLE):
            before = v
            v, shortfall = self.sweep(v, w, s)
            if is_over(abs(v - before).max(), tolerance):
                return v, shortfall
        return v * np.nan, np.nan

    def corrected(self, v: np.ndarray, w: float, shortfall: complex) -> tuple[np.ndarray, float]:
        """The voltages and frequency after the update of V1 and f: equations (9) to (12) of Kreishan and Zobaa."""
        v = v.copy()
        v[self.root] -= self.nq_total * shortfall.imag
        return v, w - self.mp_total * shortfall.real

    def mismatch(self, v: np.ndarray, w: float) -> float:
        """The sum of all power mismatches one sweep on, as a share of the load, plus that sweep's largest change."""
        s = self.outputs(v, w)
        swept, shortfall = self.sweep(v, w, s)
        delivered = swept * self._drawn(v, w, s) / v
        at_nodes = self._drawn(swept, w, self.outputs(swept, w)) - delivered
        return float((abs(at_nodes).sum() + abs(shortfall)) / self.total_load + abs(swept - v).max())

    def accepts(self, v: np.ndarray, w: float, stop: Stop) -> bool:
        """Whether to stop, once the paper's own test is met."""
        return stop == "paper" or self.mismatch(v, w) < SAFE_MISMATCH

    def point(self, v: np.ndarray, w: float, residuals: Sequence[float]) -> OperatingPoint:
        s = self.outputs(v, w)
        # One more sweep: across a tiny impedance, damped voltages would imply a current that is not there.
        swept, _ = self.sweep(v, w, s)
        return self.pu.operating_point(swept, w, s, residuals)


def combined_gain(gains: np.ndarray) -> float:
    """The gain of all units acting as one: equations (36) and (39) of Nguyen and Lis."""
    return float(1 / np.sum(1 / gains))


def check_factor(solver: str, option: str, value: object, highest: float, may_be_zero: bool = False) -> None:
    """Raise InputError unless a damping factor is in its range, or is None, which leaves it to the search."""
    if value is None or (may_be_zero and value == 0):
        return
    if not (isinstance(value, Real) and 0 < float(value) <= highest):
        lowest = "0 or more" if may_be_zero else "above 0"
        raise InputError(f"solver {solver}: option {option} must be {lowest} and at most {highest:g}, not {value!r}")


def is_over(change: float, tolerance: float) -> bool:
    """Whether an inner loop may end: its change is below the tolerance, or is NaN, which no further sweep mends."""
    return not change >= tolerance


def has_diverged(v: np.ndarray, w: float) -> bool:
    """Whether the frequency or a voltage is NaN, or ten times or more away from nominal."""
    return not (0.1 < w < 10 and abs(v).min() > 0.05 and abs(v).max() < 10)
