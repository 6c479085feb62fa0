"""Differential evolution, DE/rand/1/bin, by scipy: section 4.1 of Nguyen and Lis (2023).

Departures: integers are rounded for evaluation, a feasible candidate beats any infeasible one, and a
population that has shrunk to one value starts afresh.
"""

import math

import numpy as np

from .problem import Outcome, Problem, Record, Seed


def differential_evolution(
    problem: Problem,
    evaluations: int,
    *,
    seed: Seed = 0,
    population: int = 30,
    scale: float = 0.5,
    crossover: float = 0.9,
) -> Outcome:
    """Minimise one objective. ``scale`` is F of equation (17) and ``crossover`` is CR of (18)."""
    from scipy import optimize

    random = np.random.default_rng(seed)
    record = Record(problem, evaluations)
    while record.left:
        optimize.differential_evolution(
            lambda columns: record.penalised(columns.T)[:, 0],
            np.transpose(problem.box),
            strategy="rand1bin",
            maxiter=math.ceil(record.left / population) - 1,
            init=random.uniform(*problem.box, (population, len(problem.lower))),  # pyright: ignore[reportArgumentType]
            mutation=scale,  # pyright: ignore[reportArgumentType]
            recombination=crossover,
            rng=random,
            tol=0,
            polish=False,
            updating="deferred",
            vectorized=True,
        )
    return record.outcome()
