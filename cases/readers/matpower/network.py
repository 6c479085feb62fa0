"""MATPOWER cases (``.m`` and ``.mat``) as networks, by the branch model of the MATPOWER manual."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, listing
from ..files import check_bus_count, read_text
from ..mat_file import read_variables
from ..rows import Network
from .script import evaluate

DEFAULT_F_HZ = 50.0
# The columns that the load flow reads, counted from 1 as in the manual.
_COLUMNS = {"bus": (1, 2, 3, 4, 5, 6, 10), "gen": (1, 2, 3, 6, 8), "branch": (1, 2, 3, 4, 5, 6, 9, 10, 11)}
# Fields with no bearing on a load flow: names, costs, and what an earlier run left behind.
_HARMLESS = {"version", "gencost", "areas", "bus_name", "branch_name", "gen_name", "gentype", "genfuel"}
_HARMLESS |= {"order", "et", "success", "iterations", "f", "internal"}
PQ, PV, REFERENCE, ISOLATED = 1, 2, 3, 4
Rows = list[list[float]]


def read(path: Path, f_hz: float | None, vn_kv: float | None) -> Network:
    fields = _read_mat(path) if path.suffix.lower() == ".mat" else evaluate(read_text(path), path)
    base_mva, bus, gen, branch = _tables(fields, path)
    if problems := list(_numbering_faults(bus, gen, branch)):
        raise InputError(*(f"{path}: {problem}" for problem in problems))
    network = Network(base_mva, f_hz or DEFAULT_F_HZ)
    if f_hz is None:
        network.notes.append(f"{path.name} gives no frequency; {DEFAULT_F_HZ:g} Hz is assumed. Set f_hz to change it.")
    if any(row[-1] == 0 for row in bus):
        hint = "" if vn_kv else " Set vn_kv if the case adds anything in ohm or volt."
        network.notes.append(f"{path.name} has baseKV 0; {vn_kv or 1:g} kV stands in.{hint}")
    kv, kind = {row[0]: row[-1] or vn_kv or 1.0 for row in bus}, {row[0]: row[1] for row in bus}
    for k, (number, _, pd, qd, gs, bs, _) in enumerate(bus, 1):
        place = f"{path}: bus row {k}"
        network.add("bus", place, id=number, vn_kv=kv[number], in_service=kind[number] != ISOLATED)
        if pd or qd:
            network.add("load", place, id=number, bus=number, p_mw=pd, q_mvar=qd)
        if gs or bs:
            network.add("shunt", place, id=number, bus=number, p_mw=gs, q_mvar=-bs)
    _add_generators(network, gen, kind, path)
    for k, row in enumerate(branch, 1):
        live = row[-1] > 0 and ISOLATED not in (kind[row[0]], kind[row[1]])
        _add_branch(network, f"{path}: branch row {k}", k, row, kv, live)
    return network


def _tables(fields: dict[str, Any], path: Path) -> tuple[float, Rows, Rows, Rows]:
    problems = [
        f"{path}: the field '{name}' is not modelled; remove it if it has no bearing on the load flow"
        for name, value in fields.items()
        if name not in {"baseMVA", *_COLUMNS, *_HARMLESS} and value is not None and np.size(value)
    ]
    base = fields.get("baseMVA")
    if not isinstance(base, np.ndarray) or base.size != 1 or not 1e-9 < base.item() < 1e9:
        raise InputError(*problems, f"{path}: baseMVA must be one positive number")
    tables = []
    for name, columns in _COLUMNS.items():
        table = fields.get(name)
        if not isinstance(table, np.ndarray) or table.ndim != 2 or (table.size and table.shape[1] < columns[-1]):
            problems.append(f"{path}: it needs a {name} table of at least {columns[-1]} columns")
            continue
        if name == "bus":
            check_bus_count(path, len(table))
        used = table[:, np.array(columns) - 1] if table.size else np.empty((0, len(columns)))
        for row, column in np.argwhere(~(abs(used) < 1e30))[:20]:
            problems.append(
                f"{path}: {name} row {row + 1}, column {columns[column]}: {used[row, column]} is not a value"
            )
        tables.append(used.tolist())
    if problems:
        raise InputError(*problems)
    return base.item(), tables[0], tables[1], tables[2]


def _numbering_faults(bus: Rows, gen: Rows, branch: Rows) -> Iterator[str]:
    for k, row in enumerate(bus, 1):
        if row[1] not in (PQ, PV, REFERENCE, ISOLATED):
            yield f"bus row {k}, column 2: the bus type must be 1, 2, 3 or 4, not {row[1]:g}"
    numbers = {row[0] for row in bus}
    for name, rows, ends in (("gen", gen, 1), ("branch", branch, 2)):
        for k, row in enumerate(rows, 1):
            yield from (f"{name} row {k}: unknown bus {n:.15g}" for n in row[:ends] if n not in numbers)


def _add_generators(network: Network, gen: Rows, kind: dict[float, float], path: Path) -> None:
    """The slack is the grid. The first generator at a PV bus holds its voltage; any other gives fixed power."""
    holding = set()
    set_point = {bus: vg for bus, _, _, vg, status in gen if status > 0}  # in runpf the last on a bus decides
    for k, (bus, pg, qg, _, status) in enumerate(gen, 1):
        place, common = f"{path}: gen row {k}", {"id": f"gen {k}", "bus": bus, "in_service": status > 0}
        if kind[bus] == PV and status > 0 and bus not in holding:
            holding.add(bus)
            network.add("dg", place, **common, mp_pu=math.inf, nq_pu=0.0, p0_mw=pg, v0_pu=set_point[bus])
        elif kind[bus] != REFERENCE:
            network.add("sgen", place, **common, p_mw=pg, q_mvar=0.0 if kind[bus] == PV else qg)
    if slack := [f"{bus:.0f}" for bus in kind if kind[bus] == REFERENCE]:
        network.notes.append(f"The grid connection (the slack at bus {listing(slack)}) is dropped.")
    if holding:
        buses = listing(f"{bus:.0f}" for bus in sorted(holding))
        network.notes.append(f"The generator at PV bus {buses} holds its P and voltage, without Q limits, as in runpf.")


def _add_branch(network: Network, place: str, k: int, row: list[float], kv: dict[float, float], live: bool) -> None:
    f, t, r, x, b, rate_mva, tap, shift, _ = row
    base, tap = network.base_mva, tap or 1.0
    if tap == 1 and shift == 0 and kv[f] == kv[t] and b >= 0:
        z_base = kv[f] ** 2 / base
        c_nf = b / z_base / (math.tau * network.f_hz) * 1e9
        max_i_ka = rate_mva / (math.sqrt(3) * kv[f]) if rate_mva > 0 else None
        ends = {"from_bus": f, "to_bus": t, "in_service": live}
        network.add("line", place, id=k, **ends, r_ohm=r * z_base, x_ohm=x * z_base, c_nf=c_nf, max_i_ka=max_i_ka)
        return
    # The tap is at the from end whichever side is higher, so "hv" here means "from".
    ends = {"hv_bus": f, "lv_bus": t, "vn_hv_kv": kv[f] * tap, "vn_lv_kv": kv[t], "in_service": live}
    vk_percent = math.copysign(100 * math.hypot(r, x), x)
    network.add(
        "trafo", place, id=k, **ends, sn_mva=base, vk_percent=vk_percent, vkr_percent=100 * r, shift_degree=shift
    )
    if b and live:
        network.add("shunt", place, id=f"branch {k} from", bus=f, q_mvar=-b / 2 / tap / tap * base)
        network.add("shunt", place, id=f"branch {k} to", bus=t, q_mvar=-b / 2 * base)


def _read_mat(path: Path) -> dict[str, Any]:
    """The one struct, under any name, that holds a case; or the tables as variables of their own."""
    variables = read_variables(path)
    structs = {name: x for name, x in variables.items() if isinstance(x, dict) and {"bus", "branch"} <= x.keys()}
    if len(structs) > 1:
        raise InputError(f"{path}: it holds several cases ({listing(structs)}); save one to a file")
    if not structs and "bus" not in variables:
        raise InputError(f"{path}: none of its variables ({listing(variables)}) is a single MATPOWER case")
    return next(iter(structs.values()), variables)
