"""What a result holds once it is read: numbers with their digits, channels over time, and what was left unread."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from ...model import Case, Id
from ...point import BY_BUS, BY_SYSTEM, BY_UNIT, OperatingPoint


class Location(NamedTuple):
    """What a number is of. A unit with neither bus nor id goes by its order."""

    bus: Id | None = None
    unit: Id | None = None
    phase: str = ""


class Printed(NamedTuple):
    """A value, and the digits that it came from."""

    value: float
    digits: Decimal
    scale: float = 1.0  # how much the value changes when the digits change by 1

    def times(self, factor: float) -> "Printed":
        return Printed(self.value * factor, self.digits, self.scale * factor)


@dataclass(frozen=True)
class Number:
    """One number of a result, in the unit of an operating point."""

    quantity: str
    location: Location
    printed: Printed
    source: str  # its table or variable, for messages
    spread: float = 0.0  # for the mean of a trace: its ripple and drift

    @property
    def value(self) -> float:
        return self.printed.value


@dataclass(frozen=True)
class Channel:
    """One quantity over time. ``sample`` is the most finely printed of its last values."""

    sample: Number
    time_s: np.ndarray
    values: np.ndarray
    samples_left_out: int = 0  # from its start


@dataclass(frozen=True)
class Unread:
    """A column, key, variable, row or sheet that gave no result."""

    kind: str
    name: str
    shape: tuple[int, ...] = ()  # of its numbers; () if it has none
    nonzero: int = 0  # how many of them are not 0
    last: float = 0.0  # of them
    largest: float = 0.0  # in size
    is_constant: bool = False  # they are all the same
    is_complex: bool = False
    is_opaque: bool = False  # of a kind whose numbers cannot be seen, such as a MATLAB table
    is_of_an_element: bool = False  # it is about one bus or unit, or one of several such, whatever its shape
    is_passed_over: bool = False  # the user has said that it is no result

    def __str__(self) -> str:
        return f"{self.kind} '{self.name}'"


@dataclass
class Contents:
    """All that was read of one result."""

    ending: OperatingPoint = field(default_factory=OperatingPoint)  # its status, iterations and message
    row_times_s: list[float] = field(default_factory=list)  # of every row of a trace's table, even a blank one
    numbers: list[Number] = field(default_factory=list)
    channels: list[Channel] = field(default_factory=list)
    headed: set[str] = field(default_factory=set)  # each quantity that has a column, be it an empty one
    blank_buses: set[str] = field(default_factory=set)  # each that has a cell for its voltage, and nothing in it
    unread: list[Unread] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    is_printed: bool = False  # it is a table, whose numbers may be rounded


def as_point(case: Case, numbers: Sequence[Number], value_of: Callable[[Number], float]) -> OperatingPoint:
    """The numbers as an operating point, in their own order.

    Args:
        case: The microgrid.
        numbers: What was read.
        value_of: What to put in the place of each number: its value, or something about it.

    Returns:
        A point with NaN in each cell that has no number. A bus that is given twice has two rows.
    """
    units_at = Counter(str(unit.bus) for unit in case.dg)

    def unit_key(location: Location) -> Location:
        """The only unit at a bus is the same unit, with or without its id."""
        if units_at[str(location.bus)] == 1:
            return Location(str(location.bus))
        return location

    buses = _rows(numbers, BY_BUS, lambda location: Location(str(location.bus), phase=location.phase))
    units = _rows(numbers, BY_UNIT, unit_key)
    bus_places = [next(iter(row.values())).location for row in buses]
    unit_places = [next(iter(row.values())).location for row in units]
    has_unit_ids = any(place.unit is not None for place in unit_places)
    point = OperatingPoint(
        terminals=tuple(("" if place.bus is None else place.bus, place.phase) for place in bus_places),
        dg_bus=tuple(place.bus for place in unit_places),
        dg_id=tuple(place.unit for place in unit_places) if has_unit_ids else (),
        vm_pu=_column(buses, "vm_pu", value_of),
        va_degree=_column(buses, "va_degree", value_of),
        p_mw=_column(units, "p_mw", value_of),
        q_mvar=_column(units, "q_mvar", value_of),
    )
    return replace(point, **{number.quantity: value_of(number) for number in numbers if number.quantity in BY_SYSTEM})


def _rows(
    numbers: Sequence[Number], quantities: Sequence[str], key_of: Callable[[Location], Location]
) -> list[dict[str, Number]]:
    """The numbers by row and quantity. The second magnitude at a bus goes with the second angle there."""
    rows: dict[tuple[Location, int], dict[str, Number]] = {}
    seen: Counter[tuple[Location, str]] = Counter()
    for number in numbers:
        if number.quantity in quantities:
            key = key_of(number.location)
            seen[key, number.quantity] += 1
            rows.setdefault((key, seen[key, number.quantity]), {})[number.quantity] = number
    return list(rows.values())


def _column(rows: list[dict[str, Number]], quantity: str, value_of: Callable[[Number], float]) -> np.ndarray:
    if not any(quantity in row for row in rows):
        return np.empty(0)
    return np.array([value_of(row[quantity]) if quantity in row else np.nan for row in rows])
