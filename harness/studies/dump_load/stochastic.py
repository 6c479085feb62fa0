"""The dump load under uncertain wind and load, of Kreishan and Zobaa (2023)."""

import time
from dataclasses import replace
from functools import partial

import numpy as np

from ....cases.model import Case
from ....solvers.optimisers.ant_colony import ant_colony
from ...document import Section, document
from ..confirm import DesignPoint, confirmation_section
from ..result import StudyResult
from ..runner import Runner
from ..settings import Choices, read_setup
from ..stability import check_covered
from . import stochastic_report as report
from .alternatives import Alternatives, alternatives
from .expectation import ExpectationTask, StochasticSettings
from .gain_only import scan_gains, without_dump_load
from .optimiser_comparison import METHODS, compare_methods, comparison_section
from .robustness import robustness, robustness_section
from .scenarios import Scenarios
from .search import Search, constrained_search
from .stochastic_report import NAME, Stage

TITLE = "Dump load under uncertainty"
SCENARIO_STREAM = 1  # the scenarios take random numbers of their own, apart from the search's


def stochastic_dump_load(
    choices: Choices,
    runner: Runner,
    *,
    evaluations: int = 10_000,
    compare_seeds: int = 3,
    confirm_all: bool = False,
    seed: int = 0,
) -> StudyResult:
    """Chooses a dump load and a droop gain for many scenarios, and sets them beside the best gain alone.

    Args:
        choices: The paper's system or the user's case, and settings.
        runner: It runs the searches.
        evaluations: The candidates that one search may try.
        compare_seeds: The runs of each optimiser to compare; 0 for none. The design is always the ant colony's.
        confirm_all: Whether pandapower solves every kept scenario and hour.
        seed: For the scenarios and the searches.

    Returns:
        The report and the confirmed designs. It fails if there is no design with a dump load.

    Raises:
        InputError: If a setting is wrong, or the study does not take the case.
    """
    start = time.perf_counter()
    setup = read_setup(NAME, StochasticSettings, choices)
    check_covered(setup.case, setup.settings)
    runner.plan(evaluations, max(compare_seeds * len(METHODS), 1))
    drawn = Scenarios.drawn(setup.case, setup.settings, np.random.default_rng([seed, SCENARIO_STREAM]))
    kept = drawn.reduced()
    task = ExpectationTask.over(kept, setup.settings)

    search = constrained_search(task, partial(runner.search, ant_colony, evaluations=evaluations, seed=seed))
    gain_search = constrained_search(without_dump_load(task), partial(scan_gains, main=search.outcome))
    searched = time.perf_counter()
    search = search.confirmed(partial(_design_points, "design", confirm_all), runner)
    gain_search = gain_search.confirmed(partial(_design_points, "gain-only", confirm_all), runner)
    confirmation_seconds = time.perf_counter() - searched
    found = alternatives(search, gain_search, report.printed_designs(setup))

    sections = report.design_sections(found, setup)
    closing = [*_confirmation_sections(found), report.scenario_section(kept)]
    closing.append(setup.section(evaluations=evaluations, seed=seed))
    gain_only = None
    if found.gain_only:
        gain_only = found.gain_only.to_dict()
    if found.ours is None:
        headline = f"There is no design: {search.problem}. {found.what_the_dump_load_adds()}"
        return StudyResult(document(f"study {NAME}", TITLE, False, headline, sections + closing, gain_only=gain_only))

    trial = robustness(search.design, drawn, setup.settings, runner.spread)
    design = found.ours.to_dict() | {"scenarios_breaking_a_limit": trial.count}
    load_flow_seconds = trial.load_flow_seconds
    gain_trial = None
    if gain_only:
        gain_trial = robustness(gain_search.design, drawn, setup.settings, runner.spread)
        gain_only["scenarios_breaking_a_limit"] = gain_trial.count
        load_flow_seconds += gain_trial.load_flow_seconds
    sections.append(robustness_section(trial, gain_trial))

    runs = [*search.runs, *gain_search.runs]
    if compare_seeds:
        compared = compare_methods(search.task, search.runs[-1], range(seed, seed + compare_seeds), runner)
        sections.append(comparison_section(compared))
        runs += [entry.run for entry in compared[1:]]
    load_flow_seconds += sum(run.load_flow_seconds for run in runs)
    stages = [
        Stage("the search", search.runs[-1].seconds, search.runs[-1].load_flow_seconds),
        Stage("confirmation", confirmation_seconds),
        Stage("the whole study", time.perf_counter() - start, load_flow_seconds),
    ]
    sections += [report.time_section(stages, setup), *closing]
    headline = report.headline(found, trial, gain_trial)
    results = document(f"study {NAME}", TITLE, True, headline, sections, design=design, gain_only=gain_only)
    return StudyResult(results, _files(found))


def _design_points(stem: str, confirm_all: bool, search: Search[ExpectationTask]) -> list[DesignPoint]:
    """Every state is certified. pandapower solves the first, and each that comes nearest to a limit."""
    model = search.model
    decisive = model.decisive_states(search.solved)
    points = []
    for state in range(model.states.size):
        hour, scenario = search.task.hour_and_scenario(state)
        case = model.case_of(search.design, state)
        case = replace(case, title=f"{case.title}: {search.task.state_name(state)}")
        label = f"{stem}.toml"
        if state:
            label = f"{stem}-hour-{hour}-scenario-{scenario}.toml"
        steady = model.steady_point(label, case, search.solved, state)
        first_step = model.first_step_point(label, case, search.solved, state)
        points.append(replace(steady, by_reference=confirm_all or state in decisive))
        points.append(replace(first_step, by_reference=confirm_all))
    return points


def _confirmation_sections(found: Alternatives[ExpectationTask]) -> list[Section]:
    confirmations = [*found.search.confirmations, *found.gain_search.confirmations]
    if not confirmations:
        return []
    return [confirmation_section(confirmations, report.coverage(confirmations))]


def _files(found: Alternatives[ExpectationTask]) -> dict[str, Case]:
    """Each steady state that pandapower solved, of the designs that are confirmed."""
    confirmations = list(found.search.confirmations)
    if found.gain_only:
        confirmations += found.gain_search.confirmations
    files = {}
    for confirmation in confirmations:
        point = confirmation.checked
        if point.by_reference and point.limits:  # a first step has no limits
            files[point.label] = point.case
    return files
