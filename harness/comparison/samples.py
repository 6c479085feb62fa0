"""Whether two samples, such as the iterations of two stochastic solvers, have the same mean."""

import warnings
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple

SIGNIFICANCE = 0.05
METHOD = (
    "Levene's test, centred on the mean, chooses between Student's and Welch's two-sided t-test; both are read at "
    f"the {SIGNIFICANCE:.0%} level."
)


class MeansTest(NamedTuple):
    levene_f: float
    levene_p: float
    difference: float  # the first mean less the second
    t: float
    p: float

    @property
    def variances(self) -> str:
        return "unequal" if self.levene_p < SIGNIFICANCE else "equal"

    @property
    def means(self) -> str:
        return "differ" if self.p < SIGNIFICANCE else "no difference shown"


def compare_means(one: Sequence[float], other: Sequence[float]) -> MeansTest | None:
    """The tests of Abdullah et al. (2020), Tables IV and V. None if a sample is too small, or neither has a spread."""
    from scipy import stats

    if min(len(one), len(other)) < 2 or (stdev(one) == 0 and stdev(other) == 0):
        return None
    with warnings.catch_warnings(action="ignore"):  # whole-number samples often have no spread to test
        levene_f, levene_p = stats.levene(one, other, center="mean")
        variances_differ = levene_p < SIGNIFICANCE
        t_test: Any = stats.ttest_ind(one, other, equal_var=not variances_differ)
    difference = fmean(one) - fmean(other)
    return MeansTest(float(levene_f), float(levene_p), difference, float(t_test.statistic), float(t_test.pvalue))
