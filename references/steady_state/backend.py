"""What the outer loop needs of a load-flow tool."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np


class NetworkFailed(Exception):
    """No solution was found. The message says why."""


@dataclass(frozen=True)
class Flow:
    """One solution of the network."""

    slack_mva: np.ndarray  # complex, delivered at each slack
    read_vm_pu: np.ndarray  # the voltage that each unit's law reads
    voltage: np.ndarray  # complex per unit, for each of case.terminals
    loss_mva: complex

    @property
    def measured(self) -> np.ndarray:
        """All that the droop laws depend on: each slack's P, each slack's Q, and each unit's voltage."""
        return np.concatenate([np.real(self.slack_mva), np.imag(self.slack_mva), self.read_vm_pu])


class Backend(Protocol):
    """A case's network in a load-flow tool, with a slack bus at every unit's terminal."""

    slack_of_unit: np.ndarray  # units on one node share a slack
    start_angle: np.ndarray  # of each slack, in radians

    def solve(self, f_hz: float, vm_pu: np.ndarray, va_rad: np.ndarray) -> Flow:
        """Solve the network at this frequency and these slack voltages, or raise ``NetworkFailed``."""
        ...
