"""What a batch returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .network import Network

SUMMARY = ("f_hz", "loss_mw", "loss_mvar", "iterations")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BatchResult:
    """The results of ``solve_batch``: a row for each scenario, and columns in the order of the case's tables.

    Attributes:
        converged: Whether each scenario was solved. If not, all its results are NaN.
        iterations: The Newton steps that each took.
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

    summary: np.ndarray  # the columns of SUMMARY
    vm_pu: np.ndarray
    va_degree: np.ndarray
    p_mw: np.ndarray
    q_mvar: np.ndarray
    i_ka: np.ndarray
    residuals: np.ndarray  # the largest mismatch at the start, and after each iteration

    @classmethod
    def empty(cls, net: Network, count: int, currents: bool = False, residuals: int = 0) -> "Tables":
        buses, units = len(net.bus), len(net.output) // 2
        widths = buses, buses, units, units, len(net.line) if currents else 0, residuals
        return cls(np.empty((len(SUMMARY), count)).T, *[np.empty((count, width)) for width in widths])

    def result(self, currents: bool) -> BatchResult:
        f_hz, loss_mw, loss_mvar, iterations = self.summary.T
        return BatchResult(
            converged=np.isfinite(f_hz),
            iterations=iterations.astype(np.int32),
            f_hz=f_hz,
            loss_mw=loss_mw,
            loss_mvar=loss_mvar,
            vm_pu=self.vm_pu,
            va_degree=self.va_degree,
            p_mw=self.p_mw,
            q_mvar=self.q_mvar,
            i_ka=self.i_ka if currents else None,
        )
