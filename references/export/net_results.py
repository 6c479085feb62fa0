"""Result tables for the user's own pandapower net. They come from a frozen copy of it, with whatever the case adds."""

import copy
import math
from typing import Any

import numpy as np

from ...cases.errors import InputError
from ...cases.model import Case, Id
from ...cases.point import OperatingPoint
from ...cases.readers.pandapower.network import ELEMENTS, from_live
from .frozen_net import FrozenNet, Present

SWITCH_RX_RATIO = 2  # pandapower's default split of a switch's z_ohm into R and X


def results_in(net: Any, case: Case, point: OperatingPoint) -> dict[str, Any]:
    """The entries to put into ``net``: its ``res_*`` tables, ``res_dg``, ``res_f_hz`` and ``converged``."""
    solved = _solved_copy(net, case, point)
    results = {}
    for table in net:
        if f"res_{table}" in solved and len(net[table]):
            results[f"res_{table}"] = solved[f"res_{table}"].reindex(net[table].index)

    generated = {sgen.id: complex(sgen.p_mw, sgen.q_mvar) for sgen in case.sgen}
    for unit, p_mw, q_mvar in zip(case.dg, point.p_mw, point.q_mvar, strict=True):
        generated[unit.id] = complex(p_mw, q_mvar)
    for label, bus in net.gen.bus.items():
        mva = generated.get(f"gen {label}")
        if mva is not None:
            voltage = solved.res_bus.loc[bus]
            results["res_gen"].loc[label, ["p_mw", "q_mvar"]] = [mva.real, mva.imag]
            results["res_gen"].loc[label, ["vm_pu", "va_degree"]] = [voltage.vm_pu, voltage.va_degree]

    results["res_dg"] = point.dg.set_axis([unit.id for unit in case.dg])
    results["res_f_hz"] = point.f_hz
    results["converged"] = True
    return results


def _solved_copy(net: Any, case: Case, point: OperatingPoint) -> Any:
    present = _rows_in(net)
    if not any(("bus", bus) in present for bus in case.vn_kv):
        raise InputError(f"{case.name}: it was not read from this net; use to_pandapower")
    work = copy.deepcopy(net)
    frozen = FrozenNet(work, case, point)
    _make_island(frozen, present)
    _clear_dead_ends(frozen, present)
    _scale_other_reactances(work, frozen.w)
    _freeze_loads(frozen, present)
    frozen.add_buses([bus for bus in case.vn_kv if ("bus", bus) not in present])
    frozen.add_elements(present)

    # runpp starts an open end at an angle of the wrong sign, and then diverges. There the shift moves nothing else.
    idle = [trafo for trafo in case.trafo if trafo.open_end and ("trafo", trafo.id) in present]
    for trafo in idle:
        work.trafo.loc[trafo.id, "shift_degree"] = 0.0
    frozen.solve()
    for trafo in idle:
        lead_degree = trafo.shift_degree if trafo.open_end == "hv" else -trafo.shift_degree
        work.res_trafo.loc[trafo.id, f"va_{trafo.open_end}_degree"] += lead_degree
    return work


def _rows_in(net: Any) -> Present:
    """The rows that a case takes from this net. Its gens do not count: like other units, they are added as sgens."""
    present = set()
    for table, rows in from_live(net).tables.items():
        for row in rows:
            label = row.cells["id"]
            if not str(label).startswith("gen "):
                present.add((table, label))
    return present


def _make_island(frozen: FrozenNet, present: Present) -> None:
    """Keep the buses that the case has, at its voltages, and switch off the grid and the gens."""
    net = frozen.net
    frozen.index = {bus: int(bus) for bus in frozen.case.vn_kv if ("bus", bus) in present}
    kept = list(frozen.index)
    net.bus["in_service"] = net.bus.index.isin(kept)
    net.bus.loc[kept, "vn_kv"] = [frozen.case.vn_kv[bus] for bus in kept]
    net.ext_grid["in_service"] = False
    net.gen["in_service"] = False


def _clear_dead_ends(frozen: FrozenNet, present: Present) -> None:
    """runpp makes buses of its own for some things that are switched off, and cannot start those from ours."""
    net = frozen.net
    for table in set(net) - set(ELEMENTS):
        if "in_service" in getattr(net[table], "columns", ()):
            net[table] = net[table].iloc[:0]
    is_idle = net.switch.et == "t3"
    for line in frozen.case.line:
        if not line.open_end or ("line", line.id) not in present:
            continue
        column = f"{line.open_end}_bus"
        bus = net.line.loc[line.id, column]
        if bus not in frozen.index:
            start, end = frozen.ends(line)
            net.line.loc[line.id, column] = end if line.open_end == "to" else start
            is_idle |= (net.switch.et == "l") & (net.switch.element == line.id) & (net.switch.bus == bus)
    net.switch = net.switch[~is_idle].copy()


def _scale_other_reactances(net: Any, w: float) -> None:
    """Move all but the lines and transformers to ``w`` times the nominal frequency."""
    net.user_pf_options = {"switch_rx_ratio": SWITCH_RX_RATIO / w}
    net.switch["z_ohm"] *= math.hypot(SWITCH_RX_RATIO, w) / math.hypot(SWITCH_RX_RATIO, 1)
    net.impedance[["xft_pu", "xtf_pu"]] *= w
    for table, column in (("shunt", "q_mvar"), ("ward", "qz_mvar")):
        is_inductive = net[table][column] > 0
        net[table][column] *= np.where(is_inductive, 1 / w, w)
    for column in ("bf_pu", "bt_pu"):
        is_inductive = net.impedance[column] < 0
        net.impedance[column] *= np.where(is_inductive, 1 / w, w)


def _freeze_loads(frozen: FrozenNet, present: Present) -> None:
    """Make each of the net's loads a constant power: the one that it draws at the point."""
    net = frozen.net
    net.load[[column for column in net.load if column.startswith("const_")]] = 0.0
    for device in frozen.devices:
        if device.table == "load" and ("load", device.row.id) in present:
            _set_load(net, device.row.id, device.mva)


def _set_load(net: Any, label: Id, mva: complex) -> None:
    match str(label).split():
        case ["ward", index]:
            net.ward.loc[int(index), ["ps_mw", "qs_mvar"]] = [mva.real, mva.imag]
        case ["asymmetric_load", index, phase]:
            columns = [f"p_{phase}_mw", f"q_{phase}_mvar", "scaling"]
            net.asymmetric_load.loc[int(index), columns] = [mva.real, mva.imag, 1.0]
        case _:
            net.load.loc[label, ["p_mw", "q_mvar", "scaling"]] = [mva.real, mva.imag, 1.0]
