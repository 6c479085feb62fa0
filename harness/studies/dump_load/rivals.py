"""The ant colony against the three rivals of Kreishan and Zobaa (2023), 4.2, but at equal evaluations."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from ....solvers.optimisers.ant_colony import ant_colony
from ....solvers.optimisers.moga import moga
from ....solvers.optimisers.pareto import hypervolumes
from ...document import Figure, Section, Series, Table
from ..runner import Run, Runner, Task

METHODS = ("ant colony", "NSGA-II", "MOGA", "MOPSO")


@dataclass(frozen=True)
class OptimiserRun:
    method: str
    seed: int
    run: Run
    hypervolume: float


def compare_methods(task: Task, first: Run, seeds: Sequence[int], runner: Runner) -> list[OptimiserRun]:
    """``first`` is the ant colony's run on the first seed, which is not repeated."""
    from ....solvers.optimisers.pymoo_methods import mopso, nsga2

    entries = list(product(METHODS, seeds))
    plans = list(product((ant_colony, nsga2, moga, mopso), seeds))
    runs = [first, *runner.searches(task, first.outcome.evaluations, plans[1:])]
    volumes = hypervolumes([run.outcome.front_f for run in runs])
    return [OptimiserRun(*entry, run, float(volume)) for entry, run, volume in zip(entries, runs, volumes, strict=True)]


def comparison_section(heats: Sequence[OptimiserRun]) -> Section:
    by_method = {method: [heat for heat in heats if heat.method == method] for method in METHODS}
    summary, series = [], []
    for method, own in by_method.items():
        volumes = [heat.hypervolume for heat in own]
        feasible = f"{sum(heat.run.outcome.is_feasible for heat in own)} of {len(own)}"
        summary.append((method, np.median(volumes), min(volumes), max(volumes), feasible))
        series.append(Series(method, [method] * len(own), volumes, "points"))
    runs = [(x.method, x.seed, x.run.outcome.evaluations, len(x.run.outcome.front_f), x.hypervolume) for x in heats]
    text = (
        f"Each run has {heats[0].run.outcome.evaluations:,} evaluations on the same scenarios, and is scored on the "
        "non-dominated set of all that it evaluated, thinned to 1,000. The hypervolume is the share of one box that "
        "this set dominates: from the best to 1.1 times the span of the pooled front. Larger is better."
    )
    tables = (
        Table("methods", "Hypervolume by method", ["Method", "Median", "Least", "Most", "Feasible runs"], summary),
        Table("method-runs", "Each run", ["Method", "Seed", "Evaluations", "Front", "Hypervolume"], runs, "", False),
    )
    figure = Figure("hypervolume", "Hypervolume of each run", "Method", "Hypervolume", series)
    return Section("Optimisers compared", [text], tables, [figure])
