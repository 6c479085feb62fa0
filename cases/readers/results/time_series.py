"""The cells of a table that has a row for each time, as channels."""

import cmath
import math
from dataclasses import dataclass, field

import numpy as np

from .collector import DIGITS_SAMPLED, Collector
from .columns import Block
from .contents import Location
from .headers import Header
from .naming import Label
from .phasors import Phasor, read_phasor

FEWEST_UNTIMED_ROWS = 20  # with no column of time, fewer rows are more likely one for each method than a trace


@dataclass
class Samples:
    """The cells of one channel, with the time and the row of each."""

    name: str = ""
    times: list[float] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    cells: list[str] = field(default_factory=list)

    def append(self, time_s: float, row: int, cell: str) -> None:
        self.times.append(time_s)
        self.rows.append(row)
        self.cells.append(cell)

    def mark_early_end(self, end_s: float) -> None:
        """Blanks from some time on are how pandas and Simulink save NaN. A slower meter's last gap is not that."""
        step = float(np.diff(self.times[-4:]).max(initial=0))
        if self.times and end_s - self.times[-1] > 0.99 * step:
            self.append(end_s, self.rows[-1], "nan")

    def in_order(self, block: Block, collector: Collector) -> "Samples":
        """Sorted by time. Two different values at one time are a problem: they are of two runs, or two units."""
        ordered = Samples(self.name)
        for position in sorted(range(len(self.times)), key=self.times.__getitem__):
            if not ordered.times or ordered.times[-1] != self.times[position]:
                ordered.append(self.times[position], self.rows[position], self.cells[position])
            elif ordered.cells[-1] != self.cells[position]:
                rows = f"rows {ordered.rows[-1]} and {self.rows[position]}"
                fault = (
                    "give two values for one time; keep one run, and tell units or phases apart by a column dg or phase"
                )
                collector.problems.append(f"{block.table.place}, column '{self.name}': {rows} {fault}")
                break
        return ordered


def read_times(block: Block, collector: Collector, must_rise: bool) -> list[float] | None:
    """The time of each row in seconds, or its position if the table has no time. None if there is a problem."""
    table = block.table
    column = block.labels.get(Label.TIME) or block.labels.get(Label.MILLISECONDS)
    if column is None:
        if 1 < len(table.rows) < FEWEST_UNTIMED_ROWS:
            fault = f"it has {len(table.rows)} rows and no time, so they may be as many results"
            collector.problems.append(
                f"{table.place}: {fault}; keep one, or name the column of time with --map time=NAME"
            )
            return None
        if len(table.rows) > 1:
            collector.note(f"{table.place}: it has no time, so its rows are taken as a trace at steps of 1 s.")
        collector.contents.row_times_s += range(len(table.rows))
        return list(map(float, range(len(table.rows))))
    seconds = 1.0 if Label.TIME in block.labels else 1e-3
    times = []
    for row in table.rows:
        if not any(other.key in row.cells for other in (*block.labels.values(), *block.headers.values())):
            times.append(times[-1] if times else 0.0)  # this block is shorter than one beside it
            continue
        try:
            time_s = float(table.number(row.cells.get(column.key, ""))) * seconds
            if not abs(time_s) < 1e30:
                raise ValueError("a time must be finite")
            if must_rise and times and time_s < times[-1]:
                raise ValueError("the time goes back; keep one run, from its start to its end")
        except ValueError as error:
            collector.problems.append(f"{table.place}, row {row.number}, column '{column.name}': {error}")
            return None
        times.append(time_s)
    collector.contents.row_times_s += times
    return times


def add_samples(header: Header, location: Location, samples: Samples, block: Block, collector: Collector) -> None:
    """Read the cells of a channel into the collector."""
    if not samples.cells:
        return
    table = block.table
    values = _plain_numbers(samples.cells) if table.decimal_mark == "." else None
    start = 0 if values is None else max(0, len(samples.cells) - DIGITS_SAMPLED)
    phasors = []
    for row, cell in zip(samples.rows[start:], samples.cells[start:], strict=True):
        try:
            phasors.append(read_phasor(cell, table.decimal_mark))
        except ValueError as error:
            collector.problems.append(f"{table.place}, row {row}, column '{samples.name}': {error}")
            return
    if values is None:
        values = np.array(list(map(_value, phasors)))
    try:
        collector.add_channel(
            header, location, np.array(samples.times), values, phasors[-DIGITS_SAMPLED:], block.source
        )
    except ValueError as error:
        collector.problems.append(f"{table.place}, column '{samples.name}': {error}")


def _plain_numbers(cells: list[str]) -> np.ndarray | None:
    """The quick way, for the millions of cells that a simulator writes."""
    try:
        return np.array(list(map(float, cells)))
    except ValueError:
        return None


def _value(phasor: Phasor) -> complex:
    if phasor.angle is None:
        return phasor.magnitude.value
    if not math.isfinite(phasor.angle.value):
        return complex(math.nan, math.nan)
    return cmath.rect(phasor.magnitude.value, math.radians(phasor.angle.value))
