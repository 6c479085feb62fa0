"""The ant colony beside the three other optimisers of Kreishan and Zobaa (2023), 4.2, but at equal evaluations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....solvers.optimisers.ant_colony import ant_colony
from ....solvers.optimisers.moga import moga
from ....solvers.optimisers.pareto import hypervolumes
from ...document import Figure, Section, Series, Table
from ..runner import Run, Runner, SearchPlan, Task

METHODS = ("ant colony", "NSGA-II", "MOGA", "MOPSO")


@dataclass(frozen=True)
class OptimiserRun:
    """One method's search from one seed, and its score."""

    method: str
    seed: int
    run: Run
    hypervolume: float


def compare_methods(task: Task, first: Run, seeds: Sequence[int], runner: Runner) -> list[OptimiserRun]:
    """Runs each of the ``METHODS`` from each seed.

    Args:
        task: The design problem.
        first: The ant colony's run from the first seed, which is not repeated. It sets the number of evaluations.
        seeds: One for each run of a method.
        runner: It runs the searches.

    Returns:
        The runs, method by method, with ``first`` first.
    """
    from ....solvers.optimisers.pymoo_methods import mopso, nsga2

    labels = []
    plans = []
    for method, optimiser in zip(METHODS, (ant_colony, nsga2, moga, mopso), strict=True):
        for seed in seeds:
            labels.append((method, seed))
            plans.append(SearchPlan(optimiser, seed))
    runs = [first, *runner.searches(task, first.outcome.evaluations, plans[1:])]
    volumes = hypervolumes([run.outcome.front_f for run in runs])
    return [
        OptimiserRun(method, seed, run, float(volume))
        for (method, seed), run, volume in zip(labels, runs, volumes, strict=True)
    ]


def comparison_section(runs: Sequence[OptimiserRun]) -> Section:
    """The report's tables and figure of the runs' hypervolumes."""
    summary = []
    series = []
    for method in METHODS:
        own = [entry for entry in runs if entry.method == method]
        volumes = [entry.hypervolume for entry in own]
        feasible = sum(entry.run.outcome.is_feasible for entry in own)
        summary.append((method, np.median(volumes), min(volumes), max(volumes), f"{feasible} of {len(own)}"))
        series.append(Series(method, [method] * len(own), volumes, "points"))
    each_run = []
    for entry in runs:
        outcome = entry.run.outcome
        each_run.append((entry.method, entry.seed, outcome.evaluations, len(outcome.front_f), entry.hypervolume))
    text = (
        f"Each run has {runs[0].run.outcome.evaluations:,} evaluations on the same scenarios, and is scored on the "
        "non-dominated set of all that it evaluated, thinned to 1,000. The hypervolume is the share of one box that "
        "this set dominates: from the best to 1.1 times the span of the pooled front. Larger is better."
    )
    run_columns = ["Method", "Seed", "Evaluations", "Front", "Hypervolume"]
    tables = [
        Table("methods", "Hypervolume by method", ["Method", "Median", "Least", "Most", "Feasible runs"], summary),
        Table("method-runs", "Each run", run_columns, each_run, in_terminal=False),
    ]
    figure = Figure("hypervolume", "Hypervolume of each run", "Method", "Hypervolume", series)
    return Section("Optimisers compared", [text], tables, [figure])
