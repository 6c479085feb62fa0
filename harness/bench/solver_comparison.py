"""Solvers compared: time and iterations on each case, work against precision, and a performance profile."""

import math
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from ...cases.model import Case
from ..comparison.rows import Tolerances
from ..document import Figure, Section, Series, Table
from ..execution.solver_spec import SolverSpec
from .timing import rounded
from .trials import Runner, Trial

SWEEP = 1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12
DIAGRAMS = 3
PRECISION = 1e-16  # stands for an error of zero on a log axis


@dataclass(frozen=True)
class Result:
    """``setting`` is the value given to the solver's own ``tolerance`` option, or None for its defaults."""

    trial: Trial
    setting: float | None = None


@dataclass(frozen=True)
class Contest:
    specs: Sequence[SolverSpec]
    cases: Sequence[Case]
    tolerances: Tolerances
    repeats: int
    timeout: float

    @property
    def diagram_cases(self) -> list[Case]:
        """The cases that most solvers accept, one of each size."""
        by_size: dict[int, Case] = {}
        for case in sorted(self.cases, key=lambda case: sum(bool(x.refusal(case)) for x in self.specs)):
            by_size.setdefault(len(case.bus), case)
        return list(by_size.values())[:DIAGRAMS]

    def __len__(self) -> int:
        return sum(len(self._schedule(spec)) for spec in self.specs)

    def _schedule(self, spec: SolverSpec) -> list[tuple[Case, float | None]]:
        sweep = [(case, x) for case in self.diagram_cases for x in SWEEP if "tolerance" in spec.parameters]
        return [*((case, None) for case in self.cases), *sweep]

    def run(self) -> Iterator[Result]:
        """One solver at a time, so that none competes with another for the machine."""
        for spec in self.specs:
            with spec.sandbox(self.timeout) as sandbox:
                runner, hopeless = Runner(spec, sandbox, self.tolerances, self.repeats), set()
                for case, setting in self._schedule(spec):
                    if case.name not in hopeless:
                        trial = runner.trial(case) if setting is None else runner.trial(case, tolerance=setting)
                        hopeless |= {case.name} if trial.outcome in ("error", "timeout") else set()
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
        drawn = [case.name for case in self.diagram_cases]
        figures = [_profile_figure(trials), *(_work_precision(name, results) for name in drawn)]
        tables = [_standings(trials), _timings(trials), _precision_table(results)]
        figures = [figure for figure in figures if any(len(series.x) for series in figure.series)]
        return Section("Solvers", text, [table for table in tables if table.rows], figures)


def time_ratios(trials: Sequence[Trial]) -> dict[str, list[float]]:
    """For each solver and case, its time over the best on that case; infinite if it did not solve the case."""
    best, ratios = {}, {}
    for trial in trials:
        best[trial.case] = min(trial.cost, best.get(trial.case, math.inf))
    for trial in trials:
        ratio = trial.cost / best[trial.case] if math.isfinite(trial.cost) else math.inf
        ratios.setdefault(trial.solver, []).append(ratio)
    return ratios


def profile(trials: Sequence[Trial]) -> list[Series]:
    """The performance profile of Dolan and Moré: the share of cases solved within each factor of the best time."""
    ratios = time_ratios(trials)
    end = 2 * max((x for values in ratios.values() for x in values if math.isfinite(x)), default=1.0)
    series = []
    for solver, values in ratios.items():
        factors = sorted({1.0, end, *filter(math.isfinite, values)})
        series.append(Series(solver, factors, [sum(x <= f for x in values) / len(values) for f in factors], "step"))
    return series


def _profile_figure(trials: Sequence[Trial]) -> Figure:
    axes = "Time, as a multiple of the fastest solver's", "Share of cases solved"
    return Figure("profile", "Performance profile", *axes, profile(trials), x_log=True)


def _work_precision(case: str, results: Sequence[Result]) -> Figure:
    answered = [x for x in results if x.trial.case == case and x.trial.timing and x.trial.error is not None]
    series = []
    for solver in dict.fromkeys(x.trial.solver for x in results):  # all, so that each looks the same in every figure
        own = [x for x in answered if x.trial.solver == solver]
        trials = [x.trial for x in own if x.setting] or [x.trial for x in own]
        times = [x.timing.median * 1e3 for x in trials if x.timing]
        errors = [max(x.error or 0, PRECISION) for x in trials]
        label = solver if trials else f"{solver} (no answer)"
        series.append(Series(label, times, errors, "points" if len(trials) == 1 else "line"))
    name = f"work-precision-{case}"
    return Figure(name, f"{case}: work and precision", "Time (ms)", "True error (pu)", series, x_log=True, y_log=True)


def _standings(trials: Sequence[Trial]) -> Table:
    rows = []
    for solver, ratios in time_ratios(trials).items():
        solved = [x for x in trials if x.solver == solver and x.outcome == "pass"]
        others = Counter(x.outcome for x in trials if x.solver == solver and x.outcome != "pass")
        typical = [[x.cost * 1e3 for x in solved], [x.iterations for x in solved if x.iterations is not None]]
        medians = [rounded(statistics.median(values)) if values else None for values in typical]
        unsolved = ", ".join(f"{count} {outcome}" for outcome, count in others.most_common())
        rows.append([solver, len(solved), ratios.count(1.0), *medians, unsolved])
    columns = ["Solver", "Solved", "Fastest on", "Time (ms)", "Iterations", "Not solved"]
    note = (
        "Time and iterations are medians over the cases that each solver solved; the profile compares like with like."
    )
    return Table("standings", "Standings", columns, rows, note)


MEASURES = ["Outcome", "Median (ms)", "Fastest (ms)", "Slowest (ms)", "Iterations", "True error (pu)"]


def _measures(trial: Trial) -> list[object]:
    times = trial.timing.cells(1e-3) if trial.timing else [None] * 3
    return [trial.outcome, *times, trial.iterations, trial.error and rounded(trial.error, 2)]


def _timings(trials: Sequence[Trial]) -> Table:
    order = list(dict.fromkeys(x.case for x in trials))
    rows = [[x.case, x.solver, *_measures(x), x.message] for x in sorted(trials, key=lambda x: order.index(x.case))]
    columns = ["Case", "Solver", *MEASURES, "Message"]
    return Table("timings", "Each case", columns, rows, in_terminal=len(rows) <= 20)


def _precision_table(results: Sequence[Result]) -> Table:
    swept = [x for x in results if x.setting and x.trial.outcome != "unsupported"]
    rows = [[x.trial.case, x.trial.solver, x.setting, *_measures(x.trial)] for x in swept]
    note = "A loose tolerance is expected to fail; these rows do not bear on the standings."
    columns = ["Case", "Solver", "Tolerance", *MEASURES]
    return Table("work-precision", "Work and precision", columns, rows, note, in_terminal=False)
