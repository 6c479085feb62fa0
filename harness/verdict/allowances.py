"""What a result that was computed elsewhere is forgiven. A solver's is forgiven nothing."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ..comparison.rows import Limits, widened


@dataclass(frozen=True, kw_only=True)
class Allowances:
    """The ways in which a result may be partial or rounded. Cells go by quantity and element."""

    quantities: bool = False  # whole quantities may be absent
    rows: bool = False  # buses and units may be absent
    blanks: frozenset[tuple[str, str]] = frozenset()  # empty cells, which count as absent and not as NaN
    rounding: Mapping[tuple[str, str], float] = field(default_factory=dict)  # the last printed digit of each cell
    is_a_mean: bool = False  # of a trace, so that ``rounding`` holds its ripple and drift too

    def limits(self, limits: Limits) -> Limits:
        """The limits, each raised to the coarsest rounding of its quantity."""
        coarsest = dict.fromkeys(limits, 0.0)
        for (quantity, _), last_digit in self.rounding.items():
            coarsest[quantity] = max(coarsest[quantity], last_digit)
        return widened(limits, coarsest)
