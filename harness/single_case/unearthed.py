"""A result on buses that nothing earths. Their phase voltages have no meaning, and only line-to-line ones count."""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...cases.earthing import unearthed_buses
from ...cases.errors import InputError, listing
from ...cases.model import PHASE_TURN, Case
from ...cases.point import BY_BUS, OperatingPoint
from ...cases.readers.results.contents import Number
from ...cases.voltage_conventions import LINE_OVER_PHASE
from ..comparison.line_to_line import PhasePair, phase_pairs
from ..verdict.between_phases import BetweenPhases


def line_to_line_cells(case: Case, numbers: Sequence[Number]) -> dict[tuple[str, str], int]:
    """The position of each number that is between two phases. One that is given twice is not listed again."""
    names = {(str(pair.bus), pair.phases): pair.name for pair in phase_pairs(case)}
    cells: dict[tuple[str, str], int] = {}
    for position, number in enumerate(numbers):
        name = names.get((str(number.location.bus), number.location.phase))
        if name and number.quantity in BY_BUS:
            cells.setdefault((number.quantity, name), position)
    return cells


def with_phase_voltages(case: Case, point: OperatingPoint, between: BetweenPhases) -> OperatingPoint:
    """The point, with phase voltages for each bus whose line-to-line magnitudes and angles are all given."""
    pairs_at = defaultdict(list)
    for pair in phase_pairs(case):
        pairs_at[pair.bus].append(pair)
    terminals = []
    voltages = []
    for bus, pairs in pairs_at.items():
        if all((quantity, pair.name) in between.given for quantity in BY_BUS for pair in pairs):
            for phase, voltage in _phase_voltages(pairs, between).items():
                terminals.append((str(bus), phase))
                voltages.append(voltage)
    if not terminals:
        return point

    def extended(column: np.ndarray, more: np.ndarray) -> np.ndarray:
        return np.concatenate([column, np.full(len(point.terminals) - len(column), np.nan), more])

    return replace(
        point,
        terminals=(*point.terminals, *terminals),
        vm_pu=extended(point.vm_pu, np.abs(voltages)),
        va_degree=extended(point.va_degree, np.angle(voltages, deg=True)),
    )


def without_angles(case: Case, point: OperatingPoint) -> list[str]:
    """The unearthed buses that have phase magnitudes or phase angles alone, of which nothing follows."""
    if len(point.vm_pu) and len(point.va_degree):
        return []
    with_pairs = {str(pair.bus) for pair in phase_pairs(case)}
    return list(dict.fromkeys(str(bus) for bus, _ in point.terminals if str(bus) in with_pairs))


def with_one_phase(case: Case) -> list[str]:
    """The unearthed buses that have no line-to-line voltage at all."""
    alone = unearthed_buses(case) - {pair.bus for pair in phase_pairs(case)}
    return [str(bus) for bus in case.vn_kv if bus in alone]


def refuse_without_angles(buses: list[str]) -> None:
    """Raise InputError if there are any such buses."""
    if buses:
        raise InputError(
            f"result: nothing earths bus {listing(buses)}, so only line-to-line voltages can be compared there. Give "
            "those, as in Vab (pu), or both magnitudes and angles of the phases; or check the rest with --partial"
        )


def refuse_if_given_both_ways(case: Case, numbers: Sequence[Number]) -> None:
    """Raise InputError if a bus has line-to-line voltages, and phase voltages that give those once more."""
    from_line_to_line = {str(numbers[position].location.bus) for position in line_to_line_cells(case, numbers).values()}
    twice = []
    for number in numbers:
        bus = str(number.location.bus)
        if number.quantity == "va_degree" and number.location.phase in PHASE_TURN and bus in from_line_to_line:
            twice.append(bus)
    if twice:
        raise InputError(
            f"result: the voltages of bus {listing(dict.fromkeys(twice))} are given both from line to line and by "
            "phase; leave one of them out, or pass over it with --ignore"
        )


def _phase_voltages(pairs: list[PhasePair], between: BetweenPhases) -> dict[str, complex]:
    """Any zero sequence would do. This one keeps every phase near 1 pu."""
    phases = sorted({phase for pair in pairs for phase in pair.phases})
    voltages = dict.fromkeys(phases, 0j)
    for pair in pairs:
        magnitude = between.given["vm_pu", pair.name]
        angle = between.given["va_degree", pair.name]
        line = complex(math.nan)
        if math.isfinite(magnitude + angle):
            line = cmath.rect(magnitude * LINE_OVER_PHASE, math.radians(angle))
        voltages[pair.phases[0]] += line / len(phases)
        voltages[pair.phases[1]] -= line / len(phases)
    if len(phases) == 2:  # the middle of the line is no neutral
        middle = (PHASE_TURN[phases[0]] + PHASE_TURN[phases[1]]) / (PHASE_TURN[phases[0]] - PHASE_TURN[phases[1]])
        shift = middle * voltages[phases[0]]
        voltages = {phase: voltage + shift for phase, voltage in voltages.items()}
    return voltages
