"""Stochastic solvers over many seeds, summed up as in Tables I and III to V of Abdullah et al. (2020)."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean, stdev
from typing import Any, Literal

from ...reports.schema import JudgedAnswer
from ..document import Section, Table

SIGNIFICANCE = 0.05
Measure = Literal["iterations", "seconds"]
MEASURES: tuple[Measure, ...] = ("iterations", "seconds")
Runs = dict[tuple[str, str], list[JudgedAnswer]]  # by case and solver
TEST_COLUMNS = ["case", "measure", "solver", "against", "Levene F", "Levene p", "variances", "t", "t-test p", "means"]
METHOD = (
    "Iterations and times are those of the runs that passed. Levene's test, centred on the mean, chooses "
    f"between Student's and Welch's two-sided t-test; both are read at the {SIGNIFICANCE:.0%} level."
)


def seed_section(answers: Sequence[JudgedAnswer], seeds: int) -> Section:
    """The spread of each solver's effort over the seeds, and whether any two solvers differ."""
    runs: Runs = defaultdict(list)
    for answer in answers:
        if answer["verdict"] != "unsupported":
            runs[answer["case"], answer["solver"]].append(answer)
    return Section(f"Repeats over {seeds} seeds", [METHOD], [_spread_table(runs), _tests_table(runs)])


def _sample(answers: list[JudgedAnswer], measure: Measure) -> list[float]:
    values = [answer[measure] for answer in answers if answer["verdict"] == "pass"]
    return [value for value in values if value is not None]


def _spread_table(runs: Runs) -> Table:
    columns = ["case", "solver", "pass", "fail", "no answer"]
    for measure in MEASURES:
        columns += [f"best {measure}", f"mean {measure}", f"worst {measure}"]
    rows = []
    for (case, solver), answers in sorted(runs.items()):
        passed = sum(answer["verdict"] == "pass" for answer in answers)
        failed = sum(answer["verdict"] == "fail" for answer in answers)
        row: list[Any] = [case, solver, passed, failed, len(answers) - passed - failed]
        for measure in MEASURES:
            sample = _sample(answers, measure)
            if sample:
                row += [min(sample), fmean(sample), max(sample)]
            else:
                row += [None, None, None]
        rows.append(row)
    return Table("seeds", "Iterations and time", columns, rows)


def _tests_table(runs: Runs) -> Table:
    rows = []
    for (case, solver), (other_case, other_solver) in combinations(sorted(runs), 2):
        if case != other_case:
            continue
        for measure in MEASURES:
            one = _sample(runs[case, solver], measure)
            other = _sample(runs[case, other_solver], measure)
            can_be_tested = min(len(one), len(other)) >= 2 and (stdev(one) > 0 or stdev(other) > 0)
            if can_be_tested:
                rows.append([case, measure, solver, other_solver, *_test(one, other)])
    return Table("seed-tests", "Pairwise tests", TEST_COLUMNS, rows)


def _test(one: list[float], other: list[float]) -> list[Any]:
    """The last six of ``TEST_COLUMNS``, for two samples."""
    from scipy import stats

    with warnings.catch_warnings(action="ignore"):  # whole-number samples often have no spread to test
        levene_f, levene_p = stats.levene(one, other, center="mean")
        variances_differ = levene_p < SIGNIFICANCE
        t_test: Any = stats.ttest_ind(one, other, equal_var=not variances_differ)
    variances = "unequal" if variances_differ else "equal"
    means = "differ" if t_test.pvalue < SIGNIFICANCE else "no difference shown"
    return [levene_f, levene_p, variances, t_test.statistic, t_test.pvalue, means]
