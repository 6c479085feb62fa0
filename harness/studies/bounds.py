"""Which variables of a design sit on the ends of their ranges. Such a value is the range's choice, not the search's."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..document import Table

NEAR = 1e-3  # of the range, on the scale of the search: a value this near an end sits on it


class Variable(NamedTuple):
    """One continuous variable of a design, and the range in which it was searched."""

    kind: str  # such as "mp"
    value: float
    low: float
    high: float
    is_logarithmic: bool = False
    place: str = ""  # which unit and load level, if there are several

    @property
    def bound(self) -> str:
        """The end that it sits on: "lower", "upper", or "" for neither. A range of one value has no ends."""
        if self.low == self.high:
            return ""
        if self.is_logarithmic:
            share = math.log(self.value / self.low) / math.log(self.high / self.low)
        else:
            share = (self.value - self.low) / (self.high - self.low)
        if share <= NEAR:
            return "lower"
        if share >= 1 - NEAR:
            return "upper"
        return ""


def on_bounds(variables: Sequence[Variable]) -> list[str]:
    """Phrases such as "Q on its upper bound" and "12 of 20 nq on their lower bound"."""
    totals = Counter(variable.kind for variable in variables)
    counts = Counter((variable.kind, variable.bound) for variable in variables)
    phrases = []
    for kind, total in totals.items():
        for bound in ("lower", "upper"):
            count = counts[kind, bound]
            if count and total == 1:
                phrases.append(f"{kind} on its {bound} bound")
            elif count:
                phrases.append(f"{count} of {total} {kind} on their {bound} bound")
    return phrases


def bounds_table(designs: Mapping[str, Sequence[Variable]]) -> Table:
    """Each variable that sits on a bound."""
    rows = []
    for design, variables in designs.items():
        for variable in variables:
            if variable.bound:
                name = f"{variable.kind} {variable.place}".strip()
                rows.append((design, name, variable.value, variable.bound, variable.low, variable.high))
    columns = ["Design", "Variable", "Value (pu)", "Bound", "Range from", "Range to"]
    note = f"Within {NEAR:.1%} of the range from its end. A wider range may give another design."
    return Table("bounds", "Variables on their bounds", columns, rows, note, in_terminal=False)
