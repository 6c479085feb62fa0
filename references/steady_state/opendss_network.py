"""A three-phase case as an OpenDSS circuit at one frequency, with an ideal source at each unit's terminal."""

import math
from dataclasses import dataclass

import numpy as np

from ...cases.earthing import unearthed_parts
from ...cases.model import Case, Device, Id, Line, Load
from ...cases.topology import conductors, fused
from .devices import impedance_load_mva, shunt_mva
from .opendss_netlist import Netlist, Node
from .opendss_transformers import add_transformer


@dataclass(frozen=True)
class Slack:
    """The source at the terminal of one or more units."""

    source: str  # its name in OpenDSS
    phases: list[Node]
    bus: Id  # of the case


class OpendssNetwork:
    """OpenDSS stays at the nominal frequency, and is given every reactance and load as it is at ``f_hz``.

    At another frequency of its own it would change the lines' earth return, and silence the sources.

    Attributes:
        node: The node of each of the case's terminals. Buses that a switch joins are one bus to OpenDSS.
        load_ends: The two nodes of each leg of a device that is not a constant impedance. Only those need iterating.
    """

    def __init__(self, case: Case, f_hz: float) -> None:
        self.case = case
        self.w = f_hz / case.f_hz
        self.netlist = Netlist(case.f_hz, case.total_load_mva)
        self.load_ends: list[list[Node]] = []
        self.slacks: list[Slack] = []
        self.slack_of_unit: list[int] = []

        bus_number = fused(case)
        nodes: dict[int, Node] = {}
        self.node = {}
        for (bus, phase), conductor in conductors(case).items():
            if conductor not in nodes:
                nodes[conductor] = self.netlist.new_node(f"bus{bus_number[bus]}", case.vn_kv[bus])
            self.node[bus, phase] = nodes[conductor]

        for line in case.line:
            self._add_line(line)
        for trafo in case.trafo:
            hv = [self.node[terminal] for terminal in trafo.hv_terminals]
            lv = [self.node[terminal] for terminal in trafo.lv_terminals]
            add_transformer(self.netlist, trafo, hv, lv, self.w)
        self._add_devices()
        self._add_units()
        self._hold_floating_parts()

    def nodes(self, bus: Id, phases: str = "abc") -> list[Node]:
        return [self.node[bus, phase] for phase in phases]

    def _add_line(self, line: Line) -> None:
        start = self.nodes(line.from_bus, line.phases)
        r_ohm, x_ohm, c_nf = line.phase_matrices()
        if line.is_switch:
            self.netlist.capacitance(start, c_nf * self.w)
        else:
            self.netlist.line(start, self.nodes(line.to_bus, line.phases), r_ohm + 1j * self.w * x_ohm, c_nf * self.w)

    def _add_devices(self) -> None:
        case = self.case
        for load in case.load:
            self._add_load(load)
        for load in case.impedance_load:
            self._add_legs(load, impedance_load_mva(load, case.vn_kv[load.bus], self.w), 2, 2)
        for shunt in case.shunt:
            self._add_legs(shunt, shunt_mva(shunt, self.w), 2, 2)
        for sgen in case.sgen:
            self._add_legs(sgen, -complex(sgen.p_mw, sgen.q_mvar), 0, 0)

    def _add_load(self, load: Load) -> None:
        """Its shares of constant impedance, of constant current and of the exponential law are a load each."""
        p_mw = load.p_mw * (1 + load.kpf * (self.w - 1))
        q_mvar = load.q_mvar * (1 + load.kqf * (self.w - 1))
        impedance = complex(p_mw * load.const_z_p_percent, q_mvar * load.const_z_q_percent) / 100
        current = complex(p_mw * load.const_i_p_percent, q_mvar * load.const_i_q_percent) / 100
        self._add_legs(load, impedance, 2, 2)
        self._add_legs(load, current, 1, 1)
        self._add_legs(load, complex(p_mw, q_mvar) - impedance - current, load.alpha, load.beta)

    def _add_legs(self, device: Device, mva: complex, p_exponent: float, q_exponent: float) -> None:
        if mva == 0:
            return
        for leg in device.legs:
            ends = self.nodes(device.bus, leg)
            if len(ends) == 1:
                ends.append(ends[0].earth)
            self.netlist.load(ends, mva / len(device.legs), p_exponent, q_exponent)
            if (p_exponent, q_exponent) != (2, 2):
                self.load_ends.append(ends)

    def _add_units(self) -> None:
        """Units on the same three nodes share a source. It is earthed if any of them is."""
        terminals = []
        for unit in self.case.dg:
            phases = self.nodes(unit.bus)
            if unit.is_coupled:
                phases = self.netlist.behind(phases, complex(unit.r_ohm, unit.x_ohm * self.w))
            terminals.append(tuple(phases))
        earthed = {phases for phases, unit in zip(terminals, self.case.dg, strict=True) if unit.connection == "wye"}

        number = {}
        for phases, unit in zip(terminals, self.case.dg, strict=True):
            if phases not in number:
                number[phases] = len(self.slacks)
                star = phases[0].earth if phases in earthed else self.netlist.beside(phases[0])
                self.slacks.append(Slack(self.netlist.source(phases, star), list(phases), unit.bus))
            self.slack_of_unit.append(number[phases])

    def _hold_floating_parts(self) -> None:
        """A part without even stray admittance to earth would make the matrix singular.

        Its zero sequence is earthed at its first bus. That is its only earth, so no current flows there.
        """
        with_strays = {shunt.bus for shunt in self.case.shunt if shunt.connection == "wye" and shunt_mva(shunt, 1)}
        for line in self.case.line:
            if _charges_to_earth(line):
                with_strays.update(line.ends)
        for part in unearthed_parts(self.case):
            if with_strays.isdisjoint(part.buses):
                bus = part.buses[0]
                phases = [self.node[bus, phase] for phase in "abc" if (bus, phase) in self.node]
                mean = self.netlist.zero_sequence_node(phases)
                self.netlist.impedance([mean], [mean.earth], self.netlist.base_ohm(mean))


def _charges_to_earth(line: Line) -> bool:
    """Whether any of its capacitance is to earth, and not only between phases."""
    c_nf = line.phase_matrices().c_nf
    return not math.isclose(c_nf.sum(), 0, abs_tol=1e-12 * np.abs(c_nf).max())
