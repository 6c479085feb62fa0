"""What a batch returns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .network import Network

SUMMARY = ("f_hz", "loss_mw", "loss_mvar", "iterations")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BatchResult:
    """One row for each scenario, and columns in the order of the case's tables. NaN where not converged."""

    converged: np.ndarray
    iterations: np.ndarray
    f_hz: np.ndarray
    loss_mw: np.ndarray
    loss_mvar: np.ndarray
    vm_pu: np.ndarray  # scenarios × case.bus
    va_degree: np.ndarray
    p_mw: np.ndarray  # scenarios × case.dg
    q_mvar: np.ndarray
    i_ka: np.ndarray | None  # scenarios × case.line: the larger end's current, and NaN for a closed switch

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
