"""The dump load under uncertain wind and load, of Kreishan and Zobaa (2023)."""

import time
from dataclasses import replace

import numpy as np

from ...cases.errors import InputError
from ...solvers.search.ant_colony import ant_colony
from ..document import document
from . import stochastic_report as report
from .confirm import Finding, confirmation_section, refusal
from .dumping import Design
from .exhibits import shortfall
from .expectation import ExpectationTask, StochasticSettings
from .limits import breaches
from .result import StudyResult
from .rivals import METHODS, compare_methods, comparison_section
from .robustness import robustness, robustness_section
from .runner import Runner
from .scenarios import Scenarios
from .settings import Choices, read_setup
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
    if setup.case.impedance_load:
        raise InputError(
            f"{setup.case.name}: scenarios cannot vary an impedance_load; give it as a load with alpha = 2"
        )
    runner.plan(evaluations, max(compare_seeds * len(METHODS), 1))
    drawn = Scenarios.drawn(setup.case, setup.settings, np.random.default_rng([seed, 1]))  # not the search's stream
    task = ExpectationTask.over(kept := drawn.reduced(), setup.settings)
    closing = [report.scenario_section(kept), setup.section(evaluations=evaluations, seed=seed)]

    run = runner.search(ant_colony, task, evaluations, seed)
    design = task.model.design(run.outcome.x)
    if run.outcome.is_feasible:
        confirmations = runner.confirm(_findings(task, design, confirm_all))
        closing.insert(0, confirmation_section(confirmations, report.coverage(confirmations)))
        problem = refusal(confirmations)
    else:
        confirmations, problem = (
            [],
            shortfall(run.outcome, breaches(task.model.limits, task.model.solve(design).steady)),
        )
    if problem:
        sections = [report.design_section(task, setup, None), *closing]
        return StudyResult(document(f"study {NAME}", TITLE, False, f"There is no design: {problem}.", sections))

    trial = robustness(design, drawn, setup.settings, runner.spread)
    sections = [report.design_section(task, setup, run.outcome), robustness_section(trial)]
    stages = [Stage("the search", run.seconds, run.load_flow_seconds)]
    load_flows = run.load_flow_seconds + trial.load_flow_seconds
    if compare_seeds:
        heats = compare_methods(task, run, range(seed, seed + compare_seeds), runner)
        sections.append(comparison_section(heats))
        load_flows += sum(heat.run.load_flow_seconds for heat in heats[1:])
    stages.append(Stage("the whole study", time.perf_counter() - start, load_flows))
    sections += [report.time_section(stages, setup), *closing]
    summary = design._asdict() | {"objectives": run.outcome.f, "scenarios_breaking_a_limit": trial.count}
    headline = report.headline(design, run.outcome, trial)
    findings = (x.finding for x in confirmations if x.flows and x.finding.limits)
    results = document(f"study {NAME}", TITLE, True, headline, sections, design=summary)
    return StudyResult(results, {finding.label: finding.case for finding in findings})


def _findings(task: ExpectationTask, design: Design, confirm_all: bool) -> list[Finding]:
    """Every state is certified. pandapower solves the first, and each that comes nearest to a limit."""
    model, findings = task.model, []
    solved = model.solve(design)
    decisive = {0} | {limit.tightest(solved.steady)[0] for limit in model.limits}
    for state in range(model.states.size):
        hour, scenario = (k + 1 for k in divmod(state, len(task.weights)))
        case = model.case_of(design, state)
        case = replace(case, title=f"{case.title}: hour {hour}, scenario {scenario}")
        label = f"design-hour-{hour}-scenario-{scenario}.toml" if state else "design.toml"
        steady, flat = model.findings(label, case, solved, state)
        findings.append(replace(steady, by_reference=confirm_all or state in decisive))
        findings.append(replace(flat, by_reference=confirm_all))
    return findings
