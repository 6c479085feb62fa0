"""The siting and tuning of droop units, of Nguyen and Lis (2023)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...cases.errors import InputError
from ...cases.model import Case
from ...solvers.search.differential import differential_evolution
from ...solvers.search.honey_badger import honey_badger
from ...solvers.search.problem import Optimiser
from ..document import document
from . import siting_report as report
from .confirm import Finding, confirmation_section, refusal
from .exhibits import shortfall
from .limits import breaches
from .placement import PlacementTask, SitingSettings, percent
from .result import StudyResult
from .runner import Runner
from .settings import Choices, read_setup
from .siting_report import NAME, Entry, Level, Plan

# With the constants of Tables 1 and 2.
ALGORITHMS = {
    "hb": partial(honey_badger, beta=6.0, c=2.0),
    "de": partial(differential_evolution, scale=0.2, crossover=0.5),
}


class Budget(NamedTuple):
    evaluations: int = 20_000  # for one load level
    population: int = 50
    runs: int = 8  # independent ones, of which the best is kept


class Scenario(NamedTuple):
    moves_voltages: bool
    moves_sites: bool

    @property
    def paper_budget(self) -> Budget:
        """Tables 1 and 2."""
        population, iterations = (20, 15) if self.moves_sites else (30, 20)
        return Budget(population * (iterations + 1), population, runs=1)


SCENARIOS = {1: Scenario(False, False), 2: Scenario(True, False), 3: Scenario(False, True), 4: Scenario(True, True)}


@dataclass(frozen=True)
class _Planner:
    """One run of one algorithm: a search for each load level, from the highest, which settles the sites."""

    case: Case
    settings: SitingSettings
    scenario: Scenario
    optimiser: Optimiser
    evaluations: int

    def __call__(self, seed: Sequence[int]) -> Plan:
        random, case, levels = np.random.default_rng(seed), self.case, []
        for load in sorted(self.settings.load_levels, reverse=True):
            moves_sites = self.scenario.moves_sites and not levels
            task = PlacementTask(case.scaled(load), self.settings, self.scenario.moves_voltages, moves_sites)
            outcome = Runner().search(self.optimiser, task, self.evaluations, random).outcome
            if not outcome.is_feasible:
                why = shortfall(outcome, breaches(task.limits, task.solve(outcome.x)))
                return Plan((), f"at {percent(load)} % load, {why}")
            design, point = task.design(outcome.x)
            case = replace(case, dg=design.dg)
            title = f"{case.title or case.name}, at {percent(load)} % load"
            design = replace(design, name=f"{case.name}-design-{percent(load)}", title=title)
            levels.append(Level(load, Finding(f"{percent(load)} % load", design, point, task.limits), outcome.history))
        return Plan(tuple(reversed(levels)))


def dg_siting(
    choices: Choices,
    runner: Runner,
    *,
    scenario: int = 4,
    algorithms: Sequence[str] = tuple(ALGORITHMS),
    budget: Budget = Budget(),  # noqa: B008 (a tuple)
    seed: int = 0,
) -> StudyResult:
    """The design that is written is the confirmed one with the least F1."""
    setup = read_setup(NAME, SitingSettings, choices)
    _check(setup.case, scenario, budget)
    each_run = budget.evaluations * len(setup.settings.load_levels)
    runner.plan(each_run, budget.runs * len(algorithms))
    entries = []
    for name in algorithms:
        optimiser = partial(ALGORITHMS[name], population=budget.population)
        planner = _Planner(setup.case, setup.settings, SCENARIOS[scenario], optimiser, budget.evaluations)
        entries.append(_best(name, runner.each(planner, [(seed, k) for k in range(budget.runs)], each_run), runner))
    best = min((entry for entry in entries if not entry.problem), key=lambda entry: entry.plan.loss_kw, default=None)
    sections = [report.result_section(entries, best, setup, scenario)]
    sections += [confirmation_section([x for entry in entries for x in entry.confirmations])]
    sections += [setup.section(scenario=scenario, **budget._asdict(), seed=seed)]
    title, headline = f"Siting of droop units, scenario {scenario}", report.headline(entries, best, setup, scenario)
    design = best and {"algorithm": best.algorithm, "sites": best.plan.sites, "f1_kw": best.plan.loss_kw}
    files = {level.file: level.finding.case for level in best.plan.levels} if best else {}
    return StudyResult(document(f"study {NAME}", title, best is not None, headline, sections, design=design), files)


def _check(case: Case, scenario: int, budget: Budget) -> None:
    if scenario not in SCENARIOS:
        raise InputError(f"the scenario must be 1, 2, 3 or 4, not {scenario}")
    if min(budget.evaluations, budget.runs) < 1 or budget.population < 5:
        raise InputError(f"a search needs an evaluation, a run and a population of 5 or more, not {budget}")
    if SCENARIOS[scenario].moves_sites and len(case.dg) > len(case.bus):
        raise InputError(f"{case.name}: {len(case.dg)} units cannot each have one of its {len(case.bus)} buses")


def _best(algorithm: str, plans: Sequence[Plan], runner: Runner) -> Entry:
    plan = min(plans, key=lambda plan: plan.loss_kw)
    if plan.problem:
        return Entry(algorithm, plan, plans, (), plan.problem)
    findings = [replace(x.finding, label=f"{algorithm.upper()} at {x.finding.label}") for x in plan.levels]
    confirmations = runner.confirm(findings)
    return Entry(algorithm, plan, plans, confirmations, refusal(confirmations))
