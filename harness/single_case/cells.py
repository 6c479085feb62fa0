"""The numbers of a result by the cell of the case that each fills, and what each is forgiven."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...cases.model import Case
from ...cases.point import BY_BUS, BY_SYSTEM, BY_UNIT, OperatingPoint
from ...cases.readers.results.contents import Number, as_point
from ..comparison.compare import align
from ..comparison.line_to_line import phase_pairs
from ..comparison.rows import Limits, bus_name, unit_names
from ..verdict.allowances import Allowances
from ..verdict.between_phases import BetweenPhases
from .precision import COARSEST, flat_quantities, is_unrounded, last_digits
from .unearthed import line_to_line_cells, with_phase_voltages

Cell = tuple[str, str]  # a quantity and an element, as the compared rows name them


@dataclass(frozen=True)
class Cells:
    """A result, cell by cell.

    Attributes:
        case: The microgrid.
        numbers: All that the result gives.
        position: For each cell that has a number, the position of that number.
        blanks: The cells left empty. A column of nothing else, which is how pandas saves NaN, is one of the "system".
    """

    case: Case
    numbers: Sequence[Number]
    position: dict[Cell, int]
    blanks: frozenset[Cell]

    def between_phases(self) -> BetweenPhases:
        """The voltages that are given from line to line."""
        cells = line_to_line_cells(self.case, self.numbers)
        return BetweenPhases({cell: self.numbers[position].value for cell, position in cells.items()})

    def point(self) -> OperatingPoint:
        """The numbers in their own order. Whole line-to-line voltages become phase voltages."""
        others = _without(self.numbers, line_to_line_cells(self.case, self.numbers).values())
        point = as_point(self.case, others, lambda number: number.value)
        return with_phase_voltages(self.case, point, self.between_phases())

    def allowances(self, limits: Limits, rounded: bool | None, is_printed: bool, partial: bool) -> Allowances:
        """What the result is forgiven, under the options of ``check``."""
        caps = COARSEST.limits(self.case)
        digits = [0.0] * len(self.numbers)
        if rounded:
            digits = last_digits(self.numbers, is_declared_rounded=True)
        elif rounded is None and is_printed and not is_unrounded(self.numbers):
            digits = last_digits(self.numbers, is_declared_rounded=False)
        flat = set() if rounded else flat_quantities(self.case, self.numbers)

        room = {}
        for (quantity, element), position in self.position.items():
            digit = digits[position]
            spread = self.numbers[position].spread
            if quantity in flat:
                digit = 0.0
            if rounded is False:
                spread = 0.0
            room[quantity, element] = min(digit + spread, caps[quantity])
            if rounded:  # it lifts the cap on digits, but not on the movement of a trace
                room[quantity, element] = max(room[quantity, element], digit)
        room = self._between_phases(room) | room
        rounding = {cell: size for cell, size in room.items() if size > limits[cell[0]]}
        is_a_mean = any(number.spread for number in self.numbers)
        return Allowances(quantities=True, rows=partial, blanks=self.blanks, rounding=rounding, is_a_mean=is_a_mean)

    def printed_digits(self, rounded: bool | None, is_printed: bool) -> dict[str, float]:
        """The coarsest digit of each quantity, with the spread of a trace, even where that is within the tolerance."""
        digits = [0.0] * len(self.numbers)
        if rounded or (is_printed and not is_unrounded(self.numbers)):
            digits = last_digits(self.numbers, is_declared_rounded=bool(rounded))
        coarsest: dict[str, float] = {}
        for number, digit in zip(self.numbers, digits, strict=True):
            if digit + number.spread:
                coarsest[number.quantity] = max(coarsest.get(number.quantity, 0), digit + number.spread)
        return coarsest

    def _between_phases(self, room: dict[Cell, float]) -> dict[Cell, float]:
        """A line-to-line voltage is as uncertain as the magnitudes and the angles of its two phases."""
        between = {}
        for pair in phase_pairs(self.case):
            phases = [bus_name(self.case.terminals[position]) for position in (pair.first, pair.second)]
            magnitude = max(room.get(("vm_pu", phase), 0) for phase in phases)
            angle = max(room.get(("va_degree", phase), 0) for phase in phases)
            between["vm_pu", pair.name] = magnitude + math.radians(angle)
            between["va_degree", pair.name] = angle + math.degrees(magnitude)
        return between


def place_in_case(case: Case, numbers: Sequence[Number], headed: set[str]) -> Cells:
    """Match numbers with the cells of a case. ``headed`` holds the quantities that have a column, even an empty one."""
    between = line_to_line_cells(case, numbers)
    serial = {id(number): count for count, number in enumerate(numbers, 1)}
    others = _without(numbers, between.values())
    ordered = align(case, as_point(case, others, lambda number: serial[id(number)])).point
    terminals = list(map(bus_name, case.terminals))
    elements = dict.fromkeys(BY_BUS, terminals) | dict.fromkeys(BY_UNIT, unit_names(case))
    position = dict(between)
    blanks = set()
    for quantity, names in elements.items():
        for element, count in zip(names, getattr(ordered, quantity).tolist(), strict=False):
            if math.isnan(count):
                blanks.add((quantity, element))
            else:
                position[quantity, element] = int(count) - 1
    for quantity in BY_SYSTEM:
        if getattr(ordered, quantity) is not None:
            position[quantity, "system"] = getattr(ordered, quantity) - 1
    given = {number.quantity for number in numbers}
    for quantity in BY_BUS:
        if quantity in given:  # it may be given from line to line alone
            blanks.update((quantity, name) for name in terminals if (quantity, name) not in position)
    blanks = _with_pairs(case, blanks, between)
    for quantity in headed - given:
        blanks.add((quantity, "system"))
    return Cells(case, numbers, position, frozenset(blanks))


def _without(numbers: Sequence[Number], positions: Iterable[int]) -> list[Number]:
    left_out = set(positions)
    return [number for position, number in enumerate(numbers) if position not in left_out]


def _with_pairs(case: Case, blanks: set[Cell], between: dict[Cell, int]) -> set[Cell]:
    """A pair of phases is blank if either phase is, unless it is given itself; and then its phases are not."""
    with_blanks = {quantity for quantity, _ in blanks}
    added = set()
    covered = set()
    for pair in phase_pairs(case):
        phases = [bus_name(case.terminals[k]) for k in (pair.first, pair.second)]
        lacks_a_phase = any((quantity, phase) in blanks for quantity in BY_BUS for phase in phases)
        for quantity in BY_BUS:
            if (quantity, pair.name) in between:
                covered |= {(quantity, phase) for phase in phases}
            elif lacks_a_phase and (quantity in with_blanks or not between):
                added.add((quantity, pair.name))
    return (blanks | added) - covered
