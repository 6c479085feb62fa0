"""The sections of the stochastic dump-load report."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....references.tables import printed_figures
from ....solvers.optimisers.problem import Outcome
from ...document import Figure, Section, Series, Table
from ..confirm import Confirmation
from ..limits import breaches
from ..report_parts import bus_axis
from ..settings import Setup
from .expectation import OBJECTIVES, ExpectationTask, StochasticSettings
from .front import front_figure, front_table, relation
from .model import Design, Solved
from .robustness import Robustness
from .scenarios import Scenarios

NAME = "stochastic-dump-load"
COLUMNS = ("Design", "Bus", "P (pu)", "Q (pu)", "Gain (pu)", *OBJECTIVES, "Remark")


class Stage(NamedTuple):
    name: str
    seconds: float
    load_flow_seconds: float | None = None


def headline(design: Design, outcome: Outcome, trial: Robustness) -> str:
    bus, p, q, gain = design
    return (
        f"{p:.4f} + j{q:.4f} pu at bus {bus}, gain {gain:.3g}, confirmed in the kept scenarios, at an expected "
        f"{outcome.f[0]:,.2f} USD. It breaks a limit in {trial.count:,} of all {trial.trials:,} scenarios."
    )


def coverage(confirmations: Sequence[Confirmation]) -> str:
    return (
        f"The certificate checks all {len(confirmations)} load flows behind the design's figures, and pandapower "
        f"solves {sum(x.checked.by_reference for x in confirmations)} of them. These include each that comes nearest "
        "to a limit, and design.toml, which is the most probable scenario in the first hour."
    )


def design_section(task: ExpectationTask, setup: Setup[StochasticSettings], outcome: Outcome | None) -> Section:
    note = f"Per unit on {setup.case.base_mva:g} MVA."
    if setup.system:
        note += f" {printed_figures(NAME)[setup.system]['note']} {setup.caveat}"
    table = Table("designs", "Expected results", COLUMNS, _rows(task, setup, outcome), note.strip())
    if outcome is None:
        return Section("Designs", [], [table])
    chosen, without = task.model.solve(task.model.design(outcome.x)), task.model.solve(None)
    tables = [table, front_table("front", outcome, OBJECTIVES, task.model), _state_table(task, chosen)]
    figures = [front_figure(f"front-{y}", outcome, OBJECTIVES, x, y, {}) for x, y in ((0, 2), (3, 1))]
    figures += [
        _voltages(task, "without", without),
        _voltages(task, "with", chosen),
        *_frequencies(task, without, chosen),
    ]
    return Section("Designs", [], tables, figures)


def _rows(task: ExpectationTask, setup: Setup[StochasticSettings], outcome: Outcome | None) -> list[Sequence[Any]]:
    model, blank = task.model, [None] * 4
    printed = printed_figures(NAME)[setup.system] if setup.system else {}
    without = model.solve(None)
    rows: list[Sequence[Any]] = []
    rows.append(["none", *blank, *task.objectives(without)[0], "; ".join(breaches(model.limits, without.steady))])
    if printed:
        rows.append(["none, as printed", *blank, *printed["without"], ""])
    if outcome:
        rows.append(["ours", *model.design(outcome.x), *outcome.f, "confirmed"])
    for entry in printed.get("design", ()):
        solved, design = model.solve(Design.printed(entry)), [entry["bus"], *entry["p_q_gain"]]
        f, broken = task.objectives(solved)[0], breaches(model.limits, solved.steady)
        remark = "; ".join(broken) or (relation(outcome, f) if outcome else "")
        rows.append([f"{entry['method']} design, solved here", *design, *f, remark])
        remark = f"TEL in {entry['loss_unit']}; {entry['evaluations']} evaluations, {entry['seconds']} s"
        rows.append([f"{entry['method']} design, as printed", *design, *entry["figures"], remark])
    return rows


def _state_table(task: ExpectationTask, solved: Solved) -> Table:
    hour, scenario = np.divmod(np.arange(task.model.states.size), len(task.weights))
    flows = solved.steady
    cells = hour + 1, scenario + 1, task.weights[scenario], *task.terms(solved), flows.f_hz
    columns = ["Hour", "Scenario", "Weight", *OBJECTIVES, "f (Hz)"]
    return Table("states", "The design in each kept scenario", columns, list(zip(*cells, strict=True)), "", False)


def _voltages(task: ExpectationTask, word: str, solved: Solved) -> Figure:
    buses, s = bus_axis(task.model.case), task.settings
    expected = task.hourly(solved.steady.vm_pu.T)  # buses × hours
    shape = np.array(s.hourly_shape)
    hours = {"lightest": int(shape.argmin()), "heaviest": int(shape.argmax())}
    series = [Series(f"hour {hour + 1}, the {kind}", buses, expected[:, hour]) for kind, hour in hours.items()]
    ends = [buses[0], buses[-1]]
    series += [Series(f"{limit:g} pu", ends, [limit] * 2, "limit") for limit in (s.min_vm_pu, s.max_vm_pu)]
    return Figure(f"voltage-{word}", f"Expected voltages {word} the dump load", "Bus", "Voltage (pu)", series)


def _frequencies(task: ExpectationTask, without: Solved, chosen: Solved) -> list[Figure]:
    """Two figures, since on the scale of the first the limits cannot be told apart."""
    s, hours = task.settings, list(range(1, len(task.settings.hourly_shape) + 1))
    bare, dumped = (
        Series(f"{word} the dump load", hours, task.hourly(solved.steady.f_hz)[0] / task.model.case.f_hz)
        for word, solved in (("without", without), ("with", chosen))
    )
    limits = [Series(f"{limit:g} pu", hours, [limit] * len(hours), "limit") for limit in (s.min_f_pu, s.max_f_pu)]
    return [
        Figure("frequency", "Expected frequency", "Hour", "Frequency (pu)", [bare, dumped]),
        Figure("frequency-with", "Expected frequency with the dump load", "Hour", "Frequency (pu)", [dumped, *limits]),
    ]


def scenario_section(kept: Scenarios) -> Section:
    weights, case = kept.weights, kept.case
    load_mw = kept.states().load_p_mw[: len(kept)].sum(axis=1)
    wind_mw = kept.wind @ np.array([site.p_mw for site in case.sgen])
    cells = range(1, len(kept) + 1), weights, kept.log_probability, load_mw, wind_mw
    columns = ["Scenario", "Weight", "Log probability", "Load in hour 1 (MW)", "Wind (MW)"]
    text = (
        f"The {len(kept)} most probable of {kept.uncertainty.scenarios:,} scenarios are kept. Their weights "
        f"are uneven, and count for as much as {1 / (weights**2).sum():.1f} equal ones."
    )
    table = Table("scenarios", "Kept scenarios", columns, list(zip(*cells, strict=True)), "", False)
    return Section("Scenarios", [text], [table])


def time_section(stages: Sequence[Stage], setup: Setup[StochasticSettings]) -> Section:
    rows: list[Sequence[Any]] = [(*x, x.load_flow_seconds and x.seconds / x.load_flow_seconds) for x in stages]
    note = "Load-flow time is summed over the workers, so the ratio shows the overhead only with --jobs 1."
    if setup.system:
        printed = printed_figures(NAME)
        own = printed[setup.system]["design"][0]
        rows.append((f"the search, as printed ({own['evaluations']} evaluations)", own["seconds"], None, None))
        note += f" The printed time is from other hardware: {printed['hardware']}."
    return Section("Time", [], [Table("time", "Time", ["Stage", "Elapsed (s)", "Load flows (s)", "Ratio"], rows, note)])
