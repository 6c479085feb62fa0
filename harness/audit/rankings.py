"""Whether the rankings of methods that the papers claim hold for our solvers."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ...references.tables import printed_figures
from ..document import Section, Table
from .convergence import NOT_CONVERGED, printed_record
from .runs import Run, TimedRuns

TIMING_NOISE = 1.15  # two times within this factor of each other are too close to call
INTRODUCTION = (
    "Each figure is the first method's work over the second's, from the lowest case to the highest, so a ranking holds "
    "if it is below 1. ABFS and GBFS search for their damping factors; with the search left out, they are given the "
    "factors that it found. DBFS, NBFS, MNR and NTR follow outlines only, so a ranking that fails here may hold for "
    "the authors' own programs."
)


@dataclass(frozen=True)
class Ranking:
    """On these cases, a paper finds that one solver beats another in time, iterations or convergence."""

    source: str
    measure: str
    better: str
    worse: str
    cases: list[str]


@dataclass(frozen=True)
class Pair:
    """Our runs of a ranking's two solvers on one case."""

    better: Run
    worse: Run

    def ratio(self, work: Callable[[Run], float]) -> float:
        """A solver that finds no solution has infinite work."""
        if not self.better.is_solved:
            return math.inf
        if not self.worse.is_solved:
            return 0.0
        return work(self.better) / work(self.worse)


def rankings_section(runs: TimedRuns) -> Section:
    """The rankings of Kreishan and Zobaa (2022) and of Kumar et al. (2022)."""
    speed_rows = []
    convergence_rows = []
    for ranking in _rankings():
        for search, pairs in _our_runs(ranking, runs).items():
            if ranking.measure == "convergence":
                convergence_rows.append(_convergence_row(ranking, search, pairs))
            else:
                speed_rows.append(_speed_row(ranking, search, pairs))
    speed_columns = ["paper", "ranking", "search", "printed", "in iterations", "in sweeps", "in time"]
    convergence_columns = ["paper", "ranking", "search", "cases", "first solves", "second solves", "here"]
    tables = [
        Table("rankings-speed", "Rankings by speed", speed_columns, speed_rows),
        Table("rankings-convergence", "Rankings by convergence", convergence_columns, convergence_rows),
    ]
    return Section("The papers' rankings", [INTRODUCTION], tables)


def _rankings() -> list[Ranking]:
    rankings = []
    for entry in printed_figures("convergence")["ranking"]:
        for worse in entry["worse"]:
            rankings.append(Ranking(entry["source"], entry["measure"], entry["better"], worse, entry["cases"]))
    return rankings


def _our_runs(ranking: Ranking, runs: TimedRuns) -> dict[str, list[Pair]]:
    """By what became of the search for damping factors."""
    whole = []
    unsearched = []
    for case in ranking.cases:
        whole.append(Pair(runs.of(ranking.better, case), runs.of(ranking.worse, case)))
        unsearched.append(Pair(runs.without_search(ranking.better, case), runs.without_search(ranking.worse, case)))
    if any(pair.better.work.found or pair.worse.work.found for pair in whole):
        return {"included": whole, "left out": unsearched}
    return {"none": whole}


def _speed_row(ranking: Ranking, search: str, pairs: list[Pair]) -> list[str]:
    words = "is faster than"
    in_iterations = ""
    if ranking.measure == "iterations":
        words = "takes fewer iterations than"
        in_iterations = finding([pair.ratio(lambda run: run.iterations) for pair in pairs])
    in_sweeps = ""
    if all(pair.better.work.sweeps and pair.worse.work.sweeps for pair in pairs):
        in_sweeps = finding([pair.ratio(lambda run: run.work.sweeps) for pair in pairs])
    in_time = finding([pair.ratio(lambda run: run.seconds) for pair in pairs], TIMING_NOISE)
    name = f"{ranking.better} {words} {ranking.worse}"
    return [ranking.source, name, search, _printed_ratios(ranking), in_iterations, in_sweeps, in_time]


def _printed_ratios(ranking: Ranking) -> str:
    better = printed_record(ranking.better)
    worse = printed_record(ranking.worse)
    ratios = []
    for case in ranking.cases:
        if worse.get(case, NOT_CONVERGED) != NOT_CONVERGED:
            ratios.append(float(better[case]) / float(worse[case]))
    if not ratios:
        return "a figure only"
    return _span(ratios)


def _convergence_row(ranking: Ranking, search: str, pairs: list[Pair]) -> list[str | int]:
    first_solves = 0
    second_solves = 0
    holds = 0
    for pair in pairs:
        first_solves += pair.better.is_solved
        second_solves += pair.worse.is_solved
        holds += pair.better.is_solved and not pair.worse.is_solved
    name = f"{ranking.better} converges where {ranking.worse} does not"
    return [ranking.source, name, search, len(pairs), first_solves, second_solves, _verdict(holds, len(pairs))]


def finding(ratios: list[float], noise: float = 1.0) -> str:
    """Whether a ranking holds, from its ratios of work on each case. Those within ``noise`` of 1 decide nothing."""
    holds = 0
    undecided = 0
    for ratio in ratios:
        if ratio < 1 / noise:
            holds += 1
        elif ratio < noise:
            undecided += 1
    if undecided == len(ratios):
        verdict = "too close to call"
    elif undecided > 0:
        verdict = f"{_verdict(holds, len(ratios))}; too close to call on {undecided}"
    else:
        verdict = _verdict(holds, len(ratios))
    return f"{verdict} ({_span(ratios)})"


def _verdict(holds: int, cases: int) -> str:
    if holds == cases:
        return "holds"
    if holds == 0:
        return "does not hold"
    return f"holds on {holds} of {cases}"


def _span(ratios: list[float]) -> str:
    lowest = _ratio_text(min(ratios))
    highest = _ratio_text(max(ratios))
    if lowest == highest:
        return lowest
    return f"{lowest} to {highest}"


def _ratio_text(ratio: float) -> str:
    if ratio == math.inf:
        return NOT_CONVERGED
    if ratio >= 10:
        return f"{ratio:.0f}"
    return f"{ratio:.2g}"
