"""The numbers that a result gives, each with its tolerance, as one vector that any solution can be set beside."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal

import numpy as np

from ...cases.earthing import unearthed_buses
from ...cases.model import Case
from ...cases.point import BY_BUS, BY_UNIT, OperatingPoint
from ..comparison.line_to_line import line_voltages, phase_pairs
from ..comparison.rows import Limits, Row, bus_name, unit_names

# Losses are not among them: they are worked out afterwards, often by a formula that does not share the mistake.
QUANTITIES = (*BY_BUS, *BY_UNIT, "f_hz")
UNROUNDED_DIGITS = 12


def filled(case: Case, point: OperatingPoint) -> OperatingPoint:
    """An aligned point with NaN for each quantity that it does not give."""
    sizes = dict.fromkeys(BY_BUS, len(case.terminals)) | dict.fromkeys(BY_UNIT, len(case.dg))
    absent = {name: np.full(size, math.nan) for name, size in sizes.items() if not len(getattr(point, name))}
    return replace(point, f_hz=math.nan if point.f_hz is None else point.f_hz, **absent)


def last_digits(point: OperatingPoint, limits: Limits, printed: Limits | None) -> dict[str, float]:
    """The last printed digit of each quantity, or 0 if it is not rounded.

    Args:
        point: The result as it was given.
        limits: The tolerances. A digit that is coarser has not been accepted as rounding.
        printed: The digits as a reader saw them in a file, before any change of unit.
    """
    seen = {
        name: _last_digit(np.ravel(getattr(point, name) if name != "f_hz" else point.f_hz or [])) for name in QUANTITIES
    }
    if any(len(getattr(point, name)) and not seen[name] for name in BY_BUS):
        seen = dict.fromkeys(QUANTITIES, 0.0)  # then a short number is exact, like an output at its limit
    return {name: min((printed or {}).get(name) or seen[name], limits[name]) for name in QUANTITIES}


def _last_digit(values: np.ndarray) -> float:
    """Of a column with a fixed count of decimals, or of significant digits."""
    numbers = [Decimal(f"{value:.14g}") for value in values.tolist() if math.isfinite(value) and value]
    if not numbers:
        return 1e-300  # zeros alone do not tell
    longest = max(len(number.as_tuple().digits) for number in numbers)
    if longest >= UNROUNDED_DIGITS:
        return 0.0
    finest = min(int(number.as_tuple().exponent) for number in numbers)
    return 10.0 ** max(finest, max(number.adjusted() for number in numbers) + 1 - longest)


class Observed:
    """What a result gives.

    Attributes:
        quantity: The name of each number that it gives, such as "vm_pu".
        given: Those numbers.
        tolerance: The tolerance of each.
    """

    def __init__(
        self, case: Case, point: OperatingPoint, tolerances: Mapping[tuple[str, str], float], limits: Limits
    ) -> None:
        """``tolerances`` are by quantity and element; ``limits`` stand in for those that are not among them."""
        # Where nothing earths a bus, its line-to-line voltages take the place of its phase voltages.
        unearthed = unearthed_buses(case)
        self._pairs = phase_pairs(case)
        self._earthed = [k for k, (bus, _) in enumerate(case.terminals) if bus not in unearthed]
        buses = [bus_name(case.terminals[k]) for k in self._earthed] + [pair.name for pair in self._pairs]
        elements = dict.fromkeys(BY_BUS, buses) | dict.fromkeys(BY_UNIT, unit_names(case)) | {"f_hz": ["system"]}
        keys = [(quantity, element) for quantity in QUANTITIES for element in elements[quantity]]
        numbers = self._numbers(filled(case, point))
        self._is_given = np.isfinite(numbers)
        self.given = numbers[self._is_given]
        self.quantity = np.array([quantity for quantity, _ in keys])[self._is_given]
        self.tolerance = np.array([tolerances.get(key, limits[key[0]]) for key in keys])[self._is_given]
        self._is_angle = self.quantity == "va_degree"

    def of(self, solution: OperatingPoint) -> np.ndarray:
        """A solution's own values of the numbers that the result gives."""
        return self._numbers(solution)[self._is_given]

    def errors(self, solution: OperatingPoint) -> np.ndarray:
        """The result less a solution, in tolerances, at any angle reference."""
        errors = self.given - self.of(solution)
        angles = errors[self._is_angle]
        if len(angles):
            angles = (angles - angles[0] + 180) % 360 - 180
            errors[self._is_angle] = angles - np.average(angles, weights=self.tolerance[self._is_angle] ** -2)
        return errors / self.tolerance

    def _numbers(self, point: OperatingPoint) -> np.ndarray:
        vm_pu = point.vm_pu
        va_degree = point.va_degree
        if len(self._earthed) < len(vm_pu):
            between_phases = line_voltages(self._pairs, point)
            vm_pu = np.append(vm_pu[self._earthed], abs(between_phases))
            va_degree = np.append(va_degree[self._earthed], np.angle(between_phases, deg=True))
        return np.concatenate([vm_pu, va_degree, point.p_mw, point.q_mvar, [point.f_hz or math.nan]])


def tolerances_of(rows: Iterable[Row]) -> dict[tuple[str, str], float]:
    """The tolerance of each compared row, by quantity and element."""
    return {(row.quantity, row.element): row.tolerance for row in rows}
