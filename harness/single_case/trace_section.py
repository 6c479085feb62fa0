"""The part of a report that shows a trace against the reference."""

import math

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...cases.readers.results.unread import QUANTITY_NAMES
from ..comparison.rows import UNITS
from ..document import Figure, Section, Series, Table
from .settling import Stretch, Trace

MOST_CHANNELS = 6  # in one figure
MOST_BINS = 400  # each is drawn by its lowest and its highest sample, so no peak is lost
_COLUMNS = ("Channel", "Unit", "From (s)", "Mean", "Reference", "Ripple", "Drift", "Remark")


def trace_section(case: Case, trace: Trace, reference: OperatingPoint | None) -> Section:
    """A table of the channels, and two figures of each quantity: the whole run, and the error of its last stretch."""
    expected = _expected(case, trace.stretches, reference)
    rows = []
    for stretch, value in zip(trace.stretches, expected, strict=True):
        unit = UNITS[stretch.quantity]
        rows.append(
            [stretch.name, unit, stretch.start_s, stretch.mean, value, stretch.ripple, stretch.drift, stretch.fault]
        )
    figures = []
    for quantity in dict.fromkeys(stretch.quantity for stretch in trace.stretches):
        pairs = [pair for pair in zip(trace.stretches, expected, strict=True) if pair[0].quantity == quantity]
        figures += _figures(quantity, pairs)
    text = f"It has not settled: {trace.fault}." if trace.fault else trace.summary
    table = Table("trace-summary", "The last stretch of each channel", _COLUMNS, rows, in_terminal=False)
    return Section("The trace", [text], [table], figures)


def _expected(case: Case, stretches: list[Stretch], reference: OperatingPoint | None) -> list[float | None]:
    """The reference's value for each channel. Angles are taken from that of the first bus, as the trace's are."""
    expected = [_value_at(case, stretch, reference) if reference else None for stretch in stretches]
    angles = [k for k, stretch in enumerate(stretches) if stretch.quantity == "va_degree" and expected[k] is not None]
    if angles:
        turn = stretches[angles[0]].mean - (expected[angles[0]] or 0)
        for k in angles:
            expected[k] = ((expected[k] or 0) + turn + 180) % 360 - 180
    return expected


def _value_at(case: Case, stretch: Stretch, reference: OperatingPoint) -> float | None:
    location = stretch.channel.sample.location
    values = getattr(reference, stretch.quantity)
    if np.ndim(values) == 0:
        return values
    if stretch.quantity in ("p_mw", "q_mvar"):
        units = [k for k, unit in enumerate(case.dg) if str(unit.bus) == str(location.bus)]
        found = [k for k in units if str(case.dg[k].id) == str(location.unit)] or units
    else:
        found = [
            k
            for k, (bus, phase) in enumerate(case.terminals)
            if (str(bus), phase) == (str(location.bus), location.phase)
        ]
    return float(values[found[0]]) if found else None


def _figures(quantity: str, pairs: list[tuple[Stretch, float | None]]) -> list[Figure]:
    title = QUANTITY_NAMES[quantity][0].upper() + QUANTITY_NAMES[quantity][1:]
    if len(pairs) > MOST_CHANNELS:
        title += f" (the {MOST_CHANNELS} of {len(pairs)} channels that are furthest off)"
        pairs = sorted(pairs, key=_distance, reverse=True)[:MOST_CHANNELS]
    whole = []
    errors = []
    line_times = []  # of all the reference's levels as one series, with a gap after each
    line_values = []
    for stretch, value in pairs:
        time_s = stretch.channel.time_s
        whole.append(_thinned(stretch.name, time_s, stretch.channel.values))
        if value is not None:
            line_times += [time_s[0], time_s[-1], time_s[-1]]
            line_values += [value, value, math.nan]
            is_last = time_s >= stretch.start_s
            errors.append(_thinned(stretch.name, time_s[is_last], stretch.channel.values[is_last] - value))
    if errors:
        whole.append(Series("reference", line_times[:-1], line_values[:-1], style="limit"))
    unit = UNITS[quantity]
    figures = [Figure(f"trace-{quantity}", title, "t (s)", unit, whole)]
    if errors:
        figures.append(
            Figure(f"trace-{quantity}-error", f"{title}, less the reference: last stretch", "t (s)", unit, errors)
        )
    return figures


def _distance(pair: tuple[Stretch, float | None]) -> float:
    stretch, value = pair
    error = 0.0 if value is None else abs(stretch.mean - value)
    return float(np.nan_to_num(error + stretch.spread, nan=np.inf))


def _thinned(label: str, time_s: np.ndarray, values: np.ndarray) -> Series:
    kept = {0, len(values) - 1}
    for part in np.array_split(np.arange(len(values)), min(MOST_BINS, len(values))):
        kept |= {int(part[values[part].argmin()]), int(part[values[part].argmax()])}
    positions = sorted(kept)
    drawn = np.where(abs(values[positions]) < 1e30, values[positions], np.nan)
    return Series(label, time_s[positions], drawn, style="line" if len(positions) > 1 else "points")
