"""What a batch returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .network import Network

SUMMARY = ("f_hz", "loss_mw", "loss_mvar", "iterations", "is_far")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BatchResult:
    """The results of ``solve_batch``: a row for each scenario, and columns in the order of the case's tables.

    Attributes:
        converged: Whether each scenario was solved. If not, all its results are NaN.
        iterations: The Newton steps that each took, without the cheap steps that find its start.
        f_hz: The frequency.
        loss_mw: The active losses of lines, transformers and coupling impedances.
        loss_mvar: The reactive losses, with line charging as a negative loss.
        vm_pu: Voltage magnitudes, scenarios × ``case.bus``.
        va_degree: Voltage angles, with the reference bus at 0.
        p_mw: The units' P, scenarios × ``case.dg``.
        q_mvar: The units' Q.
        i_ka: Scenarios × ``case.line``: the larger of the two ends' currents, and NaN for a closed switch.
            None unless ``currents=True`` was given.
    """

    converged: np.ndarray
    iterations: np.ndarray
    f_hz: np.ndarray
    loss_mw: np.ndarray
    loss_mvar: np.ndarray
    vm_pu: np.ndarray
    va_degree: np.ndarray
    p_mw: np.ndarray
    q_mvar: np.ndarray
    i_ka: np.ndarray | None

    def __repr__(self) -> str:
        return f"<BatchResult: {np.count_nonzero(self.converged)} of {len(self.converged)} scenarios converged>"


class Tables(NamedTuple):
    """The arrays that the kernel fills. One that is not wanted has no columns."""

    summary: np.ndarray  # the columns of SUMMARY; is_far is 1 if the root that was reached is no operating point
    vm_pu: np.ndarray
    va_degree: np.ndarray
    p_mw: np.ndarray
    q_mvar: np.ndarray
    i_ka: np.ndarray
    residuals: np.ndarray  # the largest mismatch at the start, and after each iteration
    state: np.ndarray  # for ``base_case``: ``Work``'s held, v and by_w, and then each block's two columns

    @classmethod
    def empty(
        cls, net: Network, count: int, currents: bool = False, residuals: int = 0, state: bool = False
    ) -> "Tables":
        # One allocation: the system hands over a large one in large pages, and the next call can reuse it.
        vm_pu, va_degree = np.empty((2, count, len(net.bus)))
        state_size = 0
        if state:
            state_size = len(net.output) + 8 * (len(net.node) + len(net.link))
        return cls(
            summary=np.empty((len(SUMMARY), count)).T,
            vm_pu=vm_pu,
            va_degree=va_degree,
            p_mw=np.empty((count, len(net.unit))),
            q_mvar=np.empty((count, len(net.unit))),
            i_ka=np.empty((count, len(net.line) if currents else 0)),
            residuals=np.empty((count, residuals)),
            state=np.empty((count, state_size)),
        )

    def part(self, rows: slice | np.ndarray) -> "Tables":
        return Tables._make([table[rows] for table in self])

    def column(self, name: str) -> np.ndarray:
        """One column of the summary."""
        return self.summary[:, SUMMARY.index(name)]

    def result(self, currents: bool) -> BatchResult:
        return BatchResult(
            converged=np.isfinite(self.column("f_hz")),
            iterations=self.column("iterations").astype(np.int32),
            f_hz=self.column("f_hz"),
            loss_mw=self.column("loss_mw"),
            loss_mvar=self.column("loss_mvar"),
            vm_pu=self.vm_pu,
            va_degree=self.va_degree,
            p_mw=self.p_mw,
            q_mvar=self.q_mvar,
            i_ka=self.i_ka if currents else None,
        )
