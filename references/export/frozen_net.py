"""A pandapower net frozen at an islanded operating point, so that plain ``runpp`` gives that point."""

import math
from collections.abc import Container
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandapower as pp

from ...cases.errors import InputError
from ...cases.model import ZERO_SEQUENCE_COLUMNS, Case, Device, Dg, Id, Line, Trafo, stated
from ...cases.point import OperatingPoint
from ..steady_state.devices import Devices
from ..steady_state.pandapower_elements import (
    create_lines,
    create_trafos,
    is_short,
    run_from,
    runpp_tolerance,
    set_frequency,
)

LARGEST_INDEX = 10_000_000  # pandapower keeps arrays as long as its largest bus index
AGREEMENT = 1e-5  # in pu, and as a share of the load; any point that passes the harness is well within it

Present = Container[tuple[str, Id]]  # the table and id of each row of the case that a net already holds


@dataclass(frozen=True)
class DevicePower:
    """What a device draws at the operating point."""

    table: str
    row: Device
    mva: complex


@dataclass(frozen=True)
class _FixedPower:
    """A load or an sgen of the net."""

    name: str
    bus: Id
    mva: complex


def export(case: Case, point: OperatingPoint) -> Any:
    """A new, solved net. Its buses are indexed by the case's ids where pandapower allows that."""
    net: Any = pp.create_empty_network(name=case.name, sn_mva=case.base_mva, f_hz=case.f_hz)
    frozen = FrozenNet(net, case, point)
    buses = list(case.vn_kv)
    if all(isinstance(bus, int) and 0 <= bus <= LARGEST_INDEX for bus in buses):
        frozen.add_buses(buses, index=buses)
    else:
        frozen.add_buses(buses)
    frozen.add_elements(present=())
    frozen.solve()
    return net


class FrozenNet:
    """Adds a case's elements to a net, as they are at an operating point."""

    def __init__(self, net: Any, case: Case, point: OperatingPoint) -> None:
        self.net = net
        self.case = case
        self.point = point
        self.f_hz = point.f_hz or case.f_hz
        self.w = self.f_hz / case.f_hz
        self.index: dict[Id, int] = {}  # the net's bus for each of the case's
        self.voltage = dict(zip(case.vn_kv, point.voltage, strict=True))
        self.open_end_voltage: dict[int, complex] = {}  # where runpp starts the buses made for open ends

        devices = Devices(case)
        device_vm = np.array([abs(self.voltage[row.bus]) for row in devices.rows])
        drawn = devices.power(device_vm, self.f_hz).tolist()
        self.devices = list(map(DevicePower, devices.tables, devices.rows, drawn))

    def add_buses(self, buses: list[Id], index: Any = None) -> None:
        if not buses:
            return
        kv = [self.case.vn_kv[bus] for bus in buses]
        created = pp.create_buses(self.net, len(buses), kv, index=index, name=[str(bus) for bus in buses])
        for bus, net_bus in zip(buses, created, strict=True):
            self.index[bus] = int(net_bus)

    def add_elements(self, present: Present) -> None:
        """Add all that the net lacks, and move it to the point's frequency."""
        self._add_branches(present)
        set_frequency(self.net, self.net.line, self.net.trafo, self.f_hz, self.w)

        loads = []
        sgens = []
        for device in self.devices:
            if (device.table, device.row.id) in present:
                continue
            name = f"{device.table} {device.row.id}"
            if device.table == "sgen":
                sgens.append(_FixedPower(name, device.row.bus, -device.mva))
            else:
                loads.append(_FixedPower(name, device.row.bus, device.mva))
        units = []
        for unit, output in zip(self.case.dg, self.point.p_mw + 1j * self.point.q_mvar, strict=True):
            units.append(_FixedPower(f"dg {unit.id}", unit.bus, self._output_at_bus(unit, output)))
        self._add_powers(pp.create_loads, loads)
        self._add_powers(pp.create_sgens, sgens + units[1:])
        self._add_slack(units[0])

    def _add_branches(self, present: Present) -> None:
        lines = []
        for line in self.case.line:
            if ("line", line.id) in present:
                continue
            if is_short(self.case, line):
                self._add_switch(line)
            else:
                lines.append(line)
        create_lines(self.net, lines, [self.ends(line) for line in lines])
        trafos = [trafo for trafo in self.case.trafo if ("trafo", trafo.id) not in present]
        create_trafos(self.net, trafos, [self.ends(trafo) for trafo in trafos])
        for index, trafo in zip(self.net.trafo.index[len(self.net.trafo) - len(trafos) :], trafos, strict=True):
            self._add_zero_sequence(index, trafo)

    def _add_zero_sequence(self, index: int, trafo: Trafo) -> None:
        """The columns that only ``runpp_3ph`` and a short-circuit study read, as the case states them."""
        for column, value in stated(trafo).items():
            if column in ("vector_group", *ZERO_SEQUENCE_COLUMNS):
                if column not in self.net.trafo:
                    self.net.trafo[column] = None if column == "vector_group" else math.nan
                self.net.trafo.loc[index, column] = value

    def _add_powers(self, create: Any, rows: list[_FixedPower]) -> None:
        if not rows:
            return
        buses = [self.index[row.bus] for row in rows]
        mva = np.array([row.mva for row in rows])
        create(self.net, buses, np.real(mva), np.imag(mva), name=[row.name for row in rows])

    def _add_slack(self, unit: _FixedPower) -> None:
        voltage = self.voltage[unit.bus]
        va_degree = float(np.angle(voltage, deg=True))
        self.slack = pp.create_ext_grid(self.net, self.index[unit.bus], abs(voltage), va_degree, name=unit.name)
        self.slack_mva = unit.mva

    def _add_switch(self, line: Line) -> None:
        start, end = self.ends(line)
        pp.create_switch(self.net, start, end, et="b", name=str(line.id))
        if line.c_nf or line.g_us:
            kv_squared = self.net.bus.vn_kv[start] ** 2
            p_mw = kv_squared * line.g_us * 1e-6
            q_mvar = -kv_squared * math.tau * self.f_hz * line.c_nf * 1e-9
            pp.create_shunt(self.net, start, q_mvar, p_mw, name=f"line {line.id}")

    def ends(self, branch: Line | Trafo) -> tuple[int, int]:
        """The net's buses at the ends of a branch. An open end gets a bus of its own."""
        start, end = branch.ends
        if isinstance(branch, Trafo):
            start_kv, end_kv, shift_degree = branch.windings()
        else:
            start_kv = self.case.vn_kv[end]
            end_kv = self.case.vn_kv[start]
            shift_degree = 0.0
        if branch.open_end in ("from", "hv"):
            return self._add_open_end(branch, start_kv, end, shift_degree), self.index[end]
        if branch.open_end:
            return self.index[start], self._add_open_end(branch, end_kv, start, -shift_degree)
        return self.index[start], self.index[end]

    def _add_open_end(self, branch: Line | Trafo, kv: float, live_bus: Id, lead_degree: float) -> int:
        bus = int(pp.create_bus(self.net, kv, name=f"open end of {branch.id}"))
        self.open_end_voltage[bus] = self.voltage[live_bus] * np.exp(1j * math.radians(lead_degree))
        return bus

    def _output_at_bus(self, unit: Dg, output: complex) -> complex:
        """A unit's output, less what its coupling impedance takes.

        With z per unit of the bus voltage squared, the loss is z c, where the squared current c = |output - z c|².
        That is the quadratic |z|² c² - b c + |output|² = 0, of which the smaller root is wanted.
        """
        bus_kv = abs(self.voltage[unit.bus] * self.case.vn_kv[unit.bus])
        z = complex(unit.r_ohm, unit.x_ohm * self.w) / bus_kv**2
        b = 1 + 2 * (output * z.conjugate()).real
        discriminant = max(b**2 - 4 * abs(z * output) ** 2, 0)
        return output - z * 2 * abs(output) ** 2 / (b + math.sqrt(discriminant))

    def solve(self) -> None:
        """Run ``runpp`` from the operating point, and raise ``InputError`` unless it stays there."""
        known = dict(self.open_end_voltage)
        for bus, voltage in self.voltage.items():
            known[self.index[bus]] = voltage
        start = np.array([known.get(bus, 1.0) for bus in self.net.bus.index])
        tolerance = runpp_tolerance(self.case) * self.case.total_load_mva / self.net.sn_mva
        converged = run_from(self.net, abs(start), np.angle(start, deg=True), tolerance)
        if not (converged and self._results_agree()):
            raise InputError(f"{self.case.name}: runpp does not give this operating point; is it of this case and net?")

    def _results_agree(self) -> bool:
        buses = self.net.res_bus.loc[[self.index[bus] for bus in self.voltage]]
        voltage_error = buses.vm_pu * np.exp(1j * np.radians(buses.va_degree)) - self.point.voltage
        slack = self.net.res_ext_grid.loc[self.slack]
        power_error = complex(slack.p_mw, slack.q_mvar) - self.slack_mva
        # The slack takes up the errors in every unit's P and Q.
        power_tolerance = AGREEMENT * self.case.total_load_mva * 2 * len(self.case.dg)
        return bool(np.all(abs(voltage_error) < AGREEMENT)) and abs(power_error) < power_tolerance
