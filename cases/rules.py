"""The rules that make a case well posed, beyond the range of each cell."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .errors import listing
from .model import TABLES, Case, Device, Dg, ImpedanceLoad, Line, Trafo
from .topology import closed_branches, fused, groups

Place = Callable[[str, Any], str]


def problems(case: Case, place: Place | None = None) -> list[str]:
    """Everything that is wrong with a case. ``place`` names the origin of a table's row."""
    place = place or (lambda table, row: f"{case.name}: {table} {row.id}" if row else case.name)
    found = []
    for table in TABLES:
        for row in getattr(case, table):
            found += [f"{place(table, row)}{fault}" for fault in _row_faults(case, row)]
    if case.reference_bus not in case.vn_kv:
        if all(unit.bus != case.reference_bus for unit in case.dg):  # else the unit's row has said so
            found.append(f"{place('', None)}: reference_bus: unknown bus {case.reference_bus!r}")
        faults = _control_faults(case)
    else:
        faults = (*_stranded(case), *_control_faults(case), *_three_phase_faults(case))
    return found + [f"{place('', None)}: {fault}" for fault in faults]


def _row_faults(case: Case, row: Any) -> Iterator[str]:
    for column in ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus"):
        if (bus := getattr(row, column, None)) is not None and bus not in case.vn_kv:
            yield f", column {column}: unknown bus {bus!r}"
    if isinstance(row, Line | Trafo) and row.ends[0] == row.ends[1] and not row.open_end:
        yield f": both ends are at bus {row.ends[0]!r}"
    if isinstance(row, Line):
        yield from _line_faults(case, row)
    elif isinstance(row, Trafo):
        yield from _trafo_faults(case, row)
    elif isinstance(row, Dg):
        yield from _unit_faults(row)
    elif isinstance(row, ImpedanceLoad) and not (row.r_ohm or row.x_ohm):
        yield ": an impedance of zero is a short circuit"
    if isinstance(row, Device) and row.connection == "delta" and len(row.phases) == 1:
        yield ", column phases: a delta connection needs two or three phases"


def _line_faults(case: Case, line: Line) -> Iterator[str]:
    a, b = (case.vn_kv.get(end) for end in line.ends)
    if a and b and not line.open_end and not math.isclose(a, b, rel_tol=1e-9):
        yield f": it joins buses of {a:g} kV and {b:g} kV; only a trafo can do that"
    if case.phases == 1:
        return
    if line.is_switch or line.open_end or line.g_us:
        yield ": in a three-phase case a line needs an impedance, and takes neither open_end nor g_us"
        return
    size = len(line.phases)
    for column in ("r_matrix_ohm", "x_matrix_ohm", "c_matrix_nf"):
        if (matrix := getattr(line, column)) is None:
            continue
        if len(matrix) != size or any(len(cells) != size for cells in matrix):
            yield f", column {column}: phases '{line.phases}' need a {size} by {size} matrix"
            return
        if not np.allclose(matrix, np.transpose(matrix), rtol=1e-9, atol=0):
            yield f", column {column}: the matrix must be symmetric"
    r, x, _ = line.phase_matrices()
    if np.linalg.matrix_rank(r + 1j * x) < size:
        yield ": its phase impedance matrix is singular"
    elif np.linalg.eigvalsh(r).min() < -1e-9 * abs(r).max():
        yield ": its resistance matrix is not positive semi-definite, so the line would generate power"


def _trafo_faults(case: Case, trafo: Trafo) -> Iterator[str]:
    for side, bus, rated in (("hv", trafo.hv_bus, trafo.vn_hv_kv), ("lv", trafo.lv_bus, trafo.vn_lv_kv)):
        if side != trafo.open_end and not 0.5 < rated / case.vn_kv.get(bus, rated) < 2:
            yield f", column vn_{side}_kv: a winding of {rated:g} kV is at bus {bus!r}, of {case.vn_kv[bus]:g} kV"
    if not trafo.vk_percent or trafo.vkr_percent > abs(trafo.vk_percent):
        yield ", column vk_percent: it must not be zero or smaller than vkr_percent"
    if trafo.tap_pos is not None and trafo.tap_pos != trafo.tap_neutral:
        if trafo.tap_side is None:
            yield ", column tap_side: the tap is off neutral, so say which side it is on: 'hv' or 'lv'"
        if trafo.tap_changer_type == "Ideal" and trafo.tap_step_percent and trafo.tap_step_degree:
            yield ": an Ideal tap changer takes tap_step_percent or tap_step_degree, not both"
        elif abs((trafo.tap_pos - trafo.tap_neutral) * trafo.tap_step_percent) >= 100:
            yield ", column tap_pos: the tap changes the voltage by 100 % or more"


def _unit_faults(unit: Dg) -> Iterator[str]:
    for low, high in (("min_p_mw", "max_p_mw"), ("min_q_mvar", "max_q_mvar")):
        a, b = getattr(unit, low), getattr(unit, high)
        if a > b or a == math.inf or b == -math.inf:
            yield f": contradictory limits: {low} is {a:g} and {high} is {b:g}"
    if unit.law != "inductive" and 0 in (unit.mp_pu, unit.nq_pu):
        yield f": a gain of 0 is defined under the inductive law only, not the {unit.law} law"


def _stranded(case: Case) -> Iterator[str]:
    island = groups(case.vn_kv, closed_branches(case))
    if lost := [bus for bus in island if island[bus] != island[case.reference_bus]]:
        yield f"stranded bus {listing(lost)}: no line in service leads to reference bus {case.reference_bus!r}"


def _control_faults(case: Case) -> Iterator[str]:
    def responds(unit: Dg, to_frequency: bool) -> bool:
        p_moves, q_moves = unit.min_p_mw != unit.max_p_mw, unit.min_q_mvar != unit.max_q_mvar
        own, other = (p_moves, q_moves) if to_frequency else (q_moves, p_moves)
        moves = {"inductive": own, "resistive": other, "complex": own or other}[unit.law]
        return moves and math.isfinite(unit.mp_pu if to_frequency else unit.nq_pu)

    for quantity, gain in (("frequency", "mp"), ("voltage", "nq")):
        if not any(responds(unit, quantity == "frequency") for unit in case.dg):
            yield f"no unit can set the {quantity}: a dg needs a finite {gain} gain and room between its limits"
    if len(holders := [unit for unit in case.dg if unit.mp_pu == 0]) > 1:
        yield f"{_named(holders)} all hold the frequency (mp = 0), so their shares of P are undetermined"
    node, at_node = fused(case), defaultdict(list)
    for k, unit in enumerate(case.dg):
        if unit.nq_pu == 0:
            own = ("terminal", k) if unit.is_coupled else node.get(unit.bus, unit.bus)
            at_node["shared" if case.q_droop_voltage == "shared" else own].append(unit)
    for holders in at_node.values():
        if len(holders) > 1:
            yield f"{_named(holders)} all hold one voltage (nq = 0), so their shares of Q are undetermined"


def _named(units: list[Dg]) -> str:
    return listing(f"dg {unit.id} (bus {unit.bus})" for unit in units)


def _three_phase_faults(case: Case) -> Iterator[str]:
    if case.phases == 1:
        return
    if case.trafo:
        yield "transformers are not modelled in a three-phase case"
    if case.q_droop_voltage == "shared":
        yield "the shared voltage model is not defined for a three-phase case"
    links = (((line.from_bus, p), (line.to_bus, p)) for line in case.line for p in line.phases)
    conductor = groups(case.terminals, links)
    if any((case.reference_bus, phase) not in conductor for phase in "abc"):
        yield f"reference bus {case.reference_bus!r} must have all three phases"
        return
    if lost := [f"{bus}.{p}" for (bus, p), k in conductor.items() if k != conductor[case.reference_bus, p]]:
        yield f"stranded phase {listing(lost)}: no conductor of that phase leads to the reference bus"
    for table in ("load", "impedance_load", "sgen", "shunt", "dg"):
        for row in getattr(case, table):
            absent = [p for p in getattr(row, "phases", "abc") if (row.bus, p) not in conductor]
            if absent and row.bus in case.vn_kv:
                yield f"{table} {row.id} needs phase {listing(absent)}, which no line brings to bus {row.bus!r}"
