"""MATPOWER cases (``.m`` and ``.mat``) as networks, by the branch model of the MATPOWER manual."""

import math
from pathlib import Path
from typing import Any

from ...errors import listing
from ...rules import FURTHEST_RATING
from ..rows import Network
from .tables import ISOLATED, PV, REFERENCE, BranchRow, BusRow, GenRow, read_tables

DEFAULT_F_HZ = 50.0
STAND_IN_KV = 1.0  # for a case that is in per unit alone, and gives baseKV 0


def read(path: Path, f_hz: float | None, vn_kv: float | None) -> Network:
    """Read a MATPOWER case. Nothing in the file is run.

    Args:
        path: A ``.m`` or ``.mat`` file.
        f_hz: The nominal frequency, which MATPOWER does not give, or None to assume 50 Hz.
        vn_kv: The nominal voltage of the buses whose baseKV is 0, or None to assume 1 kV.

    Returns:
        The network's rows, with a note for all that is assumed or dropped.

    Raises:
        InputError: The file cannot be read, or holds something that is not modelled.
    """
    case = read_tables(path)
    network = Network(case.base_mva, f_hz or DEFAULT_F_HZ)
    if f_hz is None:
        network.notes.append(f"{path.name} gives no frequency; {DEFAULT_F_HZ:g} Hz is assumed. Set f_hz to change it.")
    stand_in_kv = vn_kv or STAND_IN_KV
    if any(bus.base_kv == 0 for bus in case.bus):
        note = f"{path.name} has baseKV 0; {stand_in_kv:g} kV stands in."
        if not vn_kv:
            note += " Set vn_kv if the case adds anything in ohm or volt."
        network.notes.append(note)

    kv = {bus.number: bus.base_kv or stand_in_kv for bus in case.bus}
    bus_types = {bus.number: bus.bus_type for bus in case.bus}
    for number, bus in enumerate(case.bus, 1):
        _add_bus(network, f"{path}: bus row {number}", bus, kv[bus.number], bus_types[bus.number] != ISOLATED)
    _add_generators(network, case.gen, bus_types, path)
    for number, branch in enumerate(case.branch, 1):
        place = f"{path}: branch row {number}"
        in_service = branch.status > 0 and ISOLATED not in (bus_types[branch.from_bus], bus_types[branch.to_bus])
        is_line = _is_line(branch, kv)
        faults = _branch_faults(branch, is_line)
        if faults:  # sound values stand in, so that the fault is not told again in the model's terms
            branch = branch._replace(r=0.0, x=1.0, b=0.0, tap=1.0)
        if is_line:
            _add_line(network, place, number, branch, kv[branch.from_bus], in_service, faults)
        else:
            _add_transformer(network, place, number, branch, kv, in_service, faults)
    return network


def _add_bus(network: Network, place: str, bus: BusRow, vn_kv: float, in_service: bool) -> None:
    network.add("bus", place, id=bus.number, vn_kv=vn_kv, in_service=in_service)
    if bus.pd or bus.qd:
        network.add("load", place, id=bus.number, bus=bus.number, p_mw=bus.pd, q_mvar=bus.qd)
    if bus.gs or bus.bs:
        network.add("shunt", place, id=bus.number, bus=bus.number, p_mw=bus.gs, q_mvar=-bus.bs)


def _add_generators(network: Network, gens: list[GenRow], bus_types: dict[float, float], path: Path) -> None:
    """The slack is the grid. The first generator at a PV bus holds its voltage; any other gives fixed power."""
    held_buses = set()
    set_points = {gen.bus: gen.vg for gen in gens if gen.status > 0}  # in runpf the last on a bus decides
    for number, gen in enumerate(gens, 1):
        place = f"{path}: gen row {number}"
        cells: dict[str, Any] = {"id": f"gen {number}", "bus": gen.bus, "in_service": gen.status > 0}
        bus_type = bus_types[gen.bus]
        if bus_type == PV and gen.status > 0 and gen.bus not in held_buses:
            held_buses.add(gen.bus)
            v0_pu = set_points[gen.bus]
            if v0_pu <= 0:
                cells["faults"] = [f", column 6: the set point Vg of its bus must be positive, not {v0_pu:g}"]
                v0_pu = 1.0
            network.add("dg", place, **cells, mp_pu=math.inf, nq_pu=0.0, p0_mw=gen.pg, v0_pu=v0_pu)
        elif bus_type == PV:
            network.add("sgen", place, **cells, p_mw=gen.pg, q_mvar=0.0)
        elif bus_type != REFERENCE:
            network.add("sgen", place, **cells, p_mw=gen.pg, q_mvar=gen.qg)

    slack_buses = [f"{bus:.0f}" for bus, bus_type in bus_types.items() if bus_type == REFERENCE]
    if slack_buses:
        network.notes.append(f"The grid connection (the slack at bus {listing(slack_buses)}) is dropped.")
    if held_buses:
        buses = listing(f"{bus:.0f}" for bus in sorted(held_buses))
        network.notes.append(f"The generator at PV bus {buses} holds its P and voltage, without Q limits, as in runpf.")


def _is_line(branch: BranchRow, kv: dict[float, float]) -> bool:
    is_one_level = kv[branch.from_bus] == kv[branch.to_bus]
    return branch.ratio == 1 and branch.shift == 0 and is_one_level and branch.b >= 0


def _branch_faults(branch: BranchRow, is_line: bool) -> list[str]:
    """What the model cannot take, with the file's own columns and values."""
    faults = []
    if branch.r < 0:
        faults.append(f", column 3: a negative resistance r is not modelled, and this is {branch.r:g}")
    if not is_line and branch.r == 0 and branch.x == 0:
        faults.append(", columns 3 and 4: r and x are both 0, which only a plain line may have")
    if not 1 / FURTHEST_RATING < branch.ratio < FURTHEST_RATING:
        bounds = f"between {1 / FURTHEST_RATING:g} and {FURTHEST_RATING:g}"
        faults.append(f", column 9: the tap ratio is in per unit, and must be 0 or {bounds}, not {branch.tap:g}")
    return faults


def _add_line(
    network: Network, place: str, number: int, branch: BranchRow, kv: float, in_service: bool, faults: list[str]
) -> None:
    z_base = kv**2 / network.base_mva
    max_i_ka = None
    if branch.rate_a > 0:
        max_i_ka = branch.rate_a / (math.sqrt(3) * kv)
    network.add(
        "line",
        place,
        faults=faults,
        id=number,
        from_bus=branch.from_bus,
        to_bus=branch.to_bus,
        in_service=in_service,
        r_ohm=branch.r * z_base,
        x_ohm=branch.x * z_base,
        c_nf=branch.b / z_base / (math.tau * network.f_hz) * 1e9,
        max_i_ka=max_i_ka,
    )


def _add_transformer(
    network: Network,
    place: str,
    number: int,
    branch: BranchRow,
    kv: dict[float, float],
    in_service: bool,
    faults: list[str],
) -> None:
    """The tap is at the from end whichever side is higher, so "hv" here means "from"."""
    base_mva = network.base_mva
    network.add(
        "trafo",
        place,
        faults=faults,
        id=number,
        hv_bus=branch.from_bus,
        lv_bus=branch.to_bus,
        vn_hv_kv=kv[branch.from_bus] * branch.ratio,
        vn_lv_kv=kv[branch.to_bus],
        in_service=in_service,
        sn_mva=base_mva,
        vk_percent=math.copysign(100 * math.hypot(branch.r, branch.x), branch.x),
        vkr_percent=100 * branch.r,
        shift_degree=branch.shift,
    )
    if branch.b and in_service:
        from_mvar = -branch.b / 2 / branch.ratio / branch.ratio * base_mva  # this half lies behind the tap
        to_mvar = -branch.b / 2 * base_mva
        network.add("shunt", place, id=f"branch {number} from", bus=branch.from_bus, q_mvar=from_mvar)
        network.add("shunt", place, id=f"branch {number} to", bus=branch.to_bus, q_mvar=to_mvar)
