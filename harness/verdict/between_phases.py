"""Voltages that a result gives from line to line, as is usual where nothing earths a network."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..comparison.compare import Aligned, values
from ..comparison.line_to_line import phase_pairs
from ..comparison.rows import UNITS, Limits, Row, bus_name


@dataclass(frozen=True)
class BetweenPhases:
    """Line-to-line magnitudes and angles, by quantity and by element, such as "bus 701 phases ab"."""

    given: Mapping[tuple[str, str], float] = field(default_factory=dict)

    @property
    def quantities(self) -> set[str]:
        """Which of vm_pu and va_degree are given."""
        return {quantity for quantity, _ in self.given}

    def covered(self, case: Case) -> set[str]:
        """The pairs of phases that are given, with the phases that they stand in for."""
        elements = {element for _, element in self.given}
        for pair in phase_pairs(case) if elements else ():
            if pair.name in elements:
                elements.add(bus_name(case.terminals[pair.first]))
                elements.add(bus_name(case.terminals[pair.second]))
        return elements

    def filled_in(self, case: Case, aligned: Aligned) -> Aligned:
        """The same result, in which what is given here is not missing."""
        return replace(aligned, missing=aligned.missing - self.covered(case))

    def merged(self, rows: list[Row], tool: str, case: Case, reference: OperatingPoint, limits: Limits) -> list[Row]:
        """The rows of a result's other numbers, with a row for each of these.

        A voltage that the result gives in neither way gets a row of NaN, so that it is seen to be missing.
        """
        if not self.given:
            return rows
        expected = values(case, reference)
        by_cell = {(row.quantity, row.element): row for row in rows}
        turn = self._turn(by_cell, expected)
        for (quantity, element), right in expected.items():
            value = self.given.get((quantity, element))
            if value is None and ((quantity, element) in by_cell or quantity not in self.quantities):
                continue
            if value is None:
                value = math.nan
            if quantity == "va_degree":
                value -= turn
            by_cell[quantity, element] = Row(tool, quantity, element, UNITS[quantity], value, right, limits[quantity])
        return list(by_cell.values())

    def _turn(self, rows: Mapping[tuple[str, str], Row], expected: Mapping[tuple[str, str], float]) -> float:
        """From the result's angle reference to the reference's: as the rest of it was turned, or else the median."""
        angles = {cell: value for cell, value in self.given.items() if cell[0] == "va_degree"}
        turned = {cell: rows[cell].value for cell in angles if cell in rows and math.isfinite(rows[cell].value)}
        offsets = np.array([angles[cell] - target for cell, target in (turned or expected).items() if cell in angles])
        offsets = offsets[np.isfinite(offsets)]
        if not len(offsets):
            return 0.0
        return float(offsets[0] + np.median((offsets - offsets[0] + 180) % 360 - 180))
