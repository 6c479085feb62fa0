"""A pandapower net frozen at an islanded operating point, so that plain ``runpp`` gives that point."""

import copy
import math
from collections.abc import Container
from typing import Any

import numpy as np
import pandapower as pp

from ...cases.errors import InputError
from ...cases.model import Case, Dg, Id, Line, Load, Trafo
from ...cases.point import OperatingPoint
from ...cases.readers.pandapower.network import ELEMENTS, from_live
from ..steady_state.devices import Devices
from ..steady_state.pandapower_elements import create_lines, create_trafos, is_short, retune, run_from, runpp_tolerance

LARGEST_INDEX = 10_000_000  # pandapower keeps arrays as long as its largest bus index
AGREEMENT = 1e-5  # in pu, and as a share of the load; any point that passes the harness is well within it


def export(case: Case, point: OperatingPoint) -> Any:
    net: Any = pp.create_empty_network(name=case.name, sn_mva=case.base_mva, f_hz=case.f_hz)
    frozen = _Frozen(net, case, point)
    if all(isinstance(bus, int) and 0 <= bus <= LARGEST_INDEX for bus in case.vn_kv):
        frozen.add_buses(list(case.vn_kv), index=list(case.vn_kv))
    else:
        frozen.add_buses(list(case.vn_kv))
    frozen.add_elements(present=())
    frozen.solve()
    return net


def results_in(net: Any, case: Case, point: OperatingPoint) -> dict[str, Any]:
    """The result tables for ``net``. They come from a frozen copy of it, with whatever the case adds."""
    work = _solved_copy(net, case, point)
    results = {
        f"res_{table}": work[f"res_{table}"].reindex(net[table].index)
        for table in net
        if f"res_{table}" in work and len(net[table])
    }
    generated = {row.id: (row.p_mw, row.q_mvar) for row in case.sgen}
    generated |= {unit.id: (p, q) for unit, p, q in zip(case.dg, point.p_mw, point.q_mvar, strict=True)}
    for label, bus in net.gen.bus.items():
        if power := generated.get(f"gen {label}"):
            state = *power, *work.res_bus.loc[bus, ["vm_pu", "va_degree"]]
            results["res_gen"].loc[label, ["p_mw", "q_mvar", "vm_pu", "va_degree"]] = state
    outputs = point.dg.set_axis([unit.id for unit in case.dg])
    return results | {"res_dg": outputs, "res_f_hz": point.f_hz, "converged": True}


def _solved_copy(net: Any, case: Case, point: OperatingPoint) -> Any:
    # The net's gens do not count as present: like the other units, they are added with their outputs.
    rows = ((table, row.cells["id"]) for table, own in from_live(net).tables.items() for row in own)
    present = {(table, label) for table, label in rows if not str(label).startswith("gen ")}
    if not any(("bus", bus) in present for bus in case.vn_kv):
        raise InputError(f"{case.name}: it was not read from this net; use to_pandapower")
    frozen = _Frozen(work := copy.deepcopy(net), case, point)
    frozen.adopt(present)
    frozen.add_buses([bus for bus in case.vn_kv if ("bus", bus) not in present])
    frozen.add_elements(present)
    # runpp starts an open end at an angle of the wrong sign, and then diverges. There the shift moves nothing else.
    idle = [trafo for trafo in case.trafo if trafo.open_end and ("trafo", trafo.id) in present]
    work.trafo.loc[[trafo.id for trafo in idle], "shift_degree"] = 0.0
    frozen.solve()
    for trafo in idle:
        turn = trafo.shift_degree if trafo.open_end == "hv" else -trafo.shift_degree
        work.res_trafo.loc[trafo.id, f"va_{trafo.open_end}_degree"] += turn
    return work


class _Frozen:
    def __init__(self, net: Any, case: Case, point: OperatingPoint) -> None:
        self.net, self.case, self.point = net, case, point
        self.f_hz = point.f_hz or case.f_hz
        self.w = self.f_hz / case.f_hz
        self.index: dict[Id, int] = {}
        self.voltage = dict(zip(case.vn_kv, point.voltage, strict=True))
        self.start: dict[int, complex] = {}  # for the open ends of branches
        devices = Devices(case)
        drawn = devices.power(np.array([abs(self.voltage[row.bus]) for row in devices.rows]), self.f_hz)
        self.devices = list(zip(devices.tables, devices.rows, drawn.tolist(), strict=True))

    def adopt(self, present: Container[tuple[str, Id]]) -> None:
        """Cut the net's own elements off from the grid, and set them to the frequency and voltages of the point."""
        net, w = self.net, self.w
        self.index = {bus: int(bus) for bus in self.case.vn_kv if ("bus", bus) in present}
        net.bus["in_service"] = net.bus.index.isin(list(self.index))
        net.bus.loc[list(self.index), "vn_kv"] = [self.case.vn_kv[bus] for bus in self.index]
        net.ext_grid["in_service"] = net.gen["in_service"] = False
        self._clear_dead_ends(present)
        net.user_pf_options = {"switch_rx_ratio": 2 / w}
        net.switch["z_ohm"] *= math.hypot(2, w) / math.sqrt(5)
        net.impedance[["xft_pu", "xtf_pu"]] *= w
        reactive = (
            ("shunt", "q_mvar", 1),
            ("ward", "qz_mvar", 1),
            ("impedance", "bf_pu", -1),
            ("impedance", "bt_pu", -1),
        )
        for table, column, inductive_sign in reactive:
            net[table][column] *= np.where(inductive_sign * net[table][column] > 0, 1 / w, w)
        net.load[[column for column in net.load if column.startswith("const_")]] = 0.0
        for _, row, power in self.devices:
            if isinstance(row, Load) and ("load", row.id) in present:
                self._set_load(row.id, power)

    def _clear_dead_ends(self, present: Container[tuple[str, Id]]) -> None:
        """runpp makes buses of its own for some things that are switched off, and cannot start those from ours."""
        net = self.net
        for table in set(net) - set(ELEMENTS):
            if "in_service" in getattr(net[table], "columns", ()):
                net[table] = net[table].iloc[:0]
        is_idle = net.switch.et == "t3"
        for line in (line for line in self.case.line if line.open_end and ("line", line.id) in present):
            if (bus := net.line.loc[line.id, end := f"{line.open_end}_bus"]) not in self.index:
                net.line.loc[line.id, end] = self._ends(line)[line.open_end == "to"]
                is_idle |= (net.switch.et == "l") & (net.switch.element == line.id) & (net.switch.bus == bus)
        net.switch = net.switch[~is_idle].copy()

    def _set_load(self, label: Id, power: complex) -> None:
        match str(label).split():
            case ["ward", k]:
                self.net.ward.loc[int(k), ["ps_mw", "qs_mvar"]] = power.real, power.imag
            case ["asymmetric_load", k, phase]:
                columns = [f"p_{phase}_mw", f"q_{phase}_mvar", "scaling"]
                self.net.asymmetric_load.loc[int(k), columns] = power.real, power.imag, 1.0
            case _:
                self.net.load.loc[label, ["p_mw", "q_mvar", "scaling"]] = power.real, power.imag, 1.0

    def add_buses(self, buses: list[Id], index: Any = None) -> None:
        if buses:
            kv = [self.case.vn_kv[bus] for bus in buses]
            created = pp.create_buses(self.net, len(buses), kv, index=index, name=list(map(str, buses)))
            self.index |= zip(buses, map(int, created), strict=True)

    def add_elements(self, present: Container[tuple[str, Id]]) -> None:
        net, case = self.net, self.case
        lines = [line for line in case.line if ("line", line.id) not in present]
        trafos = [trafo for trafo in case.trafo if ("trafo", trafo.id) not in present]
        for line in lines:
            if is_short(case, line):
                self._add_switch(line)
        lines = [line for line in lines if not is_short(case, line)]
        create_lines(net, lines, list(map(self._ends, lines)))
        create_trafos(net, trafos, list(map(self._ends, trafos)))
        retune(net, net.line, net.trafo, self.f_hz, self.w)

        devices = [(f"{table} {x.id}", x.bus, s) for table, x, s in self.devices if (table, x.id) not in present]
        outputs = zip(case.dg, self.point.p_mw + 1j * self.point.q_mvar, strict=True)
        (slack, bus, self.slack_mva), *units = [(f"dg {g.id}", g.bus, self._at_bus(g, s)) for g, s in outputs]
        self._add_powers(pp.create_loads, [device for device in devices if not device[0].startswith("sgen")])
        self._add_powers(pp.create_sgens, [(name, b, -s) for name, b, s in devices if name.startswith("sgen")] + units)
        v = self.voltage[bus]
        self.slack = pp.create_ext_grid(net, self.index[bus], abs(v), float(np.angle(v, deg=True)), name=slack)

    def _add_powers(self, create: Any, rows: list[tuple[str, Id, complex]]) -> None:
        if rows:
            names, buses, powers = zip(*rows, strict=True)
            create(self.net, [self.index[bus] for bus in buses], np.real(powers), np.imag(powers), name=list(names))

    def _add_switch(self, line: Line) -> None:
        ends = self._ends(line)
        pp.create_switch(self.net, *ends, et="b", name=str(line.id))
        if line.c_nf or line.g_us:
            squared = self.net.bus.vn_kv[ends[0]] ** 2
            q_mvar = -squared * math.tau * self.f_hz * line.c_nf * 1e-9
            pp.create_shunt(self.net, ends[0], q_mvar, squared * line.g_us * 1e-6, name=f"line {line.id}")

    def _ends(self, branch: Line | Trafo) -> tuple[int, int]:
        ends = [self.index[bus] for bus in branch.ends]
        if branch.open_end:
            side = int(branch.open_end in ("to", "lv"))
            live = branch.ends[1 - side]
            *kv, shift = branch.windings() if isinstance(branch, Trafo) else (*[self.case.vn_kv[live]] * 2, 0.0)
            ends[side] = int(pp.create_bus(self.net, kv[side], name=f"open end of {branch.id}"))
            self.start[ends[side]] = self.voltage[live] * np.exp(1j * math.radians(-shift if side else shift))
        return ends[0], ends[1]

    def _at_bus(self, unit: Dg, output: complex) -> complex:
        """A unit's output, less what its coupling impedance takes."""
        z = complex(unit.r_ohm, unit.x_ohm * self.w) / abs(self.voltage[unit.bus] * self.case.vn_kv[unit.bus]) ** 2
        b = 1 + 2 * (output * z.conjugate()).real
        return output - z * 2 * abs(output) ** 2 / (b + math.sqrt(max(b**2 - 4 * abs(z * output) ** 2, 0)))

    def solve(self) -> None:
        net, own = self.net, [self.index[bus] for bus in self.voltage]
        known = self.start | dict(zip(own, self.voltage.values(), strict=True))
        start = np.array([known.get(bus, 1.0) for bus in net.bus.index])
        load = self.case.total_load_mva
        if run_from(net, abs(start), np.angle(start, deg=True), runpp_tolerance(self.case) * load / net.sn_mva):
            found, slack = net.res_bus.loc[own], net.res_ext_grid.loc[self.slack]
            gaps = found.vm_pu * np.exp(1j * np.radians(found.va_degree)) - self.point.voltage
            short = complex(slack.p_mw, slack.q_mvar) - self.slack_mva
            if np.all(abs(gaps) < AGREEMENT) and abs(short) < AGREEMENT * load * 2 * len(self.case.dg):
                return
        raise InputError(f"{self.case.name}: runpp does not give this operating point; is it of this case and net?")
