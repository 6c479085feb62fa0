"""The line-to-line voltages that stand in for phase voltages where a network has no earth."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ...cases.earthing import unearthed_buses
from ...cases.model import PHASE_TURN, Case, Id
from ...cases.point import OperatingPoint
from ...cases.voltage_conventions import LINE_OVER_PHASE

PAIRS = ("ab", "bc", "ca")
AT_EARTH_PU = 1e-6  # a phase voltage below this is that of an earthed corner


@dataclass(frozen=True)
class PhasePair:
    """Two phases of an unearthed bus. ``first`` and ``second`` are positions in the case's terminals."""

    bus: Id
    phases: str
    first: int
    second: int

    @property
    def name(self) -> str:
        """The element's name in a row, such as "bus 701 phases ab"."""
        return f"bus {self.bus} phases {self.phases}"


def phase_pairs(case: Case) -> list[PhasePair]:
    """Every pair of phases at every unearthed bus."""
    pairs = []
    for bus, position in _unearthed_positions(case).items():
        for phases in PAIRS:
            if phases[0] in position and phases[1] in position:
                pairs.append(PhasePair(bus, phases, position[phases[0]], position[phases[1]]))
    return pairs


def line_voltages(pairs: list[PhasePair], point: OperatingPoint) -> np.ndarray:
    """The complex voltage of each pair, in pu of its bus's ``vn_kv``. The point must have magnitudes and angles."""
    v = point.voltage
    return (v[[pair.first for pair in pairs]] - v[[pair.second for pair in pairs]]) / LINE_OVER_PHASE


def with_no_phase_at_earth(case: Case, point: OperatingPoint) -> OperatingPoint:
    """An aligned point, with another zero sequence at each unearthed bus that has a phase at 0 V.

    Such a result is as right as any other, but a voltage of 0 elsewhere marks one that cannot be certified.
    """
    if not len(point.va_degree) or not (abs(point.vm_pu) < AT_EARTH_PU).any():
        return point
    vm_pu = point.vm_pu.copy()
    va_degree = point.va_degree.copy()
    for position in _unearthed_positions(case).values():
        rows = list(position.values())
        v = point.voltage[rows]
        if np.isfinite(v).all() and abs(v).min() < AT_EARTH_PU:
            v = v - v.mean() + np.mean([PHASE_TURN[phase] for phase in position])
            vm_pu[rows] = abs(v)
            va_degree[rows] = np.angle(v, deg=True)
    return replace(point, vm_pu=vm_pu, va_degree=va_degree)


def _unearthed_positions(case: Case) -> dict[Id, dict[str, int]]:
    """For each unearthed bus, the position of each of its phases in the case's terminals."""
    unearthed = unearthed_buses(case)
    positions = defaultdict(dict)
    for position, (bus, phase) in enumerate(case.terminals if unearthed else ()):
        if bus in unearthed:
            positions[bus][phase] = position
    return positions
