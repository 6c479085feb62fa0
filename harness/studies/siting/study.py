"""The siting and tuning of droop units, of Nguyen and Lis (2023)."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....cases.errors import InputError
from ....cases.model import Case
from ....solvers.optimisers.differential import differential_evolution
from ....solvers.optimisers.honey_badger import honey_badger
from ....solvers.optimisers.problem import Outcome
from ...document import document
from ..confirm import DesignPoint, confirmation_section, point_of, why_unconfirmed
from ..limits import breaches
from ..report_parts import why_infeasible
from ..result import StudyResult
from ..runner import Runner, SearchPlan, Task
from ..settings import Choices, read_setup
from . import report
from .model import AllLevelsTask, PlacementTask, SitingSettings, percent
from .report import NAME, Entry, Level, best_run

# With the constants of Tables 1 and 2.
ALGORITHMS = {
    "hb": partial(honey_badger, beta=6.0, c=2.0),
    "de": partial(differential_evolution, scale=0.2, crossover=0.5),
}


class Budget(NamedTuple):
    evaluations: int = 20_000  # in one run
    population: int = 50
    runs: int = 6  # of each search, of which the best is kept


class Scenario(NamedTuple):
    moves_voltages: bool
    moves_sites: bool

    @property
    def paper_budget(self) -> Budget:
        """Tables 1 and 2."""
        population, iterations = (20, 15) if self.moves_sites else (30, 20)
        return Budget(population * (iterations + 1), population, runs=1)


SCENARIOS = {1: Scenario(False, False), 2: Scenario(True, False), 3: Scenario(False, True), 4: Scenario(True, True)}


class _NoDesign(Exception):
    """With the reason."""


@dataclass
class _Planner:
    """One algorithm's searches: for the sites, if they move, and then for the settings at each load level."""

    settings: SitingSettings
    scenario: Scenario
    algorithm: str
    budget: Budget
    random: np.random.Generator
    runner: Runner
    searches: dict[str, list[Outcome]] = field(default_factory=dict)  # the runs of each

    def entry(self, case: Case) -> Entry:
        try:
            case, known = self._sited(case) if self.scenario.moves_sites else (case, None)
            levels = [self._tuned(case, load, known) for load in sorted(self.settings.load_levels)]
        except _NoDesign as reason:
            return Entry(self.algorithm, self.searches, problem=str(reason))
        findings = [replace(x.finding, label=f"{self.algorithm.upper()} at {x.finding.label}") for x in levels]
        confirmations = self.runner.confirm(findings)
        return Entry(self.algorithm, self.searches, levels, confirmations, why_unconfirmed(confirmations))

    def _sited(self, case: Case) -> tuple[Case, np.ndarray]:
        """The case with its units moved, and the settings that were found with those sites.

        The sites that are best at the highest load, where the units' limits bind, are not the best for F1.
        """
        loads = sorted(self.settings.load_levels)
        levels = tuple(PlacementTask(case.scaled(load), self.settings, *self.scenario) for load in loads)
        best = self._search("sites", AllLevelsTask(levels))
        units = levels[0].case_of(best.x).dg
        if len({unit.bus for unit in units}) < len(units):
            raise _NoDesign(why_infeasible(best, ["two units share a bus"]))
        return replace(case, dg=units), best.x[: -len(units)]

    def _tuned(self, case: Case, load: float, known: np.ndarray | None) -> Level:
        label = f"{percent(load)} % load"
        task = PlacementTask(case.scaled(load), self.settings, self.scenario.moves_voltages, moves_sites=False)
        best = self._search(label, task)
        x = np.array([best.x] if known is None else [best.x, known])
        losses, violations, _ = task.score(x)
        if violations[k := np.lexsort((losses[:, 0], violations))[0]] != 0:
            raise _NoDesign(f"at {label}, {why_infeasible(best, breaches(task.limits, task.solve(x[k])))}")
        design = task.case_of(x[k])
        point = point_of(design, task.solve(x[k]))
        name, title = f"{case.name}-design-{percent(load)}", f"{case.title or case.name}, {label}"
        return Level(load, DesignPoint(label, replace(design, name=name, title=title), point, task.limits))

    def _search(self, name: str, task: Task) -> Outcome:
        optimiser = partial(ALGORITHMS[self.algorithm], population=self.budget.population)
        plans = [SearchPlan(optimiser, random) for random in self.random.spawn(self.budget.runs)]
        self.searches[name] = [run.outcome for run in self.runner.searches(task, self.budget.evaluations, plans)]
        return best_run(self.searches[name])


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
    moves = SCENARIOS[scenario]
    searches = len(setup.settings.load_levels) + moves.moves_sites
    runner.plan(budget.evaluations, searches * budget.runs * len(algorithms))
    planners = (_Planner(setup.settings, moves, x, budget, np.random.default_rng(seed), runner) for x in algorithms)
    entries = [planner.entry(setup.case) for planner in planners]
    best = min((entry for entry in entries if not entry.problem), key=lambda entry: entry.loss_kw, default=None)
    sections = [report.result_section(entries, best, setup, scenario)]
    sections += [confirmation_section([x for entry in entries for x in entry.confirmations])]
    sections += [setup.section(scenario=scenario, **budget._asdict(), seed=seed)]
    title, headline = f"Siting of droop units, scenario {scenario}", report.headline(entries, best, setup, scenario)
    design = best and {"algorithm": best.algorithm, "sites": best.sites, "f1_kw": best.loss_kw}
    files = {level.file: level.finding.case for level in best.levels} if best else {}
    return StudyResult(document(f"study {NAME}", title, best is not None, headline, sections, design=design), files)


def _check(case: Case, scenario: int, budget: Budget) -> None:
    if scenario not in SCENARIOS:
        raise InputError(f"the scenario must be 1, 2, 3 or 4, not {scenario}")
    if min(budget.evaluations, budget.runs) < 1 or budget.population < 5:
        raise InputError(f"a search needs an evaluation, a run and a population of 5 or more, not {budget}")
    if SCENARIOS[scenario].moves_sites and len(case.dg) > len(case.bus):
        raise InputError(f"{case.name}: {len(case.dg)} units cannot each have one of its {len(case.bus)} buses")
