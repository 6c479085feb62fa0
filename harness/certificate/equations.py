"""The whole model's equations, evaluated at a result: what flows where, and what is left over."""

from dataclasses import dataclass

import numpy as np

from ...cases.model import Case, Device, Line, Terminal, Trafo
from ...cases.point import OperatingPoint
from .branches import section_of
from .circuit import Branches, Circuit, at_frequency
from .laws import Laws, Readings, unit_current


@dataclass(frozen=True)
class BranchFlow:
    """The complex MVA that enters a line or transformer at each conductor of each end.

    A closed switch has no impedance from which to tell its flow, so only its charging counts.
    """

    table: str
    branch: Line | Trafo
    from_end: dict[Terminal, complex]
    to_end: dict[Terminal, complex]

    @property
    def loss_mva(self) -> complex:
        return sum(self.from_end.values()) + sum(self.to_end.values())


@dataclass(frozen=True)
class LegFlow:
    """The complex MVA that one leg of a device draws, and the voltage across it. A balanced device has one leg."""

    table: str
    device: Device
    phases: str
    vm_pu: float
    mva: complex


@dataclass(frozen=True)
class UnitState:
    """One droop unit at a result.

    Attributes:
        terminal_v_pu: The complex voltage behind its coupling impedance.
        law_vm_pu: The V that its law reads.
        asked_mva: The P + jQ that its law asks there, before any limit.
        bus_mva: The P + jQ that reaches its bus, in the positive sequence.
    """

    terminal_v_pu: complex
    law_vm_pu: float
    asked_mva: complex
    bus_mva: complex


class Equations:
    """The equations of a case at one point, which must be whole, finite and in the case's order.

    Attributes:
        v: The voltage of each of the circuit's nodes. Where nothing earths them, its zero sequence is not the
            point's, but the one that the equations need.
        i: Each unit's current.
        unbalance: The current in each of the circuit's unbalance paths.
        w: The frequency, in pu.
    """

    def __init__(self, case: Case, point: OperatingPoint) -> None:
        self.case = case
        self.point = point
        self.circuit = circuit = Circuit(case)
        self.laws = Laws(case)
        self.w = (point.f_hz or 0.0) / case.f_hz
        self.branches = circuit.branches(self.w)

        self.v = np.empty(circuit.size, dtype=complex)
        self.v[circuit.terminal_node] = point.voltage
        self.v *= circuit.kv
        self.v = circuit.unearthed.completed(self.v, point.voltage, self.branches, self.w)
        power = point.p_mw + 1j * point.q_mvar
        self.i = unit_current(self.laws.coupling_ohm, circuit.unit_voltage @ self.v, power, self.w)
        self._find_unbalance_currents()

    def _find_unbalance_currents(self) -> None:
        """A result does not give them. An impedance sets its own; a short circuit takes what balances its bus."""
        circuit = self.circuit
        has_impedance = circuit.path_ohm != 0
        ohm = np.where(has_impedance, at_frequency(circuit.path_ohm, self.w), 1)
        self.unbalance = np.where(has_impedance, self._path_voltage() / ohm, 0)
        left_over = circuit.paths.conj().T @ self.current_mismatch(self.branches, self.w) / 3
        self.unbalance -= np.where(has_impedance, 0, left_over)

    def _path_voltage(self) -> np.ndarray:
        return self.circuit.paths.conj().T @ self.v / 3

    def current_mismatch(self, branches: Branches, w: float) -> np.ndarray:
        """Kirchhoff's current law: what leaves each node beyond what enters it, with ``branches`` taken at ``w``."""
        circuit = self.circuit
        across = circuit.devices.across
        devices = across.T @ circuit.devices.leg_current(across @ self.v, w)
        return branches.current(self.v) + devices - circuit.injection @ self.i + circuit.paths @ self.unbalance

    def path_mismatch(self, w: float) -> np.ndarray:
        """Ohm's law in each unbalance path: its voltage, less its impedance times its current."""
        return self._path_voltage() - at_frequency(self.circuit.path_ohm, w) * self.unbalance

    def power_mismatch(self) -> np.ndarray:
        """Complex MVA that leaves each node beyond what enters it. ``circuit.node_terminal`` names the nodes."""
        return self.v * self.current_mismatch(self.branches, self.w).conj() * self.circuit.weight

    def short_circuit_mva(self) -> np.ndarray:
        """How much an error of 1 pu in the voltages at and beside each node can change its balance."""
        return abs(self.v) * (abs(self.branches.matrix()) @ abs(self.v)) * self.circuit.weight

    def readings(self) -> Readings:
        """What the droop laws read at this point."""
        return self.readings_at(self.v, self.i, self.w)

    def readings_at(self, v: np.ndarray, i: np.ndarray, w: float) -> Readings:
        """What the droop laws would read with other node voltages, unit currents and frequency."""
        return Readings(v_bus=self.circuit.unit_voltage @ v, i=i, v_sensed=self.circuit.sensed_voltage @ v, w=w)

    def branch_flows(self) -> list[BranchFlow]:
        """The flows into each line, and then each transformer, in the case's order."""
        flows = []
        for table in ("line", "trafo"):
            for branch in getattr(self.case, table):
                section = section_of(self.case, branch, self.w)
                v = self.v[[self.circuit.node[terminal] for terminal in section.terminals]]
                mva = (v * section.current(v).conj() * self.circuit.weight).tolist()
                split = len(section.from_end)
                from_end = dict(zip(section.from_end, mva[:split], strict=True))
                to_end = dict(zip(section.to_end, mva[split:], strict=True))
                flows.append(BranchFlow(table, branch, from_end, to_end))
        return flows

    def leg_flows(self) -> list[LegFlow]:
        """What each leg of each load, impedance load, shunt and sgen draws. An sgen's is negative."""
        devices = self.circuit.devices
        u = devices.across @ self.v
        vm_pu = abs(u) / devices.kv
        mva = u * devices.leg_current(u, self.w).conj() * self.circuit.weight
        return [
            LegFlow(leg.table, leg.device, leg.phases, vm_pu=float(vm_pu[k]), mva=complex(mva[k]))
            for k, leg in enumerate(devices.legs)
        ]

    def unit_states(self) -> list[UnitState]:
        """Each droop unit, in the case's order."""
        readings = self.readings()
        terminal_v_pu = self.laws.terminal_voltage(readings) / self.laws.kv
        law_vm_pu = self.laws.law_voltage(readings)
        p_asked, q_asked = self.laws.asked(readings).reshape(2, -1)
        bus_mva = readings.v_bus * readings.i.conj()
        return [
            UnitState(
                terminal_v_pu=complex(terminal_v_pu[k]),
                law_vm_pu=float(law_vm_pu[k]),
                asked_mva=complex(p_asked[k], q_asked[k]),
                bus_mva=complex(bus_mva[k]),
            )
            for k in range(len(self.case.dg))
        ]

    def stepped(self) -> OperatingPoint | None:
        """The point one Newton step on, or None if the equations are singular here."""
        from .step import stepped

        return stepped(self)
