"""The report of ``droopcheck stability``."""

import math
from dataclasses import asdict
from typing import TypedDict

import numpy as np

from ...references.dynamics.margins import Margin
from ...references.dynamics.modes import UNDAMPED, mode_text, verdict
from ...references.dynamics.small_signal import MOST_STATES_FOR_MARGINS, Stability
from ...reports.schema import Results
from ..document import Figure, Section, Series, Table, document, plain
from .summary import MEANING

FORMAT = 1
MODES_SHOWN = 10
PARTS_DRAWN = 10
GAIN_NAMES = {"both": "mp and nq", "mp": "mp alone", "nq": "nq alone"}
MODE_COLUMNS = ["Mode", "Real (1/s)", "Imaginary (rad/s)", "Frequency (Hz)", "Damping ratio", "Taking part"]


class ModeRecord(TypedDict):
    real: float
    imag: float
    f_hz: float
    damping_ratio: float
    taking_part: str


class MarginRecord(TypedDict):
    gains: str
    factor: float | None
    mode_rad_s: float | None
    searched_to: float


class StabilityRecord(TypedDict):
    """What ``stability --json`` prints."""

    format: int
    case: str
    stable: bool
    summary: str
    assumptions: list[str]
    margins: list[MarginRecord]
    modes: list[ModeRecord]


def stability_record(found: Stability) -> StabilityRecord:
    """The finding as JSON's own types."""
    return StabilityRecord(
        format=FORMAT,
        case=found.case.name,
        stable=found.stable,
        summary=found.summary,
        assumptions=list(found.assumptions),
        margins=plain([asdict(margin) for margin in found.gain_margins]),
        modes=plain(found.modes.to_dict("records")),
    )


def stability_report(found: Stability) -> Results:
    """The modes, the parts that take part in them and the margins. It is ``ok`` if the case is stable."""
    headline = f"{found.case.name}: {found.summary}"
    if found.gain_margins:
        headline += f" {_margin_sentence(found.gain_margins[0], found.stable)}"
    sections = [_mode_section(found), _margin_section(found), Section("What this means", [MEANING])]
    title = f"Stability of {found.case.name}"
    return document("stability", title, found.stable, headline, sections, stability=stability_record(found))


def _margin_sentence(margin: Margin, is_stable: bool) -> str:
    gains = GAIN_NAMES[margin.gains]
    if math.isnan(margin.factor) and margin.searched_to == 1:
        return f"No factor was found for {gains}: they are 0 or inf, or the operating point is lost."
    if math.isnan(margin.factor) and is_stable:
        return f"It stays stable with {gains} scaled by up to {margin.searched_to:g}."
    if math.isnan(margin.factor):
        return f"Scaling {gains}, down to {margin.searched_to:.3g} or up, does not make it stable."
    if not is_stable:
        return f"It is stable with {gains} scaled by {_on_the_stable_side(margin)}."
    if math.isnan(margin.mode_rad_s):
        return f"It stays stable with {gains} scaled by up to {margin.factor:.3g}, where its operating point is lost."
    return f"It stays stable with {gains} scaled by up to {margin.factor:.3g}."


def _on_the_stable_side(margin: Margin) -> str:
    """Three digits of the factor that makes a case stable, rounded so that they do too."""
    digit = 10 ** (math.floor(math.log10(margin.factor)) - 2)
    away_from_one = math.floor if margin.factor < 1 else math.ceil
    return f"{away_from_one(margin.factor / digit) * digit:.3g}"


def _margin_section(found: Stability) -> Section:
    title = "Margins of the gains"
    if not found.gain_margins:
        return Section(title, [f"They are left out with --no-margins, or beyond {MOST_STATES_FOR_MARGINS:,} states."])
    rows = [
        (GAIN_NAMES[margin.gains], margin.factor, margin.mode_rad_s, _margin_sentence(margin, found.stable))
        for margin in found.gain_margins
    ]
    columns = ["Gains", "Factor at the boundary", "Mode there (rad/s)", "Remark"]
    note = "Every unit's gain is scaled, and the operating point is found again."
    return Section(title, [], [Table("margins", "Where stability changes", columns, rows, note)])


def _mode_section(found: Stability) -> Section:
    rows = list(found.modes.itertuples(name=None))
    shares = [(number, *row) for number, row in enumerate(found.shares[:MODES_SHOWN].tolist(), 1)]
    note = "One of each complex pair is listed. A mode with a positive real part grows."
    tables = [
        Table("least-damped-modes", "The least damped modes", MODE_COLUMNS, rows[:MODES_SHOWN], note),
        Table("participation", "Their participation factors", ["Mode", *found.parts], shares, in_terminal=False),
        Table("modes", f"All {len(rows)} modes", MODE_COLUMNS, rows, in_terminal=False),
    ]
    return Section("Modes", [], tables, [_mode_figure(found), _participation_figure(found)])


def _mode_figure(found: Stability) -> Figure:
    """The modes of the lines lie too far to the left to share a plot with the slow ones."""
    nominal_rad_s = math.tau * found.case.f_hz
    left_edge = min(-nominal_rad_s / 2, found.eigenvalues[0].real)
    shown = found.eigenvalues[np.real(found.eigenvalues) >= left_edge]
    top = max(2 * nominal_rad_s, np.imag(shown[np.real(shown) >= -UNDAMPED]).max(initial=0), shown[0].imag)
    shown = shown[np.imag(shown) <= top]
    series = []
    for word in ("stable", "undamped", "unstable"):
        modes = np.array([mode for mode in shown if verdict(mode) == word])
        if len(modes):
            series.append(Series(word, np.real(modes), np.imag(modes), "points"))
    height = max(np.imag(shown).max(), 1.0)
    series.append(Series("boundary of stability", [0.0, 0.0], [0.0, 1.05 * height], "limit"))
    title = f"The slow modes: {len(shown)} of {len(found.eigenvalues)}"
    return Figure("modes", title, "Real part (1/s)", "Imaginary part (rad/s)", series)


def _participation_figure(found: Stability) -> Figure:
    shares = found.shares[0]
    drawn = np.sort(np.argsort(-shares, kind="stable")[:PARTS_DRAWN])
    bars = Series("share of the participation factors", [found.parts[k] for k in drawn], 100 * shares[drawn], "bars")
    title = f"Who takes part in the least damped mode, {mode_text(found.eigenvalues[0])} 1/s"
    return Figure("participation", title, "Part", "Share (%)", [bars])
