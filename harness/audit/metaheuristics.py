"""Sets Tables I and III to V of Abdullah et al. (2020) beside our four hybrids of the imperialist algorithm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import Any

from ...cases.readers.case_file import load_case
from ...references.tables import printed_figures
from ...solvers.methods.ica_hybrids import PAPER_THRESHOLD, TOLERANCE, squared_load_va
from ...solvers.optimisers.imperialist import COUNTRIES, EMPIRES
from ..comparison.rounding import rounded
from ..comparison.samples import METHOD, SIGNIFICANCE, compare_means
from ..document import Figure, Section, Series, Table
from .rankings import TIMING_NOISE, finding
from .runs import Run, run_once

SOLVERS = ("icga", "icde", "icfpa", "icgoa")
RANKED_FIRST = "icde"  # by the paper, in average iterations and time on both systems
MEASURES: dict[str, Callable[[Run], float]] = {
    "iterations": lambda run: run.iterations,
    "evaluations": lambda run: run.work.evaluations,
    "seconds": lambda run: run.seconds,
}


@dataclass(frozen=True)
class Sample:
    """One solver on one system: what is printed, and our run for each seed, to the paper's threshold."""

    case: str
    solver: str
    printed: dict[str, list[str]]  # best, average and worst, by measure
    runs: list[Run]
    with_one_generation: list[Run]

    def values(self, measure: str) -> list[float]:
        """Of every run. As in the paper's step 12, one that has not converged ends at 50 iterations."""
        return [MEASURES[measure](run) for run in self.runs]


def sample_of(system: dict[str, Any], solver: str, seeds: int) -> Sample:
    """Run a solver on one of the printed systems."""
    case = system["case"]
    iterations = system["iterations"][solver]
    printed = {
        "iterations": iterations,
        "evaluations": [str(_implied_evaluations(int(count))) for count in iterations],
        "seconds": system["seconds"][solver],
    }
    runs = []
    with_one_generation = []
    for seed in range(seeds):
        runs.append(run_once(solver, case, stop="paper", seed=seed))
        with_one_generation.append(run_once(solver, case, stop="paper", seed=seed, generations=1))
    return Sample(case, solver, printed, runs, with_one_generation)


def _implied_evaluations(iterations: int) -> int:
    """The first countries; then in each iteration the colonies, and one generation of the inner optimiser."""
    return COUNTRIES + iterations * ((COUNTRIES - EMPIRES) + COUNTRIES)


def metaheuristics_section(samples: Sequence[Sample]) -> Section:
    """The tables and figures, from a sample of each solver on each system."""
    printed = printed_figures("ica-hybrids")
    tables = []
    figures = []
    factors = []
    for system in printed["system"]:
        case = system["case"]
        tables.append(_spread_table(system, samples))
        figures.append(_figure(case, "best", min, samples))
        figures.append(_figure(case, "worst", max, samples))
        factors.append(f"{rounded(TOLERANCE * _squared_load(case) / PAPER_THRESHOLD, 2):g}")
    tables += [_ranking_table(samples), _one_generation_table(samples)]
    for tests in printed["tests"]:
        tables.append(_tests_table(tests, samples))
    looser = " and ".join(factors)
    text = [
        f"The paper makes {printed['runs']} runs of each, and we make {len(samples[0].runs)} (--seeds). Ours stop at "
        f"the paper's threshold, {PAPER_THRESHOLD:g} in W² and var²; our default is {looser} times looser on these two "
        "systems. A run that has not converged counts with its 50 iterations.",
        "An iteration of ours holds 40 generations of the inner optimiser, where the paper's step 8 reads as one, so "
        "equal iterations are not equal work. The paper prints no evaluations: those shown follow from its iterations, "
        "with one generation in each. Its 37-bus network is not printed; ours is fitted.",
    ]
    return Section("Abdullah's hybrids", text, tables, figures)


def _squared_load(case: str) -> float:
    return squared_load_va(load_case(case))


def _solved(runs: list[Run]) -> str:
    return f"{sum(run.is_solved for run in runs)} of {len(runs)}"


def _spread_table(system: dict[str, Any], samples: Sequence[Sample]) -> Table:
    rows = []
    for measure in MEASURES:
        for sample in samples:
            if sample.case == system["case"]:
                values = sample.values(measure)
                ours = [rounded(min(values)), rounded(fmean(values)), rounded(max(values))]
                rows.append([measure, sample.solver, *sample.printed[measure], *ours, _solved(sample.runs)])
    columns = ["measure", "solver", "printed best", "printed average", "printed worst"]
    columns += ["our best", "our average", "our worst", "we solve"]
    title = f"Abdullah et al. (2020), {system['table']}: {system['case']}"
    return Table(f"hybrids-{system['case']}", title, columns, rows, in_terminal=False)


def _ranking_table(samples: Sequence[Sample]) -> Table:
    firsts = {sample.case: sample for sample in samples if sample.solver == RANKED_FIRST}
    rows = []
    for sample in samples:
        if sample.solver == RANKED_FIRST:
            continue
        first = firsts[sample.case]
        row: list[Any] = [sample.case, f"{RANKED_FIRST} beats {sample.solver}"]
        for measure in MEASURES:
            ratio = fmean(first.values(measure)) / fmean(sample.values(measure))
            row.append(finding([ratio], TIMING_NOISE if measure == "seconds" else 1.0))
        rows.append(row)
    columns = ["case", "ranking", "in iterations", "in evaluations", "in time"]
    return Table("hybrids-ranking", "Abdullah's ranking, by our averages", columns, rows)


def _one_generation_table(samples: Sequence[Sample]) -> Table:
    rows = []
    for sample in samples:
        runs = sample.with_one_generation
        objective = median(run.residuals[-1] for run in runs) * _squared_load(sample.case)
        rows.append([sample.case, sample.solver, _solved(runs), rounded(objective, 2)])
    columns = ["case", "solver", "we solve", "median objective at the end (W²)"]
    title = "Ours with one generation in each of 50 iterations"
    return Table("hybrids-one-generation", title, columns, rows, in_terminal=False)


def _tests_table(tests: dict[str, Any], samples: Sequence[Sample]) -> Table:
    measure = tests["measure"]
    by_solver = {sample.solver: sample for sample in samples if sample.case == tests["case"]}
    rows = []
    for pair in tests["pairs"]:
        name = f"{pair['one']} − {pair['other']}"
        means = "differ" if float(pair["p"]) < SIGNIFICANCE else "no difference shown"
        rows.append([name, "printed", pair["f"], pair["f_p"], pair["difference"], pair["t"], pair["p"], means])
        ours = compare_means(by_solver[pair["one"]].values(measure), by_solver[pair["other"]].values(measure))
        if ours:
            figures = [round(ours.levene_f, 3), ours.levene_p, ours.difference, ours.t, ours.p]
            rows.append([name, "ours", *map(rounded, figures), ours.means])
    columns = ["pair", "whose", "Levene F", "Levene p", "difference of means", "t", "t-test p", "means"]
    title = f"Abdullah et al. (2020), {tests['table']}: {measure} on {tests['case']}"
    return Table(f"hybrids-tests-{measure}", title, columns, rows, METHOD, in_terminal=False)


def _figure(case: str, which: str, choose: Callable[..., Run], samples: Sequence[Sample]) -> Figure:
    """As the paper's Figures 7 and 8."""
    series = []
    for sample in samples:
        if sample.case == case:
            run = choose(sample.runs, key=lambda run: (run.iterations, run.residuals[-1]))
            objective = [residual * _squared_load(case) for residual in run.residuals]
            series.append(Series(sample.solver, list(range(1, run.iterations + 1)), objective))
    longest = max(len(line.x) for line in series)
    series.append(Series("the paper's threshold", [1, longest], [PAPER_THRESHOLD, PAPER_THRESHOLD], "limit"))
    title = f"{case}: our {which} run of each"
    return Figure(f"hybrids-{which}-{case}", title, "Iteration", "Objective (W² and var²)", series, y_log=True)
