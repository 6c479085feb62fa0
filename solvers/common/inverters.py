"""The load flow in the unknowns of Abdullah et al. (2020), equation (1): ω, δ2…δK and v1…vK.

Each inverter is a voltage source, and the network only tells what power each must then deliver.
Angles have the usual sign here; the paper's δ is its negative. Units on one node are one source.
"""

from collections.abc import Sequence

import numpy as np

from ...cases.per_unit import PerUnit, sum_at
from ...cases.point import OperatingPoint


class Inverters:
    """Its methods take one state, or a population of states along the first axis."""

    def __init__(self, pu: PerUnit) -> None:
        self.pu = pu
        self.nodes, self.source_of_unit = np.unique(pu.dg.node, return_inverse=True)
        self.others = np.setdiff1d(np.arange(pu.n_node), self.nodes)
        self.count = len(self.nodes)
        self.flat_start = np.concatenate([[1.0], np.zeros(self.count - 1), np.ones(self.count)])
        self.scale = pu.case.total_load_mva / pu.case.base_mva

    def sources(self, x: np.ndarray) -> np.ndarray:
        """Equations (8) to (10), with angles counted from the flat start."""
        angle = np.concatenate([np.zeros_like(x[..., :1]), x[..., 1 : self.count]], axis=-1)
        return x[..., self.count :] * np.exp(1j * angle) * self.pu.v_start[self.nodes]

    def outputs(self, x: np.ndarray) -> np.ndarray:
        return self.pu.dg.power(x[..., self.count :][..., self.source_of_unit], x[..., :1])

    def mismatch(self, x: np.ndarray, delivered: np.ndarray) -> np.ndarray:
        """Equations (6) and (7), as shares of the total load."""
        error = (delivered - sum_at(self.source_of_unit, self.outputs(x), self.count)) / self.scale
        return np.concatenate([error.real, error.imag], axis=-1)

    def point(self, x: np.ndarray, others: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        v = np.empty(self.pu.n_node, dtype=complex)
        v[self.nodes], v[self.others] = self.sources(x), others
        return self.pu.operating_point(v, x[0], self.outputs(x), residuals)
