"""One design beside another: what got worse, in the same words as what got better."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ..document import Table

SAME = 5e-4  # of the other design's figure: a smaller change would be shown as 0.0 %
TIMES_FROM = 2.0  # a figure that grows or shrinks by this factor or more is shown as a factor


class Change(NamedTuple):
    """One figure of two designs."""

    name: str  # with its unit in brackets
    ours: float
    other: float
    higher_is_better: bool = False

    @property
    def verdict(self) -> str:
        """Whether ours is "better", "worse" or the "same"."""
        if abs(self.ours - self.other) <= SAME * abs(self.other):
            return "same"
        is_higher = self.ours > self.other
        if is_higher == self.higher_is_better:
            return "better"
        return "worse"

    @property
    def size(self) -> str:
        """Such as "+66 %", "× 12.7" or "÷ 20.3"."""
        if self.other <= 0 or self.ours <= 0:
            return f"{self.ours:.3g} against {self.other:.3g}"
        ratio = self.ours / self.other
        if ratio >= TIMES_FROM:
            return f"× {ratio:,.1f}"
        if ratio <= 1 / TIMES_FROM:
            return f"÷ {1 / ratio:,.1f}"
        percent = 100 * (ratio - 1)
        if abs(percent) < 10:
            return f"{percent:+.1f} %"
        return f"{percent:+.0f} %"


def changes(
    ours: Mapping[str, float], other: Mapping[str, float], higher_is_better: Collection[str] = ()
) -> list[Change]:
    """Pairs the figures of two designs.

    Args:
        ours: Our design's figures, by name.
        other: The other design's.
        higher_is_better: The names of such figures. In all others, lower is better.

    Returns:
        A change for each figure that both designs have. NaN stands for one that a design lacks.
    """
    found = []
    for name, value in ours.items():
        other_value = other.get(name, math.nan)
        if math.isfinite(value) and math.isfinite(other_value):
            found.append(Change(name, value, other_value, name in higher_is_better))
    return found


def better_and_worse(found: Sequence[Change]) -> str:
    """For a headline, such as "better in TMC (-28 %); worse in MVE (+21 %), TEL (+2.1 %)"."""
    halves = []
    for verdict in ("better", "worse"):
        phrases = [f"{_without_unit(change.name)} ({change.size})" for change in found if change.verdict == verdict]
        halves.append(f"{verdict} in {', '.join(phrases) or 'nothing'}")
    return "; ".join(halves)


def changes_table(name: str, ours: str, figures: Sequence[str], others: Mapping[str, Sequence[Change]]) -> Table:
    """A row for each of the ``others``, by its label, and a column for each of the ``figures``."""
    rows = []
    for label, found in others.items():
        cells = dict.fromkeys(figures, "")
        for change in found:
            cells[change.name] = change.verdict
            if change.verdict != "same":
                cells[change.name] += f" {change.size}"
        rows.append((label, *cells.values()))
    columns = ["Against", *map(_without_unit, figures)]
    return Table(name, f"Where {ours} is better, and where worse", columns, rows)


def _without_unit(name: str) -> str:
    return name.partition(" (")[0]
