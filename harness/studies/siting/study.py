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
from ..appraisal import Appraisal
from ..confirm import DesignPoint, batch_of, confirmation_section, point_of, why_unconfirmed
from ..limits import breaches, rested_on
from ..report_parts import why_infeasible
from ..result import StudyResult
from ..runner import Runner, SearchPlan, Task
from ..sensitivity import set_point_trials
from ..settings import Choices, read_setup
from ..stability import check_covered, stability_of
from . import report
from .choice import Candidate, Stabilised, best_voltage, feasible_candidates, stabilised
from .model import AllLevelsTask, PlacementTask, SitingSettings, percent, unit_variables
from .report import NAME
from .results import Entry, Level, best_entry, best_run

# With the constants of Tables 1 and 2.
ALGORITHMS = {
    "hb": partial(honey_badger, beta=6.0, c=2.0),
    "de": partial(differential_evolution, scale=0.2, crossover=0.5),
}


class Budget(NamedTuple):
    """How hard each search tries."""

    evaluations: int = 20_000  # in one run
    population: int = 50
    runs: int = 6  # of each search, of which the best is kept


class Scenario(NamedTuple):
    """What a search may move, besides the gains."""

    moves_voltages: bool
    moves_sites: bool

    @property
    def paper_budget(self) -> Budget:
        """Tables 1 and 2."""
        population = 30
        iterations = 20
        if self.moves_sites:
            population = 20
            iterations = 15
        return Budget(population * (iterations + 1), population, runs=1)


SCENARIOS = {
    1: Scenario(moves_voltages=False, moves_sites=False),
    2: Scenario(moves_voltages=True, moves_sites=False),
    3: Scenario(moves_voltages=False, moves_sites=True),
    4: Scenario(moves_voltages=True, moves_sites=True),
}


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
    narrowings: list[str] = field(default_factory=list)  # what require_stable did

    def entry(self, case: Case) -> Entry:
        """The algorithm's design, confirmed and appraised, or the reason why it has none."""
        known = []
        try:
            if self.scenario.moves_sites:
                case, settings_at_sites = self._sited(case)
                known.append(settings_at_sites)
            levels = [self._tuned(case, load, known) for load in sorted(self.settings.load_levels)]
        except _NoDesign as reason:
            return Entry(self.algorithm, self.searches, problem=str(reason))
        points = [replace(level.design, label=f"{self.algorithm.upper()} at {level.design.label}") for level in levels]
        confirmations = self.runner.confirm(points)
        entry = Entry(self.algorithm, self.searches, levels, confirmations, why_unconfirmed(confirmations))
        if entry.problem:
            return entry
        return replace(entry, appraisal=self._appraisal(levels), narrowings=self.narrowings)

    def _sited(self, case: Case) -> tuple[Case, np.ndarray]:
        """The case with its units moved, and the settings that were found with those sites.

        The sites that are best at the highest load, where the units' limits bind, are not the best for F1.
        """
        loads = sorted(self.settings.load_levels)
        levels = tuple(PlacementTask(case.scaled(load), self.settings, *self.scenario) for load in loads)
        best = best_run(self._search("sites", AllLevelsTask(levels)))
        units = levels[0].case_of(best.x).dg
        if len({unit.bus for unit in units}) < len(units):
            raise _NoDesign(why_infeasible(best, ["two units share a bus"]))
        return replace(case, dg=units), best.x[: -len(units)]

    def _tuned(self, case: Case, load: float, known: Sequence[np.ndarray]) -> Level:
        """The design at one load level. The ``known`` settings compete with the results of its runs."""
        label = f"{percent(load)} % load"
        task = PlacementTask(case.scaled(load), self.settings, self.scenario.moves_voltages, moves_sites=False)
        runs = self._search(label, task)
        candidates = feasible_candidates(task, [*(run.x for run in runs), *known])
        if not candidates:
            nearest = best_run(runs)
            raise _NoDesign(f"at {label}, {why_infeasible(nearest, breaches(task.limits, task.solve(nearest.x)))}")
        if self.settings.require_stable:
            candidates = self._stable_candidates(label, task, candidates)
        chosen = best_voltage(candidates, self.settings.f1_tolerance)
        design = replace(
            task.case_of(chosen.x),
            name=f"{case.name}-design-{percent(load)}",
            title=f"{case.title or case.name}, {label}",
        )
        point = point_of(design, task.solve(chosen.x))
        return Level(load, DesignPoint(label, design, point, task.limits), least_loss_kw=candidates[0].loss_kw)

    def _stable_candidates(self, label: str, task: PlacementTask, candidates: Sequence[Candidate]) -> list[Candidate]:
        """The candidates, with their gains lowered until they are stable.

        The modes take as long as thousands of load flows, so they are not found inside a search. If the best
        candidate had to be changed, the search runs once more, below the gains at which it became stable.
        """
        stable = _stabilised(task, [candidate.x for candidate in candidates])
        if stable and stable[0].lowered:
            narrowed = task.with_gains_up_to(stable[0].x, stable[0].lowered)
            self.runner.plan(self.budget.evaluations, self.budget.runs)
            runs = self._search(f"{label}, lower gains", narrowed)
            stable += _stabilised(task, [run.x for run in runs if run.is_feasible])
            self.narrowings.append(
                f"{self.algorithm.upper()} at {label} was unstable, and was searched again with mp up to "
                f"{narrowed.settings.max_mp_pu:.3g} and nq up to {narrowed.settings.max_nq_pu:.3g}."
            )
        feasible = feasible_candidates(task, [settings.x for settings in stable])
        if not feasible:
            finding = stability_of(task.case_of(candidates[0].x), self.settings)
            raise _NoDesign(
                f"at {label}, no design was found that meets require_stable (that of least loss: {finding.verdict}, "
                f"{finding.detail}); try a lower min_mp_pu"
            )
        return feasible

    def _search(self, name: str, task: Task) -> list[Outcome]:
        optimiser = partial(ALGORITHMS[self.algorithm], population=self.budget.population)
        plans = [SearchPlan(optimiser, random) for random in self.random.spawn(self.budget.runs)]
        self.searches[name] = [run.outcome for run in self.runner.searches(task, self.budget.evaluations, plans)]
        return self.searches[name]

    def _appraisal(self, levels: Sequence[Level]) -> Appraisal:
        variables = []
        trials = []
        findings = {}
        limits = []
        for level in levels:
            label = level.design.label
            case = level.design.case
            variables += unit_variables(case, self.settings, self.scenario.moves_voltages, label)
            trials += set_point_trials(label, case, self.settings)
            findings[label] = stability_of(case, self.settings)
            limits += rested_on(level.design.limits, batch_of(case, [level.design.point]))
        return Appraisal(variables, trials, findings, list(dict.fromkeys(limits)))


def _stabilised(task: PlacementTask, settings: Sequence[np.ndarray]) -> list[Stabilised]:
    """In the same order, without those that cannot be made stable."""
    results = [stabilised(task, x) for x in settings]
    return [result for result in results if result]


def dg_siting(
    choices: Choices,
    runner: Runner,
    *,
    scenario: int = 4,
    algorithms: Sequence[str] = tuple(ALGORITHMS),
    budget: Budget = Budget(),  # noqa: B008 (a tuple)
    seed: int = 0,
) -> StudyResult:
    """Chooses the units' gains, and perhaps their reference voltages and sites, for the least loss.

    Args:
        choices: The user's case and settings.
        runner: It runs the searches.
        scenario: A key of ``SCENARIOS``.
        algorithms: Keys of ``ALGORITHMS``. Each makes a design of its own.
        budget: For each search.
        seed: For the searches' random numbers.

    Returns:
        The report, and one confirmed design: of those with nearly the least F1, that with the least F3.

    Raises:
        InputError: If a setting, the scenario or the budget is wrong.
    """
    setup = read_setup(NAME, SitingSettings, choices)
    _check(setup.case, scenario, budget)
    moves = SCENARIOS[scenario]
    searches = len(setup.settings.load_levels)
    if moves.moves_sites:
        searches += 1
    else:
        check_covered(setup.case, setup.settings)  # units that move may leave a bus that they must not share
    runner.plan(budget.evaluations, searches * budget.runs * len(algorithms))
    entries = []
    confirmations = []
    for algorithm in algorithms:
        planner = _Planner(setup.settings, moves, algorithm, budget, np.random.default_rng(seed), runner)
        entries.append(planner.entry(setup.case))
        confirmations += entries[-1].confirmations
    best = best_entry(entries, setup.settings.f1_tolerance)

    design = None
    files = {}
    if best and best.appraisal:
        totals = best.totals
        design = {"algorithm": best.algorithm, "sites": best.sites, "f1_kw": totals.loss_kw}
        design |= {"f3_pu": totals.deviation_pu} | best.appraisal.to_dict()
        files = {level.file: level.design.case for level in best.levels}
    sections = report.sections(entries, best, setup, scenario)
    sections.append(confirmation_section(confirmations))
    sections.append(setup.section(scenario=scenario, **budget._asdict(), seed=seed))
    title = f"Siting of droop units, scenario {scenario}"
    headline = report.headline(entries, best, setup, scenario)
    return StudyResult(document(f"study {NAME}", title, best is not None, headline, sections, design=design), files)


def _check(case: Case, scenario: int, budget: Budget) -> None:
    if scenario not in SCENARIOS:
        raise InputError(f"the scenario must be 1, 2, 3 or 4, not {scenario}")
    if min(budget.evaluations, budget.runs) < 1 or budget.population < 5:
        raise InputError(f"a search needs an evaluation, a run and a population of 5 or more, not {budget}")
    if SCENARIOS[scenario].moves_sites and len(case.dg) > len(case.bus):
        raise InputError(f"{case.name}: {len(case.dg)} units cannot each have one of its {len(case.bus)} buses")
