"""A balanced case's network, solved by ``pandapower.runpp``."""

import math
from typing import Any

import numpy as np
import pandapower as pp

from ...cases.model import Case, Line, Trafo
from ...cases.topology import flat_start, fused
from .devices import Devices
from .outer_loop import Flow, NetworkFailed
from .pandapower_elements import create_lines, create_trafos, is_short, retune, run_from, runpp_tolerance


class PandapowerPlant:
    """Builds a fresh net, on the base of the total load so that runpp's tolerance is a share of it.

    pandapower averages the ZIP shares of the loads on a bus, so it gets one constant-power load and one
    shunt for each bus, which together match the devices' power and its slope at the last voltage.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.devices = case, Devices(case)
        self.node = node = fused(case, lambda line: is_short(case, line))
        self.kv = list({node[bus.id]: bus.vn_kv for bus in case.bus}.values())
        self.angle = list({node[bus]: float(np.angle(v)) for bus, v in flat_start(case).items()}.values())
        self.lines = [(line, self._ends(line)) for line in case.line if not is_short(case, line)]
        self.switch_charging = [x for x in case.line if is_short(case, x) and (x.c_nf or x.g_us)]
        terminals = [self._spur(node[g.bus], g.r_ohm, g.x_ohm) if g.is_coupled else node[g.bus] for g in case.dg]
        self.slacks, self.slack_of_unit = np.unique(terminals, return_inverse=True)
        if len(self.slacks) == len(self.kv):  # runpp would take a short cut that ignores the slacks' angles
            self._spur(0, 0, self.kv[0] ** 2 / case.total_load_mva)
        self.reads = [node[case.reference_bus]] * len(terminals) if case.q_droop_voltage == "shared" else terminals
        self.device_bus = np.array([node[device.bus] for device in self.devices.rows], dtype=int)
        self.net = self._build()
        self.nominal = self.net.line.copy(), self.net.trafo.copy()
        self.start_angle = np.array(self.angle)[self.slacks]
        self.vm, self.va = np.ones(len(self.kv)), np.array(self.angle)
        self.tolerance = runpp_tolerance(case)

    def _build(self) -> Any:
        trafo_ends = [self._ends(trafo) for trafo in self.case.trafo]
        net = pp.create_empty_network(sn_mva=self.case.total_load_mva, add_stdtypes=False)
        buses = pp.create_buses(net, len(self.kv), vn_kv=self.kv).tolist()
        create_lines(net, [line for line, _ in self.lines], [ends for _, ends in self.lines])
        create_trafos(net, self.case.trafo, trafo_ends)
        pp.create_loads(net, buses, p_mw=0.0)
        pp.create_shunts(net, buses, q_mvar=0.0, vn_kv=self.kv)
        for bus in self.slacks:
            pp.create_ext_grid(net, bus)
        return net

    def _spur(self, bus: int, r_ohm: float, x_ohm: float) -> int:
        """A new bus, joined to ``bus`` through this impedance."""
        end = self._new_bus(self.kv[bus], self.angle[bus])
        self.lines.append((Line(id="spur", from_bus=end, to_bus=bus, r_ohm=r_ohm, x_ohm=x_ohm), (end, bus)))
        return end

    def _new_bus(self, kv: float, angle: float) -> int:
        self.kv.append(kv)
        self.angle.append(angle)
        return len(self.kv) - 1

    def _ends(self, branch: Line | Trafo) -> tuple[int, int]:
        f, t = (self.node[bus] for bus in branch.ends)
        hv_kv, lv_kv, shift = branch.windings() if isinstance(branch, Trafo) else (self.kv[t], self.kv[f], 0.0)
        if branch.open_end in ("from", "hv"):
            f = self._new_bus(hv_kv, self.angle[t] + math.radians(shift))
        elif branch.open_end:
            t = self._new_bus(lv_kv, self.angle[f] - math.radians(shift))
        return f, t

    def solve(self, f_hz: float, vm_pu: np.ndarray, va_rad: np.ndarray) -> Flow:
        net = self.net
        retune(net, *self.nominal, f_hz, f_hz / self.case.f_hz)
        net.ext_grid["vm_pu"], net.ext_grid["va_degree"] = vm_pu, np.degrees(va_rad)
        charging = self._switch_charging(f_hz)
        vm, va = self.vm, self.va
        for _ in range(20):
            self._set_devices(vm, f_hz, charging)
            if not run_from(net, vm, np.degrees(va), self.tolerance):
                break
            before, vm, va = vm, net.res_bus.vm_pu.to_numpy(copy=True), np.radians(net.res_bus.va_degree.to_numpy())
            if not (np.isfinite(vm).all() and vm.min() > 0):
                break
            if not self.devices.follow_voltage or abs(vm - before).max() < 2e-6:  # the error is its square
                self.vm, self.va = vm, va
                return self._flow(charging)
        raise NetworkFailed("runpp finds no solution of the network")

    def _switch_charging(self, f_hz: float) -> np.ndarray:
        drawn = np.zeros(len(self.kv), dtype=complex)
        for line in self.switch_charging:
            bus = self.node[line.to_bus if line.open_end == "from" else line.from_bus]
            drawn[bus] += self.kv[bus] ** 2 * complex(line.g_us * 1e-6, -math.tau * f_hz * line.c_nf * 1e-9)
        return drawn

    def _set_devices(self, vm: np.ndarray, f_hz: float, charging: np.ndarray) -> None:
        at, h = vm[self.device_bus], 1e-4
        shunt = (self.devices.power(at + h, f_hz) - self.devices.power(at - h, f_hz)) / (4 * h * at)
        for table, values, extra in (
            ("load", self.devices.power(at, f_hz) - shunt * at**2, 0),
            ("shunt", shunt, charging),
        ):
            total = np.zeros(len(vm), dtype=complex) + extra
            np.add.at(total, self.device_bus, values)
            self.net[table]["p_mw"], self.net[table]["q_mvar"] = np.real(total), np.imag(total)

    def _flow(self, charging: np.ndarray) -> Flow:
        net, own = self.net, [self.node[bus.id] for bus in self.case.bus]
        loss = sum(complex(table.pl_mw.sum(), table.ql_mvar.sum()) for table in (net.res_line, net.res_trafo))
        return Flow(
            slack_mva=net.res_ext_grid.p_mw.to_numpy() + 1j * net.res_ext_grid.q_mvar.to_numpy(),
            read_vm_pu=self.vm[self.reads],
            voltage=(self.vm * np.exp(1j * self.va))[own],
            loss_mva=complex(loss + charging @ self.vm**2),
        )
