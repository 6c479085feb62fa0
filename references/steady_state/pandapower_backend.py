"""A balanced case's network, solved by ``pandapower.runpp``."""

import math
from typing import Any

import numpy as np
import pandapower as pp
from pandapower.pypower.dSbus_dV import dSbus_dV
from scipy import sparse
from scipy.sparse.linalg import splu

from ...cases.model import Case, Dg, Line, Trafo
from ...cases.topology import flat_start, fused
from .backend import Flow, NetworkFailed
from .devices import Devices
from .pandapower_elements import create_lines, create_trafos, is_short, run_from, runpp_tolerance, set_frequency

MAX_LOAD_PASSES = 20
LOADS_SETTLED_PU = 2e-6  # the loads match in value and slope, so the error left is the square of this
LOAD_DIFFERENCE_PU = 1e-4  # the step of the central difference that gives a load's slope


class PandapowerBackend:
    """Builds a fresh net, on the base of the total load so that runpp's tolerance is a share of it.

    pandapower averages the ZIP shares of the loads on a bus, so it gets one constant-power load and one
    shunt for each bus, which together match the devices' power and its slope at the last voltage.

    The net's buses are the case's nodes, followed by one for each coupled unit and each open end of a branch.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.devices = Devices(case)
        self.tolerance = runpp_tolerance(case)
        self.node = fused(case, lambda line: is_short(case, line))
        self.device_bus = np.array([self.node[device.bus] for device in self.devices.rows], dtype=int)

        kv_of_node = {self.node[bus.id]: bus.vn_kv for bus in case.bus}
        angle_of_node = {self.node[bus]: float(np.angle(voltage)) for bus, voltage in flat_start(case).items()}
        self.kv = list(kv_of_node.values())
        self.angle = list(angle_of_node.values())

        self.lines = [line for line in case.line if not is_short(case, line)]
        self.line_ends = [self._ends(line) for line in self.lines]
        self.charged_switches = [line for line in case.line if is_short(case, line) and (line.c_nf or line.g_us)]

        terminals = [self._terminal(unit) for unit in case.dg]
        self.slacks, self.slack_of_unit = np.unique(terminals, return_inverse=True)
        if len(self.slacks) == len(self.kv):  # runpp would take a short cut that ignores the slacks' angles
            self._add_spur(0, r_ohm=0, x_ohm=self.kv[0] ** 2 / case.total_load_mva)
        self.read_buses = []
        for unit, terminal in zip(case.dg, terminals, strict=True):
            sensed = case.sensed_bus(unit)
            self.read_buses.append(terminal if sensed is None else self.node[sensed])

        self.net = self._build()
        self.nominal_lines = self.net.line.copy()
        self.nominal_trafos = self.net.trafo.copy()
        self.start_angle = np.array(self.angle)[self.slacks]
        self.vm = np.ones(len(self.kv))
        self.va = np.array(self.angle)

    def _build(self) -> Any:
        trafo_ends = [self._ends(trafo) for trafo in self.case.trafo]
        net = pp.create_empty_network(sn_mva=self.case.total_load_mva, add_stdtypes=False)
        buses = pp.create_buses(net, len(self.kv), vn_kv=self.kv).tolist()
        create_lines(net, self.lines, self.line_ends)
        create_trafos(net, self.case.trafo, trafo_ends)
        pp.create_loads(net, buses, p_mw=0.0)
        pp.create_shunts(net, buses, q_mvar=0.0, vn_kv=self.kv)
        for bus in self.slacks:
            pp.create_ext_grid(net, bus)
        return net

    def _terminal(self, unit: Dg) -> int:
        if unit.is_coupled:
            return self._add_spur(self.node[unit.bus], unit.r_ohm, unit.x_ohm)
        return self.node[unit.bus]

    def _add_spur(self, bus: int, r_ohm: float, x_ohm: float) -> int:
        """A new bus, joined to ``bus`` through this impedance."""
        end = self._add_bus(self.kv[bus], self.angle[bus])
        self.lines.append(Line(id="spur", from_bus=end, to_bus=bus, r_ohm=r_ohm, x_ohm=x_ohm))
        self.line_ends.append((end, bus))
        return end

    def _add_bus(self, kv: float, angle: float) -> int:
        self.kv.append(kv)
        self.angle.append(angle)
        return len(self.kv) - 1

    def _ends(self, branch: Line | Trafo) -> tuple[int, int]:
        """The net's buses at the ends of a branch. An open end gets a bus of its own."""
        start = self.node[branch.ends[0]]
        end = self.node[branch.ends[1]]
        if isinstance(branch, Trafo):
            start_kv, end_kv, shift_degree = branch.windings()
        else:
            start_kv = self.kv[end]
            end_kv = self.kv[start]
            shift_degree = 0.0
        if branch.open_end in ("from", "hv"):
            start = self._add_bus(start_kv, self.angle[end] + math.radians(shift_degree))
        elif branch.open_end:
            end = self._add_bus(end_kv, self.angle[start] - math.radians(shift_degree))
        return start, end

    def solve(self, f_hz: float, vm_pu: np.ndarray, va_rad: np.ndarray) -> Flow:
        net = self.net
        set_frequency(net, self.nominal_lines, self.nominal_trafos, f_hz, f_hz / self.case.f_hz)
        net.ext_grid["vm_pu"] = vm_pu
        net.ext_grid["va_degree"] = np.degrees(va_rad)
        charging = self._switch_charging(f_hz)
        vm = self.vm
        va = self.va
        for _ in range(MAX_LOAD_PASSES):
            self._set_devices(vm, f_hz, charging)
            if not run_from(net, vm, np.degrees(va), self.tolerance):
                break
            vm_before = vm
            vm = net.res_bus.vm_pu.to_numpy(copy=True)
            va = np.radians(net.res_bus.va_degree.to_numpy())
            if not (np.isfinite(vm).all() and vm.min() > 0):
                break
            if not self.devices.follow_voltage or abs(vm - vm_before).max() < LOADS_SETTLED_PU:
                self.vm = vm
                self.va = va
                return self._flow(charging)
        raise NetworkFailed("runpp finds no solution of the network")

    def voltage_slopes(self) -> np.ndarray:
        """The slopes from the Jacobian of runpp's own admittance matrix, with the other buses eliminated.

        They only steer the outer loop. The solution is where runpp's results meet the droop laws.
        """
        n_bus = len(self.kv)
        by_magnitude, by_angle = dSbus_dV(self.net._ppc["internal"]["Ybus"], self.vm * np.exp(1j * self.va))
        blocks = [[by_magnitude.real, by_angle.real], [by_magnitude.imag, by_angle.imag]]
        jacobian: Any = sparse.block_array(blocks, format="csr")  # all P, then Q, by all magnitudes, then angles
        given = np.concatenate([self.slacks, n_bus + self.slacks])
        free = np.setdiff1d(np.arange(2 * n_bus), given)
        try:
            factors = splu(jacobian[free][:, free].tocsc())
        except RuntimeError as error:
            raise NetworkFailed("the network is at the edge of collapse") from error

        state = np.zeros((2 * n_bus, len(given)))
        state[given] = np.eye(len(given))
        state[free] = -factors.solve(jacobian[free][:, given].toarray())
        return np.vstack([jacobian[given] @ state * self.net.sn_mva, state[self.read_buses]])

    def _switch_charging(self, f_hz: float) -> np.ndarray:
        """The MVA that lines without impedance draw at each bus, at 1 pu."""
        drawn = np.zeros(len(self.kv), dtype=complex)
        for line in self.charged_switches:
            live_end = line.to_bus if line.open_end == "from" else line.from_bus
            bus = self.node[live_end]
            drawn[bus] += self.kv[bus] ** 2 * complex(line.g_us * 1e-6, -math.tau * f_hz * line.c_nf * 1e-9)
        return drawn

    def _set_devices(self, vm: np.ndarray, f_hz: float, charging: np.ndarray) -> None:
        """Write each device as S = constant + shunt V², with its true power and slope at the voltages ``vm``."""
        device_vm = vm[self.device_bus]
        above = self.devices.power(device_vm + LOAD_DIFFERENCE_PU, f_hz)
        below = self.devices.power(device_vm - LOAD_DIFFERENCE_PU, f_hz)
        shunt = (above - below) / (4 * LOAD_DIFFERENCE_PU * device_vm)
        constant = self.devices.power(device_vm, f_hz) - shunt * device_vm**2

        constant_at_bus = np.zeros(len(vm), dtype=complex)
        np.add.at(constant_at_bus, self.device_bus, constant)
        _set_power(self.net.load, constant_at_bus)
        shunt_at_bus = charging.copy()
        np.add.at(shunt_at_bus, self.device_bus, shunt)
        _set_power(self.net.shunt, shunt_at_bus)

    def _flow(self, charging: np.ndarray) -> Flow:
        net = self.net
        case_buses = [self.node[bus.id] for bus in self.case.bus]
        loss = sum(complex(table.pl_mw.sum(), table.ql_mvar.sum()) for table in (net.res_line, net.res_trafo))
        return Flow(
            slack_mva=net.res_ext_grid.p_mw.to_numpy() + 1j * net.res_ext_grid.q_mvar.to_numpy(),
            read_vm_pu=self.vm[self.read_buses],
            voltage=(self.vm * np.exp(1j * self.va))[case_buses],
            loss_mva=complex(loss + charging @ self.vm**2),
        )


def _set_power(table: Any, mva: np.ndarray) -> None:
    table["p_mw"] = np.real(mva)
    table["q_mvar"] = np.imag(mva)
