"""Whether a trace has settled, and at what values.

Each channel is judged on a last stretch of the run. Its *ripple* is its largest distance from a straight line through
that stretch, and its *drift* is how far that line would move if the run went on for as long again. It has settled if
the two together are within a cap, and its ripple is not growing.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ...cases.point import BY_BUS, BY_SYSTEM
from ...cases.readers.results.contents import Channel, Number
from ...references.tables import last_digit
from ..comparison.rows import UNITS, Limits

STRETCHES = (0.5, 0.25, 0.1)  # the last shares of the run that are tried, longest first
FEWEST_SAMPLES = 5  # in a stretch, if the run has twice as many
LONGEST_BLANK = 1 / 3  # of a stretch; a slow meter with the fewest samples leaves a quarter
MOST_CREST_FACTOR = 2  # the peak of a ripple is allowed for up to this many times its RMS; a sine's is 1.41
NEARLY_AS_STEADY = 1.5  # a longer stretch has the better mean, so it may move this much more than a shorter one
GROWTH_BLOCKS = (1 / 6, 1 / 3)  # growth is looked for over three blocks, each of this share of the run
LEAST_GROWTH = 1.2  # from the first block to the third
# The RMS of n noisy samples scatters by about 1 / sqrt(n). Growth must stand out by this many of those.
NOISE_SIGMAS = 5
LATE_BLOCKS = (1 / 16, 1 / 32, 1 / 64)  # shorter blocks, for growth that only shows at the very end
LATE_GROWTH = 3  # of the last block's ripple, over any in the quiet part before


@dataclass(frozen=True)
class Stretch:
    """The last stretch of one channel. Its values are in the unit of its quantity."""

    channel: Channel
    start_s: float
    mean: float
    ripple: float = 0.0
    drift: float = 0.0
    ripple_rms: float = 0.0
    fault: str = ""  # why it has not settled

    @property
    def quantity(self) -> str:
        return self.channel.sample.quantity

    @property
    def spread(self) -> float:
        return self.ripple + self.drift

    @property
    def allowance(self) -> float:
        """How far its mean may be off. A lone spike is no reason to forgive much."""
        return min(self.ripple, MOST_CREST_FACTOR * self.ripple_rms) + self.drift

    @property
    def name(self) -> str:
        """Such as "vm_pu at bus 4"."""
        location = self.channel.sample.location
        if location.bus is None:
            return self.quantity
        if location.unit is not None and self.quantity not in BY_BUS:
            return f"{self.quantity} of dg {location.unit}"
        name = f"{self.quantity} at bus {location.bus}"
        if location.phase and self.quantity in BY_BUS:
            return f"{name} phase {location.phase}"
        return name


@dataclass(frozen=True)
class Trace:
    """A trace, judged channel by channel.

    Attributes:
        stretches: The last stretch of each channel. Angles are taken from that of the first bus.
        numbers: The means, with their ripple and drift as their spread.
        fault: Why it has not settled, or "" if it has.
        summary: A sentence on what is judged.
    """

    stretches: list[Stretch]
    numbers: list[Number]
    fault: str
    summary: str


def settle(channels: Sequence[Channel], limits: Limits, caps: Limits, row_times_s: Sequence[float] = ()) -> Trace:
    """Find the settled stretch of a trace.

    Args:
        channels: At least one channel.
        limits: The tolerances. Movement within them does not count as growth.
        caps: The most ripple and drift that a settled channel of each quantity may have.
        row_times_s: The times of the table's rows, at which a channel may be blank.
    """
    with np.errstate(all="ignore"):
        channels = _at_one_angle_reference([_without_start(channel) for channel in channels])
        if all(channel.time_s[0] == channel.time_s[-1] for channel in channels):
            return _snapshot(channels, limits, caps)
        start_s = min(channel.time_s[0] for channel in channels)
        end_s = max(channel.time_s[-1] for channel in channels)
        rows_s = np.unique(row_times_s)
        stretches = []
        for channel in channels:
            quantity = channel.sample.quantity
            stretches.append(_last_stretch(channel, start_s, end_s, rows_s, limits[quantity], caps[quantity]))

    unsettled = [stretch for stretch in stretches if stretch.fault]
    if unsettled:
        worst = max(unsettled, key=lambda stretch: np.nan_to_num(stretch.spread / caps[stretch.quantity], nan=math.inf))
        fault = f"{worst.name} {worst.fault} ({len(unsettled)} of {len(stretches)} channels)"
        return Trace(stretches, [], fault, "")
    numbers, fault = _means(stretches, limits, caps)
    return Trace(stretches, numbers, fault, _summary(stretches, end_s))


def _without_start(channel: Channel) -> Channel:
    """Of a start and an end alone, the start is only the initial state."""
    if len(channel.time_s) == 2 and channel.time_s[0] == 0 and channel.time_s[1] > 0:
        return Channel(channel.sample, channel.time_s[1:], channel.values[1:], samples_left_out=1)
    return channel


def _at_one_angle_reference(channels: list[Channel]) -> list[Channel]:
    """Off the nominal frequency, all angles turn together for ever. Only their differences settle."""
    angles = [channel for channel in channels if channel.sample.quantity == "va_degree" and len(channel.time_s) > 1]
    if not angles:
        return channels
    first = angles[0]
    turned = []
    for channel in channels:
        if channel.sample.quantity == "va_degree":
            reference = first.values
            if not np.array_equal(channel.time_s, first.time_s):
                reference = np.interp(channel.time_s, first.time_s, np.unwrap(first.values, period=360))
            difference = channel.values - reference
            last = (difference[-1] + 180) % 360 - 180
            channel = replace(channel, values=last + (difference - last + 180) % 360 - 180)
        turned.append(channel)
    return turned


def _snapshot(channels: Sequence[Channel], limits: Limits, caps: Limits) -> Trace:
    stretches = [Stretch(channel, channel.time_s[-1], float(channel.values[-1])) for channel in channels]
    summary = "The trace has one time only, so it cannot show that it has settled."
    if any(channel.samples_left_out for channel in channels):
        summary = "The last of its 2 rows is taken as the steady state; they cannot show that it has settled."
    numbers, fault = _means(stretches, limits, caps)
    if any(channel.values.min() < channel.values.max() for channel in channels):
        fault = "all its rows have one time, and yet they differ"
    return Trace(stretches, numbers, fault, summary)


def _last_stretch(
    channel: Channel, start_s: float, end_s: float, rows_s: np.ndarray, limit: float, cap: float
) -> Stretch:
    duration = end_s - start_s
    digit = _last_digit(channel, cap)
    tried = [_stretch(channel, end_s - share * duration, duration, digit) for share in STRETCHES]
    if not any(map(_is_finite, tried)):
        return replace(tried[-1], fault="is not a finite number at its end")
    if channel.time_s[-1] < end_s - STRETCHES[-1] * duration:
        return replace(tried[-1], fault=f"stops at t = {channel.time_s[-1]:g} s, before the others")
    blanks = []
    for share, stretch in zip(STRETCHES, tried, strict=True):
        blanks.append(_long_blank(channel, min(stretch.start_s, end_s - share * duration), end_s, rows_s))
    finite = [stretch for stretch, blank in zip(tried, blanks, strict=True) if not blank and _is_finite(stretch)]
    if not finite:
        return replace(tried[-1], fault=f"is blank {max(blanks)}, and has too few samples after that")

    least = min(stretch.spread for stretch in finite)
    best = next(stretch for stretch in finite if stretch.spread <= max(least, min(NEARLY_AS_STEADY * least, cap)))
    unit = UNITS[best.quantity]
    floor = max(limit, digit)
    if _is_growing(channel, end_s, duration, floor) or _breaks_out(channel, end_s, duration, floor):
        return replace(best, fault=f"has a growing oscillation, of ±{finite[-1].ripple:.2g} {unit} at its end")
    if best.spread <= cap:
        return best
    if best.quantity == "vm_pu" and abs(best.mean) < best.ripple / 2:
        return replace(best, fault="swings about zero, as an instantaneous voltage does; export its RMS value")
    movement = f"a ripple of ±{best.ripple:.2g} and a drift of {best.drift:.2g} {unit}"
    return replace(best, fault=f"still has {movement} from t = {best.start_s:g} s, and {cap:.2g} {unit} is the most")


def _is_finite(stretch: Stretch) -> bool:
    return math.isfinite(stretch.spread + stretch.mean)


def _long_blank(channel: Channel, from_s: float, end_s: float, rows_s: np.ndarray) -> str:
    """Where the channel is blank for much of a stretch, or "". A long time step has no rows, and is no blank."""
    edges = np.concatenate([[from_s], channel.time_s[channel.time_s > from_s], [end_s]])
    for position in np.flatnonzero(np.diff(edges) > LONGEST_BLANK * (end_s - from_s)):
        blank_rows = (rows_s > edges[position]) & (rows_s < edges[position + 1])
        if blank_rows.any():
            return f"up to t = {edges[position + 1]:g} s"
    return ""


def _stretch(channel: Channel, from_s: float, duration: float, digit: float) -> Stretch:
    count = len(channel.time_s)
    fewest = max(2, min(FEWEST_SAMPLES, math.ceil(count / 2)))
    first = max(0, min(int(np.searchsorted(channel.time_s, from_s)), count - fewest))
    end_s = channel.time_s[-1]
    while first and end_s - channel.time_s[first] < (end_s - from_s) / 2:  # a burst of samples shows no stretch of time
        first -= 1
    time_s = channel.time_s[first:]
    values = channel.values[first:]
    if time_s[0] == time_s[-1]:
        return Stretch(channel, time_s[0], float(values.mean()), ripple=float(np.ptp(values)))
    mean, slope, off_line = _fit_line(time_s, values)
    if np.ptp(values) <= 1.01 * digit:  # only its last digit flickers
        return Stretch(channel, time_s[0], mean)
    ripple = float(abs(off_line).max())
    return Stretch(channel, time_s[0], mean, ripple, drift=abs(slope) * duration, ripple_rms=float(off_line.std()))


def _fit_line(time_s: np.ndarray, values: np.ndarray) -> tuple[float, float, np.ndarray]:
    """The mean, the slope, and each sample's distance from that line.

    A sample counts by the time that it stands for, as a solver's steps may vary. The ends count less (a Hann window),
    so that a part of a cycle of ripple there is not taken for a drift.
    """
    edges = np.concatenate([time_s[:1], (time_s[1:] + time_s[:-1]) / 2, time_s[-1:]])
    share = (edges - edges[0]) / (edges[-1] - edges[0])
    weights = np.diff(share - np.sin(math.tau * share) / math.tau)  # the window's area between two edges
    weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum()
    from_centre = time_s - weights @ time_s
    from_last = values - values[-1]  # so that a constant channel's mean is exactly its value
    offset = weights @ from_last
    slope = (weights @ (from_centre * (from_last - offset))) / (weights @ from_centre**2)
    return float(values[-1] + offset), float(slope), from_last - offset - slope * from_centre


def _is_growing(channel: Channel, end_s: float, duration: float, floor: float) -> bool:
    """Whether the ripple rises over three blocks running. An unstable point is no steady state, however near it is."""
    for share in GROWTH_BLOCKS:
        edges = np.searchsorted(channel.time_s, end_s - share * duration * np.arange(3, -1, -1), side="right")
        blocks = [slice(edges[k], edges[k + 1]) for k in range(3)]
        samples = min(np.diff(edges))
        if samples < FEWEST_SAMPLES:
            continue
        first, second, third = (_fit_line(channel.time_s[block], channel.values[block])[2].std() for block in blocks)
        has_grown = third > max(floor, first * (LEAST_GROWTH + NOISE_SIGMAS / math.sqrt(samples)))
        # A single disturbance in the last block is no growth: the middle one must have had its part.
        is_gradual = first**0.8 * third**0.2 < second < third and first > 0
        if has_grown and is_gradual:
            return True
    return False


def _breaks_out(channel: Channel, end_s: float, duration: float, floor: float) -> bool:
    """Whether a channel that has lain still since the middle of its run swings ever more over its last three blocks."""
    for share in LATE_BLOCKS:
        count = round(STRETCHES[0] / share)
        edges = np.searchsorted(channel.time_s, end_s - share * duration * np.arange(count, -1, -1), side="right")
        if min(np.diff(edges)) < 3:
            break
        swings = [np.ptp(channel.values[first:last]) for first, last in pairwise(edges)]
        is_rising = swings[-3] < swings[-2] < swings[-1]
        if is_rising and swings[-1] > LATE_GROWTH * max(floor, *swings[:-3]):
            return True
    return False


def _means(stretches: list[Stretch], limits: Limits, caps: Limits) -> tuple[list[Number], str]:
    """The mean of each channel, and a fault if the units' own frequencies do not agree.

    Those count as one. The steadiest is judged, so that a wrong one cannot hide behind another's ripple, and each
    other must match it within the movement of the two.
    """
    numbers = []
    overall = defaultdict(list)
    for stretch in stretches:
        if stretch.quantity in BY_SYSTEM:
            overall[stretch.quantity].append(stretch)
        else:
            numbers.append(_number(stretch))
    fault = ""
    for quantity, group in overall.items():
        steadiest = min(group, key=lambda stretch: stretch.spread)
        digit = min(_last_digit(stretch.channel, caps[quantity]) for stretch in group)
        for other in group:
            apart = abs(other.mean - steadiest.mean)
            allowed = max(limits[quantity], steadiest.allowance + other.allowance + 1.01 * digit)
            if other is not steadiest and not apart <= allowed:
                fault = f"its channels of {quantity} differ by {apart:.2g} {UNITS[quantity]}"
        numbers.append(_number(steadiest))
    return numbers, fault


def _last_digit(channel: Channel, cap: float) -> float:
    printed = channel.sample.printed
    if not printed.digits.is_finite():
        return 0.0
    return min(last_digit(printed.digits) * abs(printed.scale), cap)


def _number(stretch: Stretch) -> Number:
    sample = stretch.channel.sample
    return replace(sample, printed=sample.printed._replace(value=stretch.mean), spread=stretch.allowance)


def _summary(stretches: list[Stretch], end_s: float) -> str:
    start_s = min(stretch.start_s for stretch in stretches)
    latest_s = max(stretch.start_s for stretch in stretches)
    start = f"{start_s:g} s" if start_s == latest_s else f"{start_s:g} s (some channels, {latest_s:g} s)"
    parts = []
    for quantity in dict.fromkeys(stretch.quantity for stretch in stretches):
        ripple = max(stretch.ripple for stretch in stretches if stretch.quantity == quantity)
        drift = max(stretch.drift for stretch in stretches if stretch.quantity == quantity)
        if ripple or drift:
            parts.append(f"{quantity} has a ripple of ±{ripple:.2g} and a drift of {drift:.2g} {UNITS[quantity]}")
    movement = "; ".join(parts) or "it has no ripple and no drift"
    return f"The mean from t = {start} to {end_s:g} s is judged: {movement}."
