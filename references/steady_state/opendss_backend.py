"""A three-phase case's network, solved by OpenDSS.

It serves where power-grid-model cannot: transformers, regulators, switches, three-wire units and unearthed parts.
"""

import math
from collections.abc import Sequence

import numpy as np
from opendssdirect import DSSException

from ...cases.model import Case
from ...cases.readers.opendss.engine import WHOLE_MATRIX, as_complex, lend_engine
from ...cases.topology import flat_start
from .backend import Flow, NetworkFailed, read_positive_sequence
from .opendss_netlist import Node
from .opendss_network import OpendssNetwork

# OpenDSS's own test of convergence looks only at magnitudes, and at nodes near zero volts too. So it is run a few
# iterations at a time, until the phasors across the loads stand still.
ITERATIONS_AT_A_TIME = 4
MAX_ROUNDS = 150
TOLERANCE_PU = 1e-13
NOISE_FLOOR_PU = 1e-10  # below this a change that no longer shrinks is rounding
DIVERGED_PU = 1e3


class OpendssBackend:
    """Holds the circuit in an engine of its own, and defines it anew whenever the frequency changes."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.engine = lend_engine(self)
        self.network = OpendssNetwork(case, case.f_hz)
        self.engine_f_hz: float | None = None  # that of the circuit in the engine, if it holds a good one
        self.slack_of_unit = np.array(self.network.slack_of_unit)
        flat = flat_start(case)
        self.start_angle = np.angle([flat[slack.bus] for slack in self.network.slacks])

    def solve(self, f_hz: float, vm_pu: np.ndarray, va_rad: np.ndarray) -> Flow:
        try:
            if f_hz != self.engine_f_hz:
                self._define_circuit(f_hz)
            self.engine_f_hz = None  # a run that fails leaves voltages from which the next cannot start
            self._set_sources(vm_pu, va_rad)
            volts = self._iterate()
        except DSSException as error:
            raise NetworkFailed("OpenDSS finds no solution of the network") from error
        self.engine_f_hz = f_hz
        return self._flow(volts, vm_pu)

    def _define_circuit(self, f_hz: float) -> None:
        self.network = OpendssNetwork(self.case, f_hz)
        engine = self.engine
        engine.Text.Commands("\n".join(self.network.netlist.statements))
        engine.Text.Command(f"set tolerance=0 maxiterations={ITERATIONS_AT_A_TIME} controlmode=off")
        engine.Solution.BuildYMatrix(WHOLE_MATRIX, True)  # this numbers the nodes
        # The engine's nodes count from 1, and 0 is earth.
        self.position = {name.lower(): k for k, name in enumerate(engine.Circuit.YNodeOrder(), start=1)}
        from_nodes = []
        to_nodes = []
        for from_node, to_node in self.network.load_ends:
            from_nodes.append(from_node)
            to_nodes.append(to_node)
        self.load_from = self._positions(from_nodes)
        self.load_to = self._positions(to_nodes)
        self.load_volts = _phase_volts(from_nodes)
        self.is_load = np.char.startswith(np.char.lower(engine.Circuit.AllElementNames()), "load.")

    def _positions(self, nodes: Sequence[Node]) -> np.ndarray:
        return np.array([self.position[node.name] if node.number else 0 for node in nodes], dtype=int)

    def _set_sources(self, vm_pu: np.ndarray, va_rad: np.ndarray) -> None:
        for slack, vm, va in zip(self.network.slacks, vm_pu.tolist(), np.degrees(va_rad).tolist(), strict=True):
            self.engine.Text.Command(f"edit {slack.source} pu={vm!r} angle={va!r}")

    def _iterate(self) -> np.ndarray:
        """The volts at earth and at each node, once they have settled."""
        across = np.zeros(len(self.load_volts))
        change = math.inf
        for _ in range(MAX_ROUNDS):
            self.engine.Solution.SolveNoControl()
            volts = np.append(0, as_complex(self.engine.Circuit.YNodeVArray()))
            across_before = across
            change_before = change
            across = (volts[self.load_from] - volts[self.load_to]) / self.load_volts
            change = abs(across - across_before).max(initial=0)
            if not (change < DIVERGED_PU and np.isfinite(volts).all()):
                break
            if change < TOLERANCE_PU or change_before <= change < NOISE_FLOOR_PU:
                return volts
        raise NetworkFailed("OpenDSS finds no solution of the network")

    def _flow(self, volts: np.ndarray, vm_pu: np.ndarray) -> Flow:
        delivered = []
        for slack in self.network.slacks:
            self.engine.Circuit.SetActiveElement(slack.source)
            amperes = -as_complex(self.engine.CktElement.Currents())[:3]  # the engine counts them into the element
            delivered.append(volts[self._positions(slack.phases)] @ amperes.conj() / 1e6)
        drawn_mva = as_complex(self.engine.Circuit.AllElementLosses())[self.is_load].sum() / 1000

        nodes = [self.network.node[terminal] for terminal in self.case.terminals]
        voltage = volts[self._positions(nodes)] / _phase_volts(nodes)
        return Flow(
            slack_mva=np.array(delivered),
            read_vm_pu=read_positive_sequence(self.case, vm_pu[self.slack_of_unit], voltage),
            voltage=voltage,
            loss_mva=complex(sum(delivered) - drawn_mva),
        )


def _phase_volts(nodes: Sequence[Node]) -> np.ndarray:
    return np.array([node.kv for node in nodes]) * 1000 / math.sqrt(3)
