"""The load flow in the unknowns of Abdullah et al. (2020), equation (1): ω, δ2…δK and v1…vK.

Each inverter is a voltage source, and the network only tells what power each must then deliver.
Angles have the usual sign here; the paper's δ is its negative. Units on one node are one source.
"""

from collections.abc import Sequence

import numpy as np

from ...cases.per_unit import PerUnit, sum_at
from ...cases.point import OperatingPoint


class Inverters:
    """A state ``x`` is the frequency, the angles of all sources but the first, and the magnitudes of all.

    The methods take one state, or a population of states along the first axis.
    """

    def __init__(self, pu: PerUnit) -> None:
        self.pu = pu
        self.nodes, self.source_of_unit = np.unique(pu.dg.node, return_inverse=True)
        self.others = np.setdiff1d(np.arange(pu.n_node), self.nodes)
        self.count = len(self.nodes)
        self.flat_start = np.concatenate([[1.0], np.zeros(self.count - 1), np.ones(self.count)])
        self.total_load = pu.case.total_load_mva / pu.case.base_mva

    def magnitudes(self, x: np.ndarray) -> np.ndarray:
        return x[..., self.count :]

    def sources(self, x: np.ndarray) -> np.ndarray:
        """The complex voltages: equations (8) to (10), with angles counted from the flat start."""
        first_angle = np.zeros_like(x[..., :1])
        angles = np.concatenate([first_angle, x[..., 1 : self.count]], axis=-1)
        return self.magnitudes(x) * np.exp(1j * angles) * self.pu.v_start[self.nodes]

    def outputs(self, x: np.ndarray) -> np.ndarray:
        """The units' P + jQ by their droop laws."""
        w = x[..., :1]
        return self.pu.dg.power(self.magnitudes(x)[..., self.source_of_unit], w)

    def mismatch(self, x: np.ndarray, delivered: np.ndarray) -> np.ndarray:
        """Equations (6) and (7), as shares of the total load: every P, then every Q."""
        by_law = sum_at(self.source_of_unit, self.outputs(x), self.count)
        error = (delivered - by_law) / self.total_load
        return np.concatenate([error.real, error.imag], axis=-1)

    def point(self, x: np.ndarray, other_voltages: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        v = np.empty(self.pu.n_node, dtype=complex)
        v[self.nodes] = self.sources(x)
        v[self.others] = other_voltages
        return self.pu.operating_point(v, x[0], self.outputs(x), residuals)
