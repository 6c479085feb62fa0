"""Counts a campaign's trials in bounded memory, and says where each solver breaks down."""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from ...cases.features import FEATURES
from ..document import Figure, Section, Series, Table
from .trials import OUTCOMES, Trial

POINTS_DRAWN = 1500  # more would only blot the scatter plot, and swell the report
MAIN_OUTCOMES = ("solved", "not converged", "falsely converged")  # shown even when there are none
WORST_FIRST = ("falsely converged", "error", "not converged", "timeout")


@dataclass(frozen=True)
class Factor:
    """A column of ``trials.csv`` by which the outcomes are broken down: into ranges, or into named kinds."""

    column: str
    title: str
    unit: str = ""
    edges: tuple[float, ...] = ()
    kinds: tuple[str, ...] = ()

    @property
    def axis_label(self) -> str:
        return f"{self.title} ({self.unit})" if self.unit else self.title

    @cached_property
    def bins(self) -> list[str]:
        """The names of its kinds or ranges, in order."""
        if self.kinds:
            return list(self.kinds)
        between = [f"{low:g}–{high:g}" for low, high in pairwise(self.edges)]
        return [f"< {self.edges[0]:g}", *between, f"≥ {self.edges[-1]:g}"]

    def bin_of(self, trial: Trial) -> str:
        value = getattr(trial, self.column)
        if self.kinds:
            return value
        return self.bins[bisect(self.edges, value)]


GAIN = Factor("gain", "droop gain of all units together", "pu for the whole load", edges=(0.001, 0.003, 0.01, 0.03))
FACTORS = (
    GAIN,
    Factor("r_over_x", "R/X", edges=(0.3, 1, 3)),
    Factor("voltage_spread", "loading: largest voltage difference", "pu", edges=(0.01, 0.02, 0.05, 0.1)),
    Factor("buses", "buses", edges=(6, 12, 25, 50)),
    Factor("law", "droop law", kinds=("inductive", "resistive", "complex")),
    Factor("load_model", "load model", kinds=("constant power", "exponential", "ZIP", "series R-L")),
    Factor("limits", "limits", kinds=("none", "not binding", "binding")),
    Factor("loops", "loops", kinds=("radial", "meshed")),
)


class Tally:
    """The outcomes of the trials, counted for each solver: in all, and in each bin of each factor."""

    def __init__(self, solvers: list[str], trials: Iterable[Trial]) -> None:
        self.solvers = solvers
        self.outcomes = {solver: Counter[str]() for solver in solvers}
        self._in_bin: defaultdict[tuple[str, str, str], Counter[str]] = defaultdict(Counter)  # solver, factor, bin
        self._with_feature: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)  # solver, feature
        self._smallest: dict[tuple[str, str], Trial] = {}  # by solver and outcome
        self._first_trials: list[Trial] = []
        for trial in trials:
            self._count(trial)

    def _count(self, trial: Trial) -> None:
        self.outcomes[trial.solver][trial.outcome] += 1
        for factor in FACTORS:
            self._in_bin[trial.solver, factor.column, factor.bin_of(trial)][trial.outcome] += 1
        for feature in _exercised(trial):
            self._with_feature[trial.solver, feature][trial.outcome] += 1
        smallest = self._smallest.get((trial.solver, trial.outcome))
        if smallest is None or trial.buses < smallest.buses:
            self._smallest[trial.solver, trial.outcome] = trial
        if len(self._first_trials) < POINTS_DRAWN:
            self._first_trials.append(trial)

    def failure(self, solver: str) -> Trial | None:
        """The smallest trial with the worst kind of failure, or None if the solver never failed."""
        for outcome in WORST_FIRST:
            if (solver, outcome) in self._smallest:
                return self._smallest[solver, outcome]
        return None

    def not_covered(self, solver: str) -> list[str]:
        """The features that none of the trials that it solved exercised."""
        return [feature for feature in FEATURES if not self._with_feature[solver, feature]["solved"]]

    def summary(self) -> Table:
        """A row for each solver, with the number and the share of each outcome."""
        totals = sum(self.outcomes.values(), Counter())
        shown = [outcome for outcome in OUTCOMES.values() if outcome in MAIN_OUTCOMES or totals[outcome]]
        columns = ["solver", "trials"]
        for outcome in shown:
            columns += [outcome, f"{outcome} %"]
        rows = []
        for solver, counts in self.outcomes.items():
            row = [solver, counts.total()]
            for outcome in shown:
                row += [counts[outcome], _percent(counts, outcome)]
            rows.append(row)
        return Table("stress", "Outcomes", columns, rows)

    def breakdown(self) -> Section:
        """The outcomes by each factor, as a table and as figures."""
        rows = []
        for factor in FACTORS:
            for solver in self.solvers:
                rows += self._breakdown_rows(solver, factor)
        columns = ["solver", "factor", "range", *OUTCOMES.values()]
        table = Table("stress-breakdown", "Trials by factor", columns, rows, in_terminal=False)
        figures = [self._figure(factor) for factor in FACTORS]
        if len(self.solvers) == 1:
            figures.insert(0, self._scatter())
        tables = [table]
        by_feature = self._by_feature()
        if by_feature.rows:
            tables.append(by_feature)
        return Section("Where it breaks down", tables=tables, figures=figures)

    def _by_feature(self) -> Table:
        """A trial counts under each feature that it exercises."""
        rows = []
        for solver in self.solvers:
            for feature in FEATURES:
                counts = self._with_feature[solver, feature]
                if counts.total():
                    rows.append([solver, feature, counts.total(), *(_percent(counts, x) for x in MAIN_OUTCOMES)])
        columns = ["solver", "feature", "trials", *(f"{outcome} %" for outcome in MAIN_OUTCOMES)]
        return Table("stress-features", "Trials by feature", columns, rows, in_terminal=False)

    def _breakdown_rows(self, solver: str, factor: Factor) -> list[list[str | int]]:
        rows = []
        for name in factor.bins:
            counts = self._in_bin[solver, factor.column, name]
            if counts.total():
                rows.append([solver, factor.column, name, *(counts[outcome] for outcome in OUTCOMES.values())])
        return rows

    def _figure(self, factor: Factor) -> Figure:
        """For one solver, bars of its main outcomes. For several, a line of the share that each solves."""

        def shares(solver: str, outcome: str) -> list[float | None]:
            return [_percent(self._in_bin[solver, factor.column, name], outcome) for name in factor.bins]

        if len(self.solvers) == 1:
            y_label = "trials (%)"
            series = [Series(x, factor.bins, shares(self.solvers[0], x), "bars") for x in MAIN_OUTCOMES]
        else:
            y_label = "solved (%)"
            series = [Series(solver, factor.bins, shares(solver, "solved")) for solver in self.solvers]
        return Figure(f"by-{factor.column}", f"By {factor.title}", factor.axis_label, y_label, series)

    def _scatter(self) -> Figure:
        """Each trial as a point, by its gain and its R/X."""
        series = []
        for outcome in OUTCOMES.values():
            trials = [trial for trial in self._first_trials if trial.outcome == outcome]
            if trials:
                gains = [trial.gain for trial in trials]
                series.append(Series(outcome, gains, [trial.r_over_x for trial in trials], "points"))
        title = f"The first {len(self._first_trials)} trials"
        return Figure("outcomes", title, GAIN.axis_label, "R/X", series, x_log=True, y_log=True)


def _exercised(trial: Trial) -> list[str]:
    """The trial's features. Limits count only where one binds: a solver that ignores them solves the rest."""
    names = trial.features.split()
    if "limits" in names and trial.limits != "binding":
        names.remove("limits")
    return names


def _percent(counts: Counter[str], outcome: str) -> float | None:
    if not counts.total():
        return None
    return 100 * counts[outcome] / counts.total()
