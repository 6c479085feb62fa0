"""Stochastic solvers over many seeds, summed up as in Tables I and III to V of Abdullah et al. (2020)."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import combinations
from statistics import fmean, stdev
from typing import Any

from ..document import Section, Table

SIGNIFICANCE = 0.05
MEASURES = ("iterations", "seconds")
Runs = dict[tuple[str, str], list[dict[str, Any]]]


def seed_section(cells: Sequence[dict[str, Any]], seeds: int) -> Section:
    runs: Runs = defaultdict(list)
    for cell in cells:
        if cell["verdict"] != "unsupported":
            runs[cell["case"], cell["solver"]].append(cell)
    spread = [f"{which} {measure}" for measure in MEASURES for which in ("best", "mean", "worst")]
    summary = [[*key, *_summary(own)] for key, own in sorted(runs.items())]
    tests = ["case", "measure", "solver", "against", "Levene F", "Levene p", "variances", "t", "t-test p", "means"]
    return Section(
        f"Repeats over {seeds} seeds",
        [
            "Iterations and times are those of the runs that passed. Levene's test, centred on the mean, chooses "
            f"between Student's and Welch's two-sided t-test; both are read at the {SIGNIFICANCE:.0%} level."
        ],
        [
            Table("seeds", "Iterations and time", ["case", "solver", "pass", "fail", "no answer", *spread], summary),
            Table("seed-tests", "Pairwise tests", tests, list(_tests(runs))),
        ],
    )


def _sample(cells: list[dict[str, Any]], measure: str) -> list[float]:
    return [cell[measure] for cell in cells if cell["verdict"] == "pass" and cell[measure] is not None]


def _summary(cells: list[dict[str, Any]]) -> list[Any]:
    passed, failed = (sum(cell["verdict"] == verdict for cell in cells) for verdict in ("pass", "fail"))
    samples = [_sample(cells, measure) for measure in MEASURES]
    figures = [f(sample) if sample else None for sample in samples for f in (min, fmean, max)]
    return [passed, failed, len(cells) - passed - failed, *figures]


def _tests(runs: Runs) -> Iterator[list[Any]]:
    from scipy import stats

    for (case, one), (other_case, other) in combinations(sorted(runs), 2):
        for measure in MEASURES if case == other_case else ():
            a, b = _sample(runs[case, one], measure), _sample(runs[case, other], measure)
            if min(len(a), len(b)) < 2 or not (stdev(a) or stdev(b)):
                continue
            with warnings.catch_warnings(action="ignore"):  # whole-number samples often have no spread to test
                f, p_levene = stats.levene(a, b, center="mean")
                is_equal = not p_levene < SIGNIFICANCE
                test: Any = stats.ttest_ind(a, b, equal_var=is_equal)
            means = "differ" if test.pvalue < SIGNIFICANCE else "no difference shown"
            variances = "equal" if is_equal else "unequal"
            yield [case, measure, one, other, f, p_levene, variances, test.statistic, test.pvalue, means]
