"""Stochastic solvers over many seeds, summed up as in Tables I and III to V of Abdullah et al. (2020)."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations
from statistics import fmean
from typing import Any, Literal

from ...reports.schema import JudgedAnswer
from ..comparison import samples
from ..document import Section, Table

Measure = Literal["iterations", "seconds"]
MEASURES: tuple[Measure, ...] = ("iterations", "seconds")
Runs = dict[tuple[str, str], list[JudgedAnswer]]  # by case and solver
TEST_COLUMNS = ["case", "measure", "solver", "against", "Levene F", "Levene p", "variances", "t", "t-test p", "means"]
METHOD = f"Iterations and times are those of the runs that passed. {samples.METHOD}"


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
            test = samples.compare_means(one, other)
            if test:
                levene = [test.levene_f, test.levene_p, test.variances]
                rows.append([case, measure, solver, other_solver, *levene, test.t, test.p, test.means])
    return Table("seed-tests", "Pairwise tests", TEST_COLUMNS, rows)
