"""The rules that make a case well posed, beyond the range of each cell."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

from .errors import listing
from .model import INNER_LOOP_COLUMNS, TABLES, Case, Device, Dg, Id, ImpedanceLoad, Line, Trafo
from .phase_rules import ROUNDING, phase_line_faults, phase_network_faults, phase_trafo_faults
from .topology import closed_branches, conductors, groups

Place = Callable[[str, Any], str]  # names where a table's row was written; with no row, the case itself
FURTHEST_RATING = 2  # a winding rated this many times above or below its bus's voltage is an error in the data


def problems(case: Case, place: Place | None = None) -> list[str]:
    """Find everything that is wrong with a case.

    Args:
        case: The case, with each cell already in its range.
        place: Names the origin of a table's row. By default, the case's name with the table and the row's id.

    Returns:
        One message for each problem, naming its place and cause. It is empty for a valid case.
    """

    def by_id(table: str, row: Any) -> str:
        return f"{case.name}: {table} {row.id}" if row else case.name

    place = place or by_id
    found = []
    for table in TABLES:
        for row in getattr(case, table):
            found += [f"{place(table, row)}{fault}" for fault in _row_faults(case, row)]
    found += [f"{place('', None)}: {fault}" for fault in _case_faults(case)]
    return found


def _case_faults(case: Case) -> Iterator[str]:
    if case.reference_bus not in case.vn_kv:
        if all(unit.bus != case.reference_bus for unit in case.dg):  # else the unit's row has said so
            yield f"reference_bus: unknown bus {case.reference_bus!r}"
        yield from _control_faults(case)
        return
    island = groups(case.vn_kv, closed_branches(case))
    units_by_island = defaultdict(list)
    for unit in case.dg:
        if unit.bus in island:
            units_by_island[island[unit.bus]].append(unit)
    if len(units_by_island) > 1:  # the other rules are those of one island, and would mislead
        yield _separate_islands(island, units_by_island)
        return
    lost = [bus for bus in island if island[bus] != island[case.reference_bus]]
    if lost:
        yield f"stranded bus {listing(lost)}: no line in service leads to reference bus {case.reference_bus!r}"
    yield from _control_faults(case)
    if case.phases == 3:
        yield from phase_network_faults(case, stranded_buses=set(lost))


def _separate_islands(island: dict[Id, int], units_by_island: dict[int, list[Dg]]) -> str:
    described = []
    for number, units in units_by_island.items():
        buses = [bus for bus in island if island[bus] == number]
        described.append(f"[{_named(units)} in the island of bus {listing(buses)}]")
    return (
        f"the units stand in {len(described)} separate islands, with no line in service between them: "
        f"{listing(described)}. Each island has a frequency of its own, so solve each as a case of its own: write a "
        "case file whose 'network' names this one, and whose dg table holds only that island's units. The buses that "
        "they do not reach are then left out. Or, if they should be one island, close a line between them"
    )


def _row_faults(case: Case, row: Any) -> Iterator[str]:
    for column in ("bus", "from_bus", "to_bus", "hv_bus", "lv_bus", "sense_bus"):
        bus = getattr(row, column, None)
        if bus is not None and bus not in case.vn_kv:
            yield f", column {column}: unknown bus {bus!r}"
    if isinstance(row, Line | Trafo) and row.ends[0] == row.ends[1] and not row.open_end:
        yield f": both ends are at bus {row.ends[0]!r}"
    if isinstance(row, Line):
        yield from _line_faults(case, row)
    elif isinstance(row, Trafo):
        yield from _trafo_faults(case, row)
    elif isinstance(row, Dg):
        yield from _unit_faults(case, row)
    elif isinstance(row, ImpedanceLoad) and not (row.r_ohm or row.x_ohm):
        yield ": an impedance of zero is a short circuit"
    if isinstance(row, Device) and row.connection == "delta" and len(row.phases) == 1:
        yield ", column phases: a delta connection needs two or three phases"


def _line_faults(case: Case, line: Line) -> Iterator[str]:
    from_kv = case.vn_kv.get(line.from_bus)
    to_kv = case.vn_kv.get(line.to_bus)
    if from_kv and to_kv and not line.open_end and not math.isclose(from_kv, to_kv, rel_tol=ROUNDING):
        yield f": it joins buses of {from_kv:g} kV and {to_kv:g} kV; only a trafo can do that"
    if case.phases == 3:
        yield from phase_line_faults(line)


def _trafo_faults(case: Case, trafo: Trafo) -> Iterator[str]:
    if not trafo.is_single_phase:
        yield from _rating_faults(case, trafo)
    if case.phases == 3:
        yield from phase_trafo_faults(case, trafo)
    if not trafo.vk_percent or trafo.vkr_percent > abs(trafo.vk_percent):
        yield ", column vk_percent: it must not be zero or smaller than vkr_percent"
    yield from _tap_faults(trafo)


def _rating_faults(case: Case, trafo: Trafo) -> Iterator[str]:
    for side, bus, rated_kv in (("hv", trafo.hv_bus, trafo.vn_hv_kv), ("lv", trafo.lv_bus, trafo.vn_lv_kv)):
        bus_kv = case.vn_kv.get(bus, rated_kv)
        if side != trafo.open_end and not 1 / FURTHEST_RATING < rated_kv / bus_kv < FURTHEST_RATING:
            yield f", column vn_{side}_kv: a winding of {rated_kv:g} kV is at bus {bus!r}, of {bus_kv:g} kV"


def _tap_faults(trafo: Trafo) -> Iterator[str]:
    if trafo.tap_pos is None or trafo.tap_pos == trafo.tap_neutral:
        return
    if trafo.tap_side is None:
        yield ", column tap_side: the tap is off neutral, so say which side it is on: 'hv' or 'lv'"
    if trafo.tap_changer_type == "Ideal" and trafo.tap_step_percent and trafo.tap_step_degree:
        yield ": an Ideal tap changer takes tap_step_percent or tap_step_degree, not both"
    elif abs((trafo.tap_pos - trafo.tap_neutral) * trafo.tap_step_percent) >= 100:
        yield ", column tap_pos: the tap changes the voltage by 100 % or more"


def _unit_faults(case: Case, unit: Dg) -> Iterator[str]:
    for low_column, high_column in (("min_p_mw", "max_p_mw"), ("min_q_mvar", "max_q_mvar")):
        low = getattr(unit, low_column)
        high = getattr(unit, high_column)
        if low > high or low == math.inf or high == -math.inf:
            yield f": contradictory limits: {low_column} is {low:g} and {high_column} is {high:g}"
    if unit.law != "inductive" and 0 in (unit.mp_pu, unit.nq_pu):
        yield f": a gain of 0 is defined under the inductive law only, not the {unit.law} law"
    if unit.has_virtual_impedance and unit.sense_bus is not None:
        yield ": give sense_bus or a virtual impedance (rv_ohm, xv_ohm), not both: each sets what the law reads"
    elif unit.has_virtual_impedance and case.q_droop_voltage == "shared":
        yield ": a virtual impedance (rv_ohm, xv_ohm) acts on the unit's own voltage: set q_droop_voltage = 'local'"
    absent = [column for column in INNER_LOOP_COLUMNS if getattr(unit, column) is None]
    if 0 < len(absent) < len(INNER_LOOP_COLUMNS):
        yield f": give all the columns of the LC filter and the inner loops, or none; missing: {listing(absent)}"


def _control_faults(case: Case) -> Iterator[str]:
    if not any(_answers_frequency(unit) for unit in case.dg):
        yield "no unit can set the frequency: a dg needs a finite mp gain and room between its limits"
    if not any(_answers_voltage(unit) for unit in case.dg):
        yield "no unit can set the voltage: a dg needs a finite nq gain and room between its limits"
    holders = [unit for unit in case.dg if unit.mp_pu == 0]
    if len(holders) > 1:
        yield f"{_named(holders)} all hold the frequency (mp = 0), so their shares of P are undetermined"
    for holders in _holders_of_each_voltage(case):
        if len(holders) > 1:
            yield f"{_named(holders)} all hold one voltage (nq = 0), so their shares of Q are undetermined"


def _answers_frequency(unit: Dg) -> bool:
    """Whether a change of frequency changes an output that is free to move."""
    p_answers = unit.law != "resistive" and unit.min_p_mw != unit.max_p_mw
    q_answers = unit.law != "inductive" and unit.min_q_mvar != unit.max_q_mvar
    return math.isfinite(unit.mp_pu) and (p_answers or q_answers)


def _answers_voltage(unit: Dg) -> bool:
    """Whether a change of voltage changes an output that is free to move."""
    p_answers = unit.law != "inductive" and unit.min_p_mw != unit.max_p_mw
    q_answers = unit.law != "resistive" and unit.min_q_mvar != unit.max_q_mvar
    return math.isfinite(unit.nq_pu) and (p_answers or q_answers)


def _holders_of_each_voltage(case: Case) -> list[list[Dg]]:
    """The units with nq = 0, grouped by the voltage that they read."""
    node = conductors(case)
    holders = defaultdict(list)
    for unit in case.dg:
        if unit.nq_pu != 0:
            continue
        bus = case.sensed_bus(unit)
        if bus is None and (unit.is_coupled or unit.has_virtual_impedance):
            continue  # no other unit reads the voltage behind its impedance
        if bus is None:
            bus = unit.bus
        nodes = tuple(node.get((bus, phase), str(bus)) for phase in case.phase_names)
        holders[nodes].append(unit)
    return list(holders.values())


def _named(units: list[Dg]) -> str:
    return listing(f"dg {unit.id} (bus {unit.bus})" for unit in units)
