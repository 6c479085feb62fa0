"""Solvers compared: time and iterations on each case, work against precision, and a performance profile."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from ...cases.model import Case
from ..comparison.rounding import rounded
from ..comparison.rows import Tolerances
from ..document import Figure, Section, Series, Table
from ..execution.solver_spec import SolverSpec
from .trials import Runner, Trial

TOLERANCE_SETTINGS = 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12
DIAGRAMS = 3  # of work and precision
MOST_ROWS_IN_TERMINAL = 20
PRECISION = 1e-16  # stands for an error of zero on a log axis


@dataclass(frozen=True)
class Result:
    """``setting`` is the value given to the solver's own ``tolerance`` option, or None for its defaults."""

    trial: Trial
    setting: float | None = None


@dataclass(frozen=True)
class Comparison:
    """Each solver on each case at its defaults, and on a few cases at each of ``TOLERANCE_SETTINGS``."""

    specs: Sequence[SolverSpec]
    cases: Sequence[Case]
    tolerances: Tolerances
    repeats: int
    timeout: float

    @property
    def diagram_cases(self) -> list[Case]:
        """The cases that most solvers accept, one of each size."""
        by_size: dict[int, Case] = {}
        for case in sorted(self.cases, key=self._refusals):
            by_size.setdefault(len(case.bus), case)
        return list(by_size.values())[:DIAGRAMS]

    def _refusals(self, case: Case) -> int:
        return len([spec for spec in self.specs if spec.refusal(case)])

    @property
    def trial_count(self) -> int:
        return sum(len(self._schedule(spec)) for spec in self.specs)

    def _schedule(self, spec: SolverSpec) -> list[tuple[Case, float | None]]:
        """Each case to solve, with the solver's ``tolerance`` option, or None for its defaults."""
        schedule: list[tuple[Case, float | None]] = [(case, None) for case in self.cases]
        if "tolerance" in spec.parameters:
            for case in self.diagram_cases:
                for setting in TOLERANCE_SETTINGS:
                    schedule.append((case, setting))
        return schedule

    def run(self) -> Iterator[Result]:
        """One solver at a time, so that none competes with another for the machine."""
        for spec in self.specs:
            with spec.sandbox(self.timeout) as sandbox:
                runner = Runner(spec, sandbox, self.tolerances, self.repeats)
                given_up = set()  # the cases on which the solver has crashed or hung
                for case, setting in self._schedule(spec):
                    if case.name in given_up:
                        continue
                    if setting is None:
                        trial = runner.trial(case)
                    else:
                        trial = runner.trial(case, tolerance=setting)
                    if trial.outcome in ("error", "timeout"):
                        given_up.add(case.name)
                    yield Result(trial, setting)

    def section(self, results: Sequence[Result]) -> Section:
        trials = [result.trial for result in results if result.setting is None]
        text = [
            f"Each solver runs in a process of its own: once to warm up, then on the clock (repeats: {self.repeats}). "
            "Every solve starts from the case alone, so its time includes building the model, and for a program, "
            "starting it.",
            "A case counts as solved only if the harness passes every answer, at the same tolerances for all. One "
            "that is right only within the wider tolerances that its solver declares is inexact, and is not counted. A "
            "solver of the shared voltage model is judged against that model.",
            "The true error is the largest of any complex voltage, the frequency, or a unit's output as a share of the "
            "load. A work-precision line follows a solver as its tolerance option is tightened.",
        ]
        figures = [_profile_figure(trials)]
        for case in self.diagram_cases:
            figures.append(_work_precision(case.name, results))
        tables = [_standings(trials), _timings(trials), _precision_table(results)]
        return Section("Solvers", text, [table for table in tables if table.rows], list(filter(_has_points, figures)))


def _has_points(figure: Figure) -> bool:
    return any(len(series.x) for series in figure.series)


def time_ratios(trials: Sequence[Trial]) -> dict[str, list[float]]:
    """For each solver and case, its time over the best on that case; infinite if it did not solve the case."""
    best = {}
    ratios = {}
    for trial in trials:
        best[trial.case] = min(trial.cost, best.get(trial.case, math.inf))
    for trial in trials:
        ratio = math.inf
        if math.isfinite(trial.cost):
            ratio = trial.cost / best[trial.case]
        ratios.setdefault(trial.solver, []).append(ratio)
    return ratios


def profile(trials: Sequence[Trial]) -> list[Series]:
    """The performance profile of Dolan and Moré: the share of cases solved within each factor of the best time."""
    ratios = time_ratios(trials)
    slowest = max(filter(math.isfinite, chain(*ratios.values())), default=1.0)
    series = []
    for solver, values in ratios.items():
        factors = sorted({1.0, 2 * slowest, *filter(math.isfinite, values)})  # the last step needs a width
        shares = [_share_within(factor, values) for factor in factors]
        series.append(Series(solver, factors, shares, "step"))
    return series


def _share_within(factor: float, ratios: list[float]) -> float:
    return len([ratio for ratio in ratios if ratio <= factor]) / len(ratios)


def _profile_figure(trials: Sequence[Trial]) -> Figure:
    axes = "Time, as a multiple of the fastest solver's", "Share of cases solved"
    return Figure("profile", "Performance profile", *axes, profile(trials), x_log=True)


def _work_precision(case: str, results: Sequence[Result]) -> Figure:
    answered: dict[str, list[Result]] = {}
    for result in results:
        trial = result.trial
        answered.setdefault(trial.solver, [])  # every solver is listed, so that each looks the same in every figure
        if trial.case == case and trial.error is not None and trial.timing:
            answered[trial.solver].append(result)
    series = [_work_precision_series(solver, own) for solver, own in answered.items()]
    name = f"work-precision-{case}"
    return Figure(name, f"{case}: work and precision", "Time (ms)", "True error (pu)", series, x_log=True, y_log=True)


def _work_precision_series(solver: str, own: Sequence[Result]) -> Series:
    trials = [result.trial for result in own if result.setting]
    if not trials:  # it has no tolerance option
        trials = [result.trial for result in own]
    if not trials:
        return Series(f"{solver} (no answer)", [], [])
    times = []
    errors = []
    for trial in trials:
        if trial.timing:
            times.append(trial.timing.median * 1e3)
            errors.append(max(trial.error or 0, PRECISION))
    return Series(solver, times, errors, "points" if len(trials) == 1 else "line")


def _medians(solved: Sequence[Trial]) -> tuple[float | None, float | None]:
    """Of the milliseconds, and of the iterations where the solver reports them."""
    milliseconds = []
    iterations = []
    for trial in solved:
        milliseconds.append(trial.cost * 1e3)
        if trial.iterations is not None:
            iterations.append(trial.iterations)
    return _median(milliseconds), _median(iterations)


def _median(values: Sequence[float]) -> float | None:
    if not values:
        return None
    return rounded(statistics.median(values))


def _standings(trials: Sequence[Trial]) -> Table:
    rows = []
    for solver, ratios in time_ratios(trials).items():
        solved = []
        others = Counter()
        for trial in trials:
            if trial.solver == solver and trial.outcome == "pass":
                solved.append(trial)
            elif trial.solver == solver:
                others[trial.outcome] += 1
        milliseconds, iterations = _medians(solved)
        unsolved = ", ".join(f"{count} {outcome}" for outcome, count in others.most_common())
        rows.append([solver, len(solved), ratios.count(1.0), milliseconds, iterations, unsolved])
    columns = ["Solver", "Solved", "Fastest on", "Time (ms)", "Iterations", "Not solved"]
    note = (
        "Time and iterations are medians over the cases that each solver solved; the profile compares like with like."
    )
    return Table("standings", "Standings", columns, rows, note)


MEASURES = ["Outcome", "Median (ms)", "Fastest (ms)", "Slowest (ms)", "Iterations", "True error (pu)"]


def _measures(trial: Trial) -> list[object]:
    times = [None, None, None]
    if trial.timing:
        times = trial.timing.cells(1e-3)
    error = None
    if trial.error is not None:
        error = rounded(trial.error, 2)
    return [trial.outcome, *times, trial.iterations, error]


def _timings(trials: Sequence[Trial]) -> Table:
    by_case = {}
    for trial in trials:
        by_case.setdefault(trial.case, []).append([trial.case, trial.solver, *_measures(trial), trial.message])
    rows = list(chain(*by_case.values()))
    columns = ["Case", "Solver", *MEASURES, "Message"]
    return Table("timings", "Each case", columns, rows, in_terminal=len(rows) <= MOST_ROWS_IN_TERMINAL)


def _precision_table(results: Sequence[Result]) -> Table:
    rows = []
    for result in results:
        if result.setting and result.trial.outcome != "unsupported":
            rows.append([result.trial.case, result.trial.solver, result.setting, *_measures(result.trial)])
    note = "A loose tolerance is expected to fail; these rows do not bear on the standings."
    columns = ["Case", "Solver", "Tolerance", *MEASURES]
    return Table("work-precision", "Work and precision", columns, rows, note, in_terminal=False)
