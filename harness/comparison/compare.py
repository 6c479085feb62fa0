"""Sets one operating point beside another, row by row."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...cases.earthing import unearthed_buses
from ...cases.model import PHASE_TURN, Case, Id, Terminal
from ...cases.point import BY_UNIT, OperatingPoint
from .line_to_line import line_voltages, phase_pairs, with_no_phase_at_earth
from .rows import UNITS, Limits, Row, bus_name, unit_names

OVERALL = ("f_hz", "loss_mw", "loss_mvar")
ABSENT = -1  # the position of a row that a result lacks
ZERO_DEGREES = 1e-9  # an angle below this is the usual reference, 0


@dataclass(frozen=True)
class Aligned:
    """A result in its case's order, with NaN where a row is missing.

    Attributes:
        point: The result, reordered.
        missing: The elements of the case for which it has no row.
        unmatched: Its rows that match nothing in the case, or stand twice.
    """

    point: OperatingPoint
    missing: frozenset[str]
    unmatched: tuple[str, ...]

    def gives(self, quantity: str) -> bool:
        """Whether the result has any value of this quantity."""
        value = getattr(self.point, quantity)
        return value is not None and np.size(value) > 0


@dataclass(frozen=True)
class _Matching:
    """For each row of the case, its position in the result or ``ABSENT``; and the positions left over."""

    positions: np.ndarray
    left_over: list[int]

    def reordered(self, column: np.ndarray) -> np.ndarray:
        """A column of the result, in the case's order. One that was not given at all stays empty."""
        if not len(column):
            return column
        is_given = (self.positions != ABSENT) & (self.positions < len(column))
        ordered = np.full(len(self.positions), np.nan)
        ordered[is_given] = np.asarray(column)[self.positions[is_given]]
        return ordered

    def absent(self, names: Sequence[str]) -> list[str]:
        """Of the names of the case's rows, those that the result lacks."""
        return [name for name, position in zip(names, self.positions, strict=True) if position == ABSENT]


def align(case: Case, point: OperatingPoint) -> Aligned:
    """Put a result in its case's order.

    Buses are matched by id. So are units that give the case's ids; others by bus, and then in order.

    Returns:
        The reordered result, with the names of the rows that it lacks and of those that match nothing.
    """
    buses = _match(wanted=_as_text(case.terminals), given=_as_text(point.terminals))
    units = _match_units(case, point)
    ordered = replace(
        point,
        terminals=case.terminals,
        vm_pu=buses.reordered(point.vm_pu),
        va_degree=buses.reordered(point.va_degree),
        dg_bus=tuple(unit.bus for unit in case.dg),
        dg_id=(),
        p_mw=units.reordered(point.p_mw),
        q_mvar=units.reordered(point.q_mvar),
    )
    missing = []
    if point.terminals:
        missing += buses.absent([bus_name(terminal) for terminal in case.terminals])
        is_absent = buses.positions == ABSENT
        for pair in phase_pairs(case):
            if is_absent[pair.first] or is_absent[pair.second]:
                missing.append(pair.name)
    if point.dg_bus:
        missing += units.absent(unit_names(case))
    unmatched = []
    for position in buses.left_over:
        unmatched.append(bus_name(point.terminals[position]))
    for position in units.left_over:
        unmatched.append(_unit_row_name(point, position))
    return Aligned(with_no_phase_at_earth(case, ordered), frozenset(missing), tuple(unmatched))


def _as_text(terminals: Sequence[Terminal]) -> list[tuple[str, str]]:
    """Bus 4 and bus "4" are one bus."""
    return [(str(bus), phase) for bus, phase in terminals]


def _unit_row_name(point: OperatingPoint, position: int) -> str:
    bus = point.dg_bus[position]
    if bus is None:
        return f"dg row {position + 1}"
    return f"dg row {position + 1} at bus {bus}"


def _match_units(case: Case, point: OperatingPoint) -> _Matching:
    if _has_the_cases_unit_ids(case, point):
        ids = point.dg_id[: len(point.dg_bus)]
        return _match([str(unit.id) for unit in case.dg], [str(unit_id) for unit_id in ids])
    if all(bus is None for bus in point.dg_bus):
        return _match(range(len(case.dg)), range(len(point.dg_bus)))
    return _match([str(unit.bus) for unit in case.dg], [str(bus) for bus in point.dg_bus])


def _has_the_cases_unit_ids(case: Case, point: OperatingPoint) -> bool:
    """Ids that do not fit the case are the result's own numbering, and are not used."""
    if not point.dg_bus or len(point.dg_id) < len(point.dg_bus):
        return False
    bus_of = {str(unit.id): str(unit.bus) for unit in case.dg}
    for unit_id, bus in zip(point.dg_id, point.dg_bus, strict=False):
        if str(unit_id) not in bus_of:
            return False
        if bus is not None and str(bus) != bus_of[str(unit_id)]:
            return False
    return True


def _match(wanted: Sequence[Hashable], given: Sequence[Hashable]) -> _Matching:
    """Pair equal keys. Several rows with one key are paired in their order."""
    unused = defaultdict(list)
    for position, key in enumerate(given):
        unused[key].append(position)
    positions = np.full(len(wanted), ABSENT)
    for row, key in enumerate(wanted):
        if unused[key]:
            positions[row] = unused[key].pop(0)
    left_over = []
    for rest in unused.values():
        left_over += rest
    return _Matching(positions, sorted(left_over))


def turned_to(case: Case, point: OperatingPoint, target: OperatingPoint) -> OperatingPoint:
    """The point at the target's angle reference. The median turn is used, so one bad angle blames no other."""
    if not len(point.va_degree):
        return point
    reference = [bus for bus, _ in case.terminals].index(case.reference_bus)
    both_at_zero = abs(point.va_degree[reference]) + abs(target.va_degree[reference]) < ZERO_DEGREES
    if both_at_zero and case.reference_bus not in unearthed_buses(case):
        return point
    target_angles = _voltages(case, target).va_degree
    angles = _voltages(case, point).va_degree
    offsets = np.array([angle - target_angles.get(element, math.nan) for element, angle in angles.items()])
    offsets = offsets[np.isfinite(offsets)]
    if not len(offsets):
        return point
    turn = offsets[0] + np.median(_wrapped(offsets - offsets[0]))
    return replace(point, va_degree=_wrapped(point.va_degree - turn))


def _wrapped(degrees: np.ndarray) -> np.ndarray:
    """The same angles between −180 and 180 degrees."""
    return (degrees + 180) % 360 - 180


@dataclass(frozen=True)
class _Voltages:
    """The voltages that are compared, by element."""

    vm_pu: dict[str, float]
    va_degree: dict[str, float]


def _voltages(case: Case, point: OperatingPoint) -> _Voltages:
    """Phase voltages where there is an earth, and line-to-line voltages where there is none."""
    unearthed = unearthed_buses(case)

    def where_earthed(column: np.ndarray) -> dict[str, float]:
        by_element = {}
        for (bus, phase), value in zip(case.terminals, column.tolist(), strict=False):
            if bus not in unearthed:
                by_element[bus_name((bus, phase))] = value
        return by_element

    voltages = _Voltages(where_earthed(point.vm_pu), where_earthed(point.va_degree))
    if unearthed and len(point.vm_pu) and len(point.va_degree):
        pairs = phase_pairs(case)
        for pair, v in zip(pairs, line_voltages(pairs, point), strict=True):
            voltages.vm_pu[pair.name] = float(abs(v))
            voltages.va_degree[pair.name] = float(np.angle(v, deg=True))
    return voltages


def values(case: Case, point: OperatingPoint) -> dict[tuple[str, str], float]:
    """Every number that an aligned point gives, by quantity and element.

    At a bus that nothing earths, the line-to-line voltages take the place of the phase voltages.
    """
    voltages = _voltages(case, point)
    found = {}
    for element, vm_pu in voltages.vm_pu.items():
        found["vm_pu", element] = vm_pu
    for element, va_degree in voltages.va_degree.items():
        found["va_degree", element] = va_degree
    for quantity in BY_UNIT:
        for name, value in zip(unit_names(case), getattr(point, quantity).tolist(), strict=False):
            found[quantity, name] = value
    for quantity in OVERALL:
        if getattr(point, quantity) is not None:
            found[quantity, "system"] = getattr(point, quantity)
    if case.phases == 3 and len(point.vm_pu) and len(point.va_degree):
        for bus, percent in unbalance(point).items():
            found["unbalance_percent", f"bus {bus}"] = percent
    return found


def unbalance(point: OperatingPoint) -> dict[Id, float]:
    """Negative- over positive-sequence voltage, in percent, at each bus that has all three phases."""
    voltages = defaultdict(list)
    for (bus, phase), v in zip(point.terminals, point.voltage.tolist(), strict=True):
        voltages[bus].append((phase, v))
    percent = {}
    for bus, phases in voltages.items():
        if len(phases) == 3:
            positive = 0j
            negative = 0j
            for phase, v in phases:
                positive += v / PHASE_TURN[phase]
                negative += v * PHASE_TURN[phase]
            percent[bus] = math.nan
            if positive:
                percent[bus] = float(100 * np.abs(negative) / np.abs(positive))
    return percent


def compare(check: str, case: Case, point: OperatingPoint, reference: OperatingPoint, limits: Limits) -> list[Row]:
    """Compare two points of one case, both in its order and at one angle reference.

    Args:
        check: The name that the rows carry, such as the reference tool's.
        case: The microgrid.
        point: The result to be judged.
        reference: What it should be.
        limits: The tolerance on each quantity.

    Returns:
        A row for each number that both give.
    """
    expected = values(case, reference)
    rows = []
    for (quantity, element), value in values(case, point).items():
        if (quantity, element) in expected:
            right = expected[quantity, element]
            rows.append(Row(check, quantity, element, UNITS[quantity], value, right, limits[quantity]))
    return rows


def worst_share(rows: list[Row]) -> float:
    """The largest share of its tolerance that any row uses. It is infinite if there are no rows."""
    return max((row.share for row in rows), default=math.inf)
