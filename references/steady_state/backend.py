"""What the outer loop needs of a load-flow tool."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import numpy as np

from ...cases.model import PHASE_TURN, Case


class NetworkFailed(Exception):
    """No solution was found. The message says why."""


@dataclass(frozen=True)
class Flow:
    """One solution of the network."""

    slack_mva: np.ndarray  # complex, delivered at each slack
    read_vm_pu: np.ndarray  # for each unit: the voltage of the bus that it senses, or else of its terminal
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


@runtime_checkable
class LinearisingBackend(Backend, Protocol):
    """A backend whose tool shows its Jacobian, which saves two runs of the tool for each slack."""

    def voltage_slopes(self) -> np.ndarray:
        """At the last solution, the derivatives of ``Flow.measured`` by every slack's magnitude, then by its angle."""
        ...


def read_positive_sequence(case: Case, terminal_vm_pu: np.ndarray, voltage: np.ndarray) -> np.ndarray:
    """``Flow.read_vm_pu`` in three phases, where a unit senses the positive sequence of a bus.

    Args:
        case: A three-phase case.
        terminal_vm_pu: The voltage at each unit's own terminal.
        voltage: The complex voltage of each of ``case.terminals``.
    """
    read = terminal_vm_pu.copy()
    for k, unit in enumerate(case.dg):
        bus = case.sensed_bus(unit)
        if bus is not None:
            turned_back = [voltage[case.terminals.index((bus, phase))] / PHASE_TURN[phase] for phase in "abc"]
            read[k] = abs(sum(turned_back) / 3)
    return read
