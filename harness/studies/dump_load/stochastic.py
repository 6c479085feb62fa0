"""The dump load under uncertain wind and load, of Kreishan and Zobaa (2023)."""

import time
from dataclasses import replace

import numpy as np

from ....solvers.optimisers.ant_colony import ant_colony
from ....solvers.optimisers.problem import Outcome
from ...document import document
from ..confirm import Confirmation, DesignPoint, confirmation_section, why_unconfirmed
from ..limits import breaches
from ..report_parts import why_infeasible
from ..result import StudyResult
from ..runner import Runner
from ..settings import Choices, read_setup
from . import stochastic_report as report
from .expectation import ExpectationTask, StochasticSettings
from .model import Design
from .optimiser_comparison import METHODS, compare_methods, comparison_section
from .robustness import robustness, robustness_section
from .scenarios import Scenarios
from .stochastic_report import NAME, Stage

TITLE = "Dump load under uncertainty"


def stochastic_dump_load(
    choices: Choices,
    runner: Runner,
    *,
    evaluations: int = 10_000,
    compare_seeds: int = 3,
    confirm_all: bool = False,
    seed: int = 0,
) -> StudyResult:
    """The design is the ant colony's. ``compare_seeds`` runs of each optimiser are compared; 0 leaves that out."""
    start = time.perf_counter()
    setup = read_setup(NAME, StochasticSettings, choices)
    runner.plan(evaluations, max(compare_seeds * len(METHODS), 1))
    drawn = Scenarios.drawn(setup.case, setup.settings, np.random.default_rng([seed, 1]))  # not the search's stream
    task = ExpectationTask.over(kept := drawn.reduced(), setup.settings)
    run = runner.search(ant_colony, task, evaluations, seed)
    design, searched = task.model.design(run.outcome.x), time.perf_counter()
    confirmations, problem = _confirmed(task, run.outcome, confirm_all, runner)
    stages = [
        Stage("the search", run.seconds, run.load_flow_seconds),
        Stage("confirmation", time.perf_counter() - searched),
    ]
    closing = [confirmation_section(confirmations, report.coverage(confirmations))] if confirmations else []
    closing += [report.scenario_section(kept), setup.section(evaluations=evaluations, seed=seed)]
    if problem:
        sections = [report.design_section(task, setup, None), *closing]
        return StudyResult(document(f"study {NAME}", TITLE, False, f"There is no design: {problem}.", sections))

    trial = robustness(design, drawn, setup.settings, runner.spread)
    compared = compare_methods(task, run, range(seed, seed + compare_seeds), runner) if compare_seeds else []
    sections = [report.design_section(task, setup, run.outcome), robustness_section(trial)]
    sections += [comparison_section(compared)] if compared else []
    load_flows = sum(part.load_flow_seconds for part in (run, trial, *(entry.run for entry in compared[1:])))
    stages.append(Stage("the whole study", time.perf_counter() - start, load_flows))
    sections += [report.time_section(stages, setup), *closing]
    summary = design._asdict() | {"objectives": run.outcome.f, "scenarios_breaking_a_limit": trial.count}
    results = document(
        f"study {NAME}", TITLE, True, report.headline(design, run.outcome, trial), sections, design=summary
    )
    steady = (x.checked for x in confirmations if x.checked.by_reference and x.checked.limits)
    return StudyResult(results, {finding.label: finding.case for finding in steady})


def _confirmed(
    task: ExpectationTask, outcome: Outcome, confirm_all: bool, runner: Runner
) -> tuple[list[Confirmation], str]:
    """The confirmations, and the reason if there is no design to report."""
    design = task.model.design(outcome.x)
    if not outcome.is_feasible:
        return [], why_infeasible(outcome, breaches(task.model.limits, task.model.solve(design).steady))
    confirmations = runner.confirm(_findings(task, design, confirm_all))
    return confirmations, why_unconfirmed(confirmations)


def _findings(task: ExpectationTask, design: Design, confirm_all: bool) -> list[DesignPoint]:
    """Every state is certified. pandapower solves the first, and each that comes nearest to a limit."""
    model, findings = task.model, []
    solved = model.solve(design)
    decisive = {0} | {limit.tightest(solved.steady)[0] for limit in model.limits}
    for state in range(model.states.size):
        hour, scenario = (k + 1 for k in divmod(state, len(task.weights)))
        case = model.case_of(design, state)
        case = replace(case, title=f"{case.title}: hour {hour}, scenario {scenario}")
        label = f"design-hour-{hour}-scenario-{scenario}.toml" if state else "design.toml"
        steady = model.steady_point(label, case, solved, state)
        flat = model.first_step_point(label, case, solved, state)
        findings.append(replace(steady, by_reference=confirm_all or state in decisive))
        findings.append(replace(flat, by_reference=confirm_all))
    return findings
