"""Back to pandapower: a case as a net, and results in a net's ``res_*`` tables."""

import copy
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from ..cases.errors import InputError
from ..cases.model import Case, Id, Line
from ..cases.point import OperatingPoint
from ..cases.readers.case_file import CaseLike, load_case
from .derived import reference
from .devices import Devices


def to_pandapower(case: CaseLike, point: OperatingPoint | None = None) -> Any:
    """The case as a net frozen at an operating point (by default the reference), which ``runpp`` reproduces.

    pandapower has no droop, so the first unit is the ``ext_grid`` and the others are sgens. Loads hold the
    power that they draw there, and reactances are those at that frequency. Buses are named by their ids,
    and indexed by them too if all are whole numbers. A coupling impedance is left out: its unit is given
    as it appears at the bus.
    """
    import pandapower as pp

    from .pandapower_elements import create_lines, create_trafos, retune

    case = load_case(case)
    point = _solved(case, point)
    f_hz = point.f_hz or case.f_hz
    numbered = all(isinstance(bus.id, int) and bus.id >= 0 for bus in case.bus)
    index: dict[Id, Any] = {bus.id: bus.id if numbered else k for k, bus in enumerate(case.bus)}
    net: Any = pp.create_empty_network(name=case.name, sn_mva=case.base_mva)
    pp.create_buses(net, len(index), list(case.vn_kv.values()), index=list(index.values()), name=list(map(str, index)))

    def ends(branch: Any) -> tuple[int, int]:
        f, t = (index[bus] for bus in branch.ends)
        kv = (case.vn_kv[branch.to_bus], case.vn_kv[branch.from_bus]) if isinstance(branch, Line) else branch.windings()
        if branch.open_end in ("from", "hv"):
            return int(pp.create_bus(net, kv[0], name=f"open end of {branch.id}")), t
        return f, int(pp.create_bus(net, kv[1], name=f"open end of {branch.id}")) if branch.open_end else t

    lines = [line for line in case.line if not line.is_switch]
    create_lines(net, lines, list(map(ends, lines)))
    create_trafos(net, case.trafo, list(map(ends, case.trafo)))
    retune(net, [line.x_ohm for line in lines], case.trafo, f_hz, f_hz / case.f_hz)
    for line in case.line:
        if line.is_switch:
            pp.create_switch(net, *ends(line), et="b", name=str(line.id))
            if line.c_nf or line.g_us:
                size = case.vn_kv[line.from_bus] ** 2
                pp.create_shunt(net, ends(line)[0], -size * 2e-9 * np.pi * f_hz * line.c_nf, size * line.g_us * 1e-6)
    for table, rows, powers in _device_powers(case, point):
        if rows:
            create = pp.create_sgens if table == "sgen" else pp.create_loads
            buses, sign = [index[row.bus] for row in rows], -1 if table == "sgen" else 1
            create(net, buses, sign * powers.real, sign * powers.imag, name=[f"{table} {row.id}" for row in rows])
    _add_units(net, case, point, index)
    return net


def write_results(net: Any, case: Case, point: OperatingPoint | None = None) -> None:
    """Fill the ``res_*`` tables of the net that ``case`` was read from, and add ``res_dg`` and ``res_f_hz``.

    The net's input tables stay as they are. The grid connection shows no power.
    """
    import pandapower as pp

    from .pandapower_elements import retune

    point = _solved(case, point)
    if strangers := [bus.id for bus in case.bus if bus.id not in net.bus.index]:
        raise InputError(f"{case.name}: bus {strangers[0]!r} is not in the net; use to_pandapower for this case")
    w = (point.f_hz or case.f_hz) / case.f_hz
    vm = dict(zip(case.vn_kv, point.vm_pu, strict=True))
    work = copy.deepcopy(net)
    work.user_pf_options = {}
    work.bus["in_service"] = work.bus.index.isin(list(vm))
    work.ext_grid["in_service"] = False
    work.gen["in_service"] = False

    trafos, table = [x for x in case.trafo if x.id in net.trafo.index], work.trafo
    work.trafo = table.loc[[x.id for x in trafos]].copy()
    retune(work, net.line.x_ohm_per_km, trafos, w * case.f_hz, w)
    work.trafo = work.trafo.combine_first(table).astype(table.dtypes)[table.columns] if len(table) else table
    work.impedance[["xft_pu", "xtf_pu"]] *= w
    for name, column in (("shunt", "q_mvar"), ("ward", "qz_mvar")):
        work[name][column] *= np.where(work[name][column] > 0, 1 / w, w)
    work.load[[column for column in work.load if column.startswith("const_")]] = 0.0
    for load, power in zip(case.load, _device_powers(case, point)[0][2], strict=True):
        if load.id in net.load.index and net.load.bus[load.id] == load.bus:
            work.load.loc[load.id, ["p_mw", "q_mvar", "scaling"]] = power.real, power.imag, 1.0
    _add_units(work, case, point, {bus: bus for bus in vm})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        angles = dict(zip(vm, point.va_degree, strict=True))
        start = {
            "init_vm_pu": [vm.get(b, 1.0) for b in work.bus.index],
            "init_va_degree": [angles.get(b, 0.0) for b in work.bus.index],
        }
        pp.runpp(work, **start, numba=False, lightsim2grid=False)
    if not abs(work.res_bus.vm_pu[list(vm)].to_numpy() - point.vm_pu).max() < 1e-6:
        raise InputError(
            f"{case.name}: the net does not give this operating point; if the case adds to it, use to_pandapower"
        )
    for name in [name for name in work if name.startswith("res_") and name[4:] in work and len(work[name])]:
        net[name] = work[name].reindex(net[name[4:]].index)
    net["res_dg"], net["res_f_hz"], net["converged"] = point.dg.set_axis([g.id for g in case.dg]), point.f_hz, True
    for label, bus in net.gen.bus.items():
        if f"gen {label}" in net.res_dg.index:
            output = net.res_dg.loc[f"gen {label}"]
            net.res_gen.loc[label, ["p_mw", "q_mvar", "vm_pu", "va_degree"]] = (
                output.p_mw,
                output.q_mvar,
                vm[bus],
                angles[bus],
            )


def _solved(case: Case, point: OperatingPoint | None) -> OperatingPoint:
    if case.phases == 3:
        raise InputError(f"{case.name}: pandapower cannot express phase matrices; only balanced cases are exported")
    point = point or reference(case).point
    if not point.converged or point.terminals != case.terminals:
        raise InputError(f"{case.name}: this needs a converged operating point of the same case")
    return replace(point, f_hz=point.f_hz or case.f_hz)


def _device_powers(case: Case, point: OperatingPoint) -> list[tuple[str, Any, np.ndarray]]:
    devices, vm = Devices(case), dict(zip(case.vn_kv, point.vm_pu, strict=True))
    powers = devices.power(np.array([vm[row.bus] for row in devices.rows]), point.f_hz or case.f_hz)
    tables = {name: getattr(case, name) for name in ("load", "impedance_load", "shunt", "sgen")}
    return list(
        zip(tables, tables.values(), np.split(powers, np.cumsum(list(map(len, tables.values())))[:-1]), strict=True)
    )


def _add_units(net: Any, case: Case, point: OperatingPoint, index: dict[Id, Any]) -> None:
    import pandapower as pp

    voltage, w = dict(zip(case.vn_kv, point.voltage, strict=True)), (point.f_hz or case.f_hz) / case.f_hz
    for k, (unit, s) in enumerate(zip(case.dg, point.p_mw + 1j * point.q_mvar, strict=True)):
        v, name = voltage[unit.bus], f"dg {unit.id}"
        if k == 0:
            pp.create_ext_grid(net, index[unit.bus], abs(v), np.angle(v, deg=True), name=name)
            continue
        at_bus = s
        for _ in range(100):  # less what the coupling impedance takes
            at_bus = s - complex(unit.r_ohm, unit.x_ohm * w) * abs(at_bus / v / case.vn_kv[unit.bus]) ** 2
        pp.create_sgen(net, index[unit.bus], at_bus.real, at_bus.imag, name=name)
