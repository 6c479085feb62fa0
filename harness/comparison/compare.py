"""Sets one operating point beside another, row by row."""

import math
from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ...cases.model import PHASE_TURN, Case, Id
from ...cases.point import BY_BUS, BY_UNIT, OperatingPoint
from .rows import UNITS, Limits, Row, bus_name, unit_names

OVERALL = ("f_hz", "loss_mw", "loss_mvar")


@dataclass(frozen=True)
class Aligned:
    """A result in its case's order, with NaN where a row is missing."""

    point: OperatingPoint
    missing: frozenset[str]  # elements
    unmatched: tuple[str, ...]  # rows that match nothing in the case, or stand twice

    def gives(self, quantity: str) -> bool:
        value = getattr(self.point, quantity)
        return value is not None and np.size(value) > 0


def align(case: Case, point: OperatingPoint) -> Aligned:
    """Buses are matched by id. So are units that give the case's ids; others by bus, and then in order."""
    bus_rows, unmatched = _match(
        [(str(bus), phase) for bus, phase in case.terminals], [(str(bus), phase) for bus, phase in point.terminals]
    )
    unit_rows, extra_units = _match(*_unit_keys(case, point))
    columns = {
        name: np.append(values, np.nan)[np.where(rows < len(values), rows, -1)]
        if len(values := getattr(point, name))
        else values
        for names, rows in ((BY_BUS, bus_rows), (BY_UNIT, unit_rows))
        for name in names
    }
    missing = [bus_name(case.terminals[k]) for k in np.flatnonzero(bus_rows < 0) if point.terminals]
    missing += [name for name, row in zip(unit_names(case), unit_rows, strict=True) if row < 0 and point.dg_bus]
    unknown = [bus_name(point.terminals[k]) for k in unmatched] + [
        f"dg row {k + 1}" + f" at bus {point.dg_bus[k]}" * (point.dg_bus[k] is not None) for k in extra_units
    ]
    ordered = replace(point, terminals=case.terminals, dg_bus=tuple(unit.bus for unit in case.dg), dg_id=(), **columns)
    return Aligned(ordered, frozenset(missing), tuple(unknown))


def _unit_keys(case: Case, point: OperatingPoint) -> tuple[list, list]:
    """Ids that do not fit the case are the result's own numbering, and are not used."""
    bus_of = {str(unit.id): str(unit.bus) for unit in case.dg}
    named = list(zip(map(str, point.dg_id), point.dg_bus, strict=False))
    if (
        named
        and len(named) == len(point.dg_bus)
        and all(x in bus_of and (bus is None or str(bus) == bus_of[x]) for x, bus in named)
    ):
        return [str(unit.id) for unit in case.dg], [x for x, _ in named]
    if all(bus is None for bus in point.dg_bus):
        return list(range(len(case.dg))), list(range(len(point.dg_bus)))
    return [str(unit.bus) for unit in case.dg], list(map(str, point.dg_bus))


def _match(wanted: list, given: list) -> tuple[np.ndarray, list[int]]:
    positions = defaultdict(list)
    for k, key in enumerate(given):
        positions[key].append(k)
    rows = np.array([positions[key].pop(0) if positions[key] else -1 for key in wanted], dtype=int)
    return rows, sorted(k for rest in positions.values() for k in rest)


def turned_to(case: Case, point: OperatingPoint, target: OperatingPoint) -> OperatingPoint:
    """The point at the target's angle reference. The median turn is used, so one bad angle blames no other."""
    reference = [bus for bus, _ in case.terminals].index(case.reference_bus)
    if not len(point.va_degree) or abs(point.va_degree[reference]) + abs(target.va_degree[reference]) < 1e-9:
        return point
    offsets = point.va_degree - target.va_degree
    if not len(offsets := offsets[np.isfinite(offsets)]):
        return point
    turn = offsets[0] + np.median((offsets - offsets[0] + 180) % 360 - 180)
    return replace(point, va_degree=(point.va_degree - turn + 180) % 360 - 180)


def values(case: Case, point: OperatingPoint) -> dict[tuple[str, str], float]:
    """Every number that an aligned point gives, by quantity and element."""
    elements = {q: map(bus_name, case.terminals) for q in BY_BUS} | {q: unit_names(case) for q in BY_UNIT}
    found = {
        (quantity, element): value
        for quantity, names in elements.items()
        for element, value in zip(names, getattr(point, quantity).tolist(), strict=False)
    }
    found |= {(quantity, "system"): value for quantity in OVERALL if (value := getattr(point, quantity)) is not None}
    if case.phases == 3 and len(point.vm_pu) and len(point.va_degree):
        found |= {("unbalance_percent", f"bus {bus}"): value for bus, value in unbalance(point).items()}
    return found


def unbalance(point: OperatingPoint) -> dict[Id, float]:
    """Negative- over positive-sequence voltage, in percent, at each bus that has all three phases."""
    phases = defaultdict(list)
    for (bus, phase), v in zip(point.terminals, point.voltage.tolist(), strict=True):
        phases[bus].append((v / PHASE_TURN[phase], v * PHASE_TURN[phase]))
    sums = {bus: np.abs(np.sum(parts, axis=0)) for bus, parts in phases.items() if len(parts) == 3}
    return {
        bus: float(100 * negative / positive) if positive else math.nan for bus, (positive, negative) in sums.items()
    }


def compare(check: str, case: Case, point: OperatingPoint, reference: OperatingPoint, limits: Limits) -> list[Row]:
    """A row for each number that the aligned ``point`` gives."""
    expected = values(case, reference)
    return [
        Row(check, quantity, element, UNITS[quantity], value, expected[quantity, element], limits[quantity])
        for (quantity, element), value in values(case, point).items()
        if (quantity, element) in expected
    ]


def worst_share(rows: list[Row]) -> float:
    return max((row.share for row in rows), default=math.inf)
