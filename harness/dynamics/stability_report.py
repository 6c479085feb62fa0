"""The report of ``droopcheck stability``."""

import math
from dataclasses import asdict
from typing import TypedDict

import numpy as np

from ...references.dynamics.circuit import is_bare_source
from ...references.dynamics.margins import Margin
from ...references.dynamics.modes import LOADS, UNDAMPED, is_damped, mode_text, verdict
from ...references.dynamics.small_signal import MOST_STATES_FOR_MARGINS, Stability
from ...reports.schema import Results
from ..document import Figure, Section, Series, Table, document, plain
from .summary import MEANING

FORMAT = 1
MODES_SHOWN = 10
PARTS_DRAWN = 10
MOSTLY_LOADS = 0.9  # of a mode's participation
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
    sections = [_plot_section(found), _mode_section(found), _margin_section(found), _meaning_section(found)]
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
    factor = _on_the_stable_side(margin.factor, is_stable)
    if not is_stable:
        return f"It is stable with {gains} scaled by {factor:g}."
    if math.isnan(margin.mode_rad_s):
        return f"It stays stable with {gains} scaled by up to {factor:g}, where its operating point is lost."
    return f"It stays stable with {gains} scaled by up to {factor:g}."


def _on_the_stable_side(factor: float, is_stable: bool) -> float:
    """Three digits of a factor at the boundary, rounded so that the case is stable with them."""
    digit = 10 ** (math.floor(math.log10(factor)) - 2)
    if is_stable or factor < 1:
        return math.floor(factor / digit) * digit
    return math.ceil(factor / digit) * digit


def _four_digits(number: float) -> float:
    return float(f"{number:.4g}")


def _margin_section(found: Stability) -> Section:
    title = "Margins of the gains"
    if not found.gain_margins:
        return Section(title, [f"They are left out with --no-margins, or beyond {MOST_STATES_FOR_MARGINS:,} states."])
    rows = []
    for margin in found.gain_margins:
        remark = _margin_sentence(margin, found.stable)
        rows.append((GAIN_NAMES[margin.gains], _four_digits(margin.factor), _four_digits(margin.mode_rad_s), remark))
    columns = ["Gains", "Factor at the boundary", "Mode there (rad/s)", "Remark"]
    note = "Every unit's gain is scaled, and the operating point is found again."
    return Section(title, [], [Table("margins", "Where stability changes", columns, rows, note)])


def _meaning_section(found: Stability) -> Section:
    text = [MEANING]
    bare = sum(is_bare_source(unit) for unit in found.case.dg)
    if bare and not found.stable:
        text.append(
            f"The case gives no coupling or virtual impedance for {bare} of its {len(found.case.dg)} units. A real "
            "inverter has one, and it often decides stability: try x_ohm and r_ohm, or xv_ohm and rv_ohm."
        )
    return Section("What this means", text)


def _plot_section(found: Stability) -> Section:
    return Section("Plots", figures=[_mode_figure(found), _participation_figure(found)])


def _mode_section(found: Stability) -> Section:
    all_rows = list(found.modes.itertuples(name=None))
    rows = []
    percentages = []
    for k in _modes_worth_showing(found):
        number, *figures, taking_part = all_rows[k]
        rows.append((number, *map(_four_digits, figures), taking_part))
        percentages.append((number, *np.round(100 * found.shares[k], 1)))
    note = (
        "A mode with a positive real part grows. One of each complex pair is listed. Modes that are only a load's "
        "recovery are left to the full table."
    )
    tables = [
        Table("least-damped-modes", "The least damped modes", MODE_COLUMNS, rows, note),
        Table("participation", "Who takes part in them (%)", ["Mode", *found.parts], percentages, in_terminal=False),
        Table("modes", "All modes", MODE_COLUMNS, all_rows, in_terminal=False),
    ]
    return Section("Modes", [], tables)


def _modes_worth_showing(found: Stability) -> list[int]:
    """Each load has modes near -1 / load_recovery_s, which would crowd out those of the units."""
    by_loads = found.shares[:, found.parts.index(LOADS)]
    shown = [0]
    for k in range(1, len(found.eigenvalues)):
        mode = found.eigenvalues[k]
        is_recovery = by_loads[k] > MOSTLY_LOADS and is_damped(mode) and mode.imag < -mode.real / 2
        if not is_recovery:
            shown.append(k)
    return shown[:MODES_SHOWN]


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
