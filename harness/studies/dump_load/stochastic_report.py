"""The headline and the sections of the stochastic dump-load report."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ....references.tables import printed_figures
from ...document import Figure, Section, Series, Table
from ..appraisal import appraisal_sections
from ..confirm import Confirmation
from ..report_parts import bus_axis
from ..settings import Setup
from .alternatives import NONE, OURS, Alternative, Alternatives
from .expectation import OBJECTIVES, ExpectationTask, StochasticSettings
from .front import front_figure, front_table, relation
from .model import Design, Solved
from .robustness import Robustness
from .scenarios import Scenarios

NAME = "stochastic-dump-load"
COLUMNS = ("Design", "Bus", "P (pu)", "Q (pu)", "Gain (pu)", *OBJECTIVES, "Remark")
FRONT_VIEWS = ((0, 2), (3, 1))  # the pairs of objectives that are plotted


class Stage(NamedTuple):
    """A part of the study, and the time that it took."""

    name: str
    seconds: float
    load_flow_seconds: float | None = None


def printed_designs(setup: Setup[StochasticSettings]) -> list[dict[str, Any]]:
    """The paper's entries for its system. A user's own case has none."""
    if not setup.system:
        return []
    return printed_figures(NAME)[setup.system]["design"]


def headline(found: Alternatives[ExpectationTask], trial: Robustness, gain_trial: Robustness | None) -> str:
    """The design, its risks, what its dump load adds, and how it stands to the paper's."""
    assert found.ours
    cost = found.ours.objectives[0]
    sentences = [
        f"{found.search.design.text}, confirmed in the kept scenarios, at an expected {cost:,.2f} USD.",
        f"It breaks a limit in {trial.count:,} of all {trial.trials:,} scenarios.",
        *found.ours.appraisal.sentences,
    ]
    gain_only_figure = ""
    if found.gain_only and gain_trial:
        gain_only_figure = (
            f" in the kept scenarios at {found.gain_only.objectives[0]:,.2f} USD, "
            f"and breaks one in {gain_trial.count:,} of all"
        )
    sentences.append(found.what_the_dump_load_adds(gain_only_figure))
    return " ".join([*sentences, *found.against_the_paper()])


def coverage(confirmations: Sequence[Confirmation]) -> str:
    """Which load flows the certificate and pandapower have checked."""
    by_reference = sum(confirmation.checked.by_reference for confirmation in confirmations)
    return (
        f"The certificate checks all {len(confirmations)} load flows behind the designs' figures, and pandapower "
        f"solves {by_reference} of them. These include each that comes nearest to a limit, and design.toml, which is "
        "the most probable scenario in the first hour."
    )


def design_sections(found: Alternatives[ExpectationTask], setup: Setup[StochasticSettings]) -> list[Section]:
    """The designs, and their risks."""
    appraisals = {alternative.label: alternative.appraisal for alternative in found.all}
    remarks = [
        "Set-point errors and stability are tried in the most probable scenario of the first hour. For the designs "
        "searched here, stability is also found in each scenario and hour that comes nearest to a limit."
    ]
    if setup.settings.require_stable:
        remarks.append("Those designs had to be stable in every kept scenario and hour.")
    return [_design_section(found, setup), *appraisal_sections(appraisals, remarks + found.narrowings())]


def _design_section(found: Alternatives[ExpectationTask], setup: Setup[StochasticSettings]) -> Section:
    note = f"Per unit on {setup.case.base_mva:g} MVA."
    if setup.system:
        note += f" {printed_figures(NAME)[setup.system]['note']} {setup.caveat}"
    table = Table("designs", "Expected results", COLUMNS, _rows(found, setup), note.strip())
    if found.ours is None:
        return Section("Designs", [], [table])
    task = found.search.task
    outcome = found.search.outcome
    tables = [table, found.changes_table("better-worse")]
    tables += [front_table("front", outcome, OBJECTIVES, task.model), _state_table(task, found.ours.solved)]

    others = {}
    voltages = [_voltages(task, "voltage-without", "with the case's own gains and no dump load", found.none)]
    if found.gain_only:
        others[found.gain_only.label] = found.gain_only.objectives
        voltages.append(_voltages(task, "voltage-with-gain-only", "with the gain alone", found.gain_only))
    voltages.append(_voltages(task, "voltage-with", "with our gain and dump load", found.ours))
    fronts = [front_figure(f"front-{y}", outcome, OBJECTIVES, x, y, others) for x, y in FRONT_VIEWS]
    return Section("Designs", [], tables, [*fronts, *voltages, *_frequencies(found)])


def _rows(found: Alternatives[ExpectationTask], setup: Setup[StochasticSettings]) -> list[Sequence[Any]]:
    figures = {alternative.label: alternative.objectives.tolist() for alternative in found.all}
    rows: list[Sequence[Any]] = [[NONE, *found.none.cells, *figures[NONE], "; ".join(found.none.breaches)]]
    if setup.system:
        printed = printed_figures(NAME)[setup.system]["without"]
        rows.append([f"{NONE}, as printed", *[None] * len(Design._fields), *printed, ""])
    rows += found.rows_without_dump_load(figures, len(OBJECTIVES))
    if found.ours:
        rows.append([OURS, *found.ours.cells, *figures[OURS], "confirmed"])
    for entry, paper in zip(printed_designs(setup), found.printed, strict=True):
        design = [entry["bus"], *entry["p_q_gain"]]
        remark = "; ".join(paper.breaches)
        if found.ours and not remark:
            remark = relation(found.search.outcome, paper.objectives)
        rows.append([f"{paper.label}, solved here", *design, *figures[paper.label], remark])
        remark = f"TEL in {entry['loss_unit']}; {entry['evaluations']} evaluations, {entry['seconds']} s"
        rows.append([f"{paper.label}, as printed", *design, *entry["figures"], remark])
    return rows


def _state_table(task: ExpectationTask, solved: Solved) -> Table:
    terms = np.column_stack(task.terms(solved))
    rows = []
    for state, f_hz in enumerate(solved.steady.f_hz):
        hour, scenario = task.hour_and_scenario(state)
        rows.append((hour, scenario, task.weights[scenario - 1], *terms[state], f_hz))
    columns = ["Hour", "Scenario", "Weight", *OBJECTIVES, "f (Hz)"]
    return Table("states", "The design in each kept scenario", columns, rows, in_terminal=False)


def _voltages(task: ExpectationTask, name: str, condition: str, alternative: Alternative) -> Figure:
    settings = task.settings
    buses = bus_axis(task.model.case)
    expected = task.hourly(alternative.solved.steady.vm_pu.T)  # buses × hours
    shape = np.array(settings.hourly_shape)
    series = []
    for kind, hour in (("lightest", shape.argmin()), ("heaviest", shape.argmax())):
        series.append(Series(f"hour {hour + 1}, the {kind}", buses, expected[:, hour]))
    for limit in (settings.min_vm_pu, settings.max_vm_pu):
        series.append(Series(f"{limit:g} pu", [buses[0], buses[-1]], [limit, limit], "limit"))
    return Figure(name, f"Expected voltages {condition}", "Bus", "Voltage (pu)", series)


def _frequencies(found: Alternatives[ExpectationTask]) -> list[Figure]:
    """Two figures, since on the scale of the first the limits cannot be told apart."""
    task = found.search.task
    hours = list(range(1, len(task.settings.hourly_shape) + 1))
    lines = []
    for alternative in (found.none, found.gain_only, found.ours):
        if alternative:
            f_pu = task.hourly(alternative.solved.steady.f_hz)[0] / task.model.case.f_hz
            lines.append(Series(alternative.label, hours, f_pu))
    near_limits = lines[1:]
    for limit in (task.settings.min_f_pu, task.settings.max_f_pu):
        near_limits.append(Series(f"{limit:g} pu", hours, [limit] * len(hours), "limit"))
    return [
        Figure("frequency", "Expected frequency", "Hour", "Frequency (pu)", lines),
        Figure("frequency-with", "Expected frequency beside its limits", "Hour", "Frequency (pu)", near_limits),
    ]


def scenario_section(kept: Scenarios) -> Section:
    """The kept scenarios, and how uneven their weights are."""
    weights = kept.weights
    load_mw = kept.states().load_p_mw[: len(kept)].sum(axis=1)
    wind_mw = kept.wind @ np.array([site.p_mw for site in kept.case.sgen])
    numbers = range(1, len(kept) + 1)
    rows = list(zip(numbers, weights, kept.log_probability, load_mw, wind_mw, strict=True))
    columns = ["Scenario", "Weight", "Log probability", "Load in hour 1 (MW)", "Wind (MW)"]
    text = (
        f"The {len(kept)} most probable of {kept.uncertainty.scenarios:,} scenarios are kept. Their weights "
        f"are uneven, and count for as much as {1 / (weights**2).sum():.1f} equal ones."
    )
    return Section("Scenarios", [text], [Table("scenarios", "Kept scenarios", columns, rows, in_terminal=False)])


def time_section(stages: Sequence[Stage], setup: Setup[StochasticSettings]) -> Section:
    """Each stage's time, beside that of its load flows and the paper's."""
    rows: list[Sequence[Any]] = []
    for stage in stages:
        ratio = None
        if stage.load_flow_seconds:
            ratio = stage.seconds / stage.load_flow_seconds
        rows.append((*stage, ratio))
    note = "Load-flow time is summed over the workers, so the ratio shows the overhead only with --jobs 1."
    if setup.system:
        paper = printed_designs(setup)[0]
        rows.append((f"the search, as printed ({paper['evaluations']} evaluations)", paper["seconds"], None, None))
        note += f" The printed time is from other hardware: {printed_figures(NAME)['hardware']}."
    columns = ["Stage", "Elapsed (s)", "Load flows (s)", "Ratio"]
    return Section("Time", [], [Table("time", "Time", columns, rows, note)])
