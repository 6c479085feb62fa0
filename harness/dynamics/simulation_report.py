"""The report of ``droopcheck simulate``, with the load flow's answer beside the simulation's."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...cases.point import OperatingPoint
from ...references.dynamics.assumptions import TimeConstants
from ...references.dynamics.circuit import is_following
from ...references.dynamics.events import Event, Period
from ...references.dynamics.modes import finding, verdict
from ...references.dynamics.simulation import Simulation
from ...reports.schema import Results
from ..document import Figure, Section, Series, Table, document
from .summary import MEANING, NotComputed, least_damped_mode

LINES_DRAWN = 7  # in one figure: as many as there are colours. trace.csv has them all.
POINTS_DRAWN = 2000  # on one line
SAME_VOLTAGE = 1e-4  # pu; a run that has settled is a hundred times nearer than this to its solution


class LoadFlow(NamedTuple):
    """The certified load flow of the case that holds between two events. It may have no solution."""

    period: Period
    point: OperatingPoint


def simulation_report(
    run: Simulation, events: Sequence[Event], load_flows: Sequence[LoadFlow], times: TimeConstants
) -> Results:
    """The plots of a simulation, and its end beside the load flow.

    Args:
        run: The simulation.
        events: Those that it was given.
        load_flows: One for each period between events, in order.
        times: The time constants that it assumed.

    Returns:
        The report's data. It is ``ok`` unless the run diverged, or can never settle on the load flow's answer.
    """
    reached = [flow for flow in load_flows if flow.period.start_s <= run.t_s[-1]]
    answers = [_answer(run, flow) for flow in reached]
    growing_mode = _growing_mode(run, reached[-1], times)
    unstable = run.unstable or growing_mode is not None
    is_ok = not (run.diverged or unstable)

    sentences = [f"{run.case.name}: {run.outcome}."]
    if not reached[-1].point.converged:
        sentences.append("The load flow finds no solution.")
    elif is_ok:
        sentences.append(_distance_sentence(run, reached[-1].point))
    if growing_mode is None:
        sentences.append(f"Assumed: {', '.join(run.assumptions)}.")
    else:
        sentences.append(finding(growing_mode, run.assumptions))

    figures = [_frequency_figure(run, answers), _voltage_figure(run, answers), *_output_figures(run, answers)]
    sections = [Section("Transients", figures=figures), Section("Values", tables=_tables(run, events, answers[-1]))]
    if not is_ok:
        sections.append(Section("What this means", [MEANING, "droopcheck stability gives the modes and the margins."]))
    outcome = {
        "case": run.case.name,
        "t_s": run.t_s[-1],
        "settled": run.settled,
        "diverged": run.diverged,
        "unstable": unstable,
        "assumptions": run.assumptions,
    }
    headline = " ".join(sentences)
    return document("simulate", f"Simulation of {run.case.name}", is_ok, headline, sections, simulation=outcome)


def _growing_mode(run: Simulation, last: LoadFlow, times: TimeConstants) -> complex | None:
    """A short run cannot tell a slow decay from a slow growth, but the modes at the load flow's answer can."""
    if run.settled or not last.point.converged:
        return None
    try:
        mode = least_damped_mode(last.period.case, last.point, times)
    except NotComputed:
        return None
    if verdict(mode) == "unstable":
        return mode
    return None


def _distance_sentence(run: Simulation, point: OperatingPoint) -> str:
    gap = abs(run.vm_pu[-1] - point.vm_pu).max()
    if gap < SAME_VOLTAGE:
        return f"Its voltages end within {gap:.1e} pu of the load flow's."
    if run.settled:
        return f"That is another solution than the load flow's: the voltages differ by up to {gap:.2g} pu."
    return f"Its voltages end up to {gap:.2g} pu from the load flow's."


def _tables(run: Simulation, events: Sequence[Event], last: "_Answer") -> list[Table]:
    tables = []
    if events:
        rows = [(event.t_s, str(event)) for event in sorted(events, key=lambda event: event.t_s)]
        tables.append(Table("events", "Events", ["Time (s)", "Event"], rows))
    tables.append(_end_table(run, last))
    return tables


def trace_csv(run: Simulation) -> str:
    """The text of trace.csv. Its headers all start with a letter, so that no spreadsheet takes one for a formula."""
    return run.trace.to_csv(float_format="%.12g", lineterminator="\n")


class _Answer(NamedTuple):
    """A load flow's solution in the shape of a simulation's sample: 0 for a unit that has tripped, NaN if unsolved."""

    start_s: float
    end_s: float
    f_hz: np.ndarray  # one element
    vm_pu: np.ndarray
    p_mw: np.ndarray
    q_mvar: np.ndarray


def _answer(run: Simulation, flow: LoadFlow) -> _Answer:
    point = flow.point
    f_hz = np.full(1, np.nan)
    vm_pu = np.full(len(run.case.bus), np.nan)
    outputs = np.full(len(run.case.dg), complex(np.nan, np.nan))
    if point.converged:
        unit_ids = [unit.id for unit in run.case.dg]
        running = [unit_ids.index(unit.id) for unit in flow.period.case.dg]
        f_hz[0] = point.f_hz
        vm_pu = point.vm_pu
        outputs[:] = 0
        outputs[running] = point.p_mw + 1j * point.q_mvar
    end_s = min(flow.period.end_s, run.t_s[-1])
    return _Answer(flow.period.start_s, end_s, f_hz, vm_pu, np.real(outputs), np.imag(outputs))


def _end_table(run: Simulation, answer: _Answer) -> Table:
    rows = [_compared("frequency (Hz)", run.f_hz[-1], answer.f_hz[0])]
    voltages = run.vm_pu[-1]
    for word, k in (("lowest", int(voltages.argmin())), ("highest", int(voltages.argmax()))):
        rows.append(_compared(f"{word} voltage, at bus {run.case.bus[k].id} (pu)", voltages[k], answer.vm_pu[k]))
    for k in range(len(run.case.dg)):
        rows.append(_compared(f"P of {_unit_label(run, k)} (MW)", run.p_mw[-1, k], answer.p_mw[k]))
        rows.append(_compared(f"Q of {_unit_label(run, k)} (Mvar)", run.q_mvar[-1, k], answer.q_mvar[k]))
    return Table("end", f"At {run.t_s[-1]:.4g} s", ["Quantity", "Simulation", "Load flow", "Difference"], rows)


def _compared(name: str, simulated: float, solved: float) -> tuple[str, float, float, float]:
    return name, simulated, solved, float(f"{simulated - solved:.2g}")


def _line(run: Simulation, label: str, values: np.ndarray, first: int = 0) -> Series:
    """A long trace is thinned to the lowest and highest sample of each stretch, so that no oscillation is hidden."""
    drawn = np.arange(first, len(values))
    if len(drawn) > POINTS_DRAWN:
        kept = [drawn[0], drawn[-1]]
        for stretch in np.array_split(drawn, POINTS_DRAWN // 2):
            kept.append(stretch[values[stretch].argmin()])
            kept.append(stretch[values[stretch].argmax()])
        drawn = np.unique(kept)
    return Series(label, run.t_s[drawn], values[drawn])


def _levels(answers: Sequence[_Answer], quantity: str, drawn: Sequence[int] | np.ndarray) -> Series:
    """The load flow's values as level lines through each period. They are one series, with gaps."""
    x = []
    y = []
    for answer in answers:
        for value in getattr(answer, quantity)[drawn]:
            x += [answer.start_s, answer.end_s, math.nan]
            y += [value, value, math.nan]
    return Series("load flow", x, y, "limit")


def _title(title: str, drawn: int, count: int, things: str) -> str:
    if drawn < count:
        return f"{title}: {drawn} of {count} {things}"
    return title


def _frequency_figure(run: Simulation, answers: Sequence[_Answer]) -> Figure:
    sources = [k for k, unit in enumerate(run.case.dg) if not is_following(unit)]
    drawn = sources[:LINES_DRAWN]
    series = [_line(run, _unit_label(run, k), run.unit_f_hz[:, k]) for k in drawn]
    series.append(_levels(answers, "f_hz", [0]))
    return Figure("frequency", _title("Frequency", len(drawn), len(sources), "units"), "Time (s)", "f (Hz)", series)


def _voltage_figure(run: Simulation, answers: Sequence[_Answer]) -> Figure:
    """Of many buses it shows the lowest, the highest and some spread evenly between them."""
    lowest_first = np.argsort(run.vm_pu[-1], kind="stable")
    spread = np.linspace(0, len(lowest_first) - 1, LINES_DRAWN).round().astype(int)
    drawn = np.unique(lowest_first[spread])
    # The first sample is left out: from rest it is 0, which would squeeze the rest of the plot.
    series = [_line(run, f"bus {run.case.bus[k].id}", run.vm_pu[:, k], first=1) for k in drawn]
    series.append(_levels(answers, "vm_pu", drawn))
    return Figure("voltage", _title("Voltages", len(drawn), len(run.case.bus), "buses"), "Time (s)", "V (pu)", series)


def _output_figures(run: Simulation, answers: Sequence[_Answer]) -> list[Figure]:
    """Of many units they show those whose output moves most."""
    units = run.case.dg
    figures = []
    for quantity, title, axis in (("p_mw", "Active power", "P (MW)"), ("q_mvar", "Reactive power", "Q (Mvar)")):
        outputs = getattr(run, quantity)
        drawn = np.sort(np.argsort(-np.ptp(outputs, axis=0), kind="stable")[:LINES_DRAWN])
        series = [_line(run, _unit_label(run, k), outputs[:, k]) for k in drawn]
        series.append(_levels(answers, quantity, drawn))
        name = title.lower().replace(" ", "-")
        figures.append(Figure(name, _title(title, len(drawn), len(units), "units"), "Time (s)", axis, series))
    return figures


def _unit_label(run: Simulation, k: int) -> str:
    unit = run.case.dg[k]
    return f"dg {unit.id} at bus {unit.bus}"
