"""The honey badger algorithm of Hashim et al. (2022), as section 4.2 of Nguyen and Lis (2023) states it.

Equation numbers are those of Nguyen and Lis. Departures:
- The prey moves once an iteration, not after each badger, so that a whole population is evaluated at once.
- Integers are rounded for evaluation, and a feasible candidate beats any infeasible one.
"""

import math

import numpy as np

from .problem import Outcome, Problem, Record, Seed


def honey_badger(
    problem: Problem, evaluations: int, *, seed: Seed = 0, population: int = 30, beta: float = 6.0, c: float = 2.0
) -> Outcome:
    """Minimise one objective. ``beta`` is the ability to get food, of (24), and ``c`` the constant of (23)."""
    random = np.random.default_rng(seed)
    record = Record(problem, evaluations)
    iterations = math.ceil(evaluations / population) - 1
    x = random.uniform(*problem.box, (population, len(problem.lower)))  # (20)
    fitness = record.penalised(x)[:, 0]
    for g in range(1, iterations + 1):
        alpha = c * math.exp(-g / iterations)  # (23)
        new = np.clip(_moved(x, x[fitness.argmin()], alpha, beta, random), *problem.box)
        new_fitness = record.penalised(new)[:, 0]
        better = new_fitness <= fitness  # steps 5 and 6
        x[better] = new[better]
        fitness[better] = new_fitness[better]
    return record.outcome()


def _moved(x: np.ndarray, prey: np.ndarray, alpha: float, beta: float, random: np.random.Generator) -> np.ndarray:
    one_each = (len(x), 1)
    d = prey - x
    strength = ((x - np.roll(x, -1, axis=0)) ** 2).sum(axis=1, keepdims=True)  # (22)
    intensity = random.random(one_each) * strength / (4 * np.pi * (d**2).sum(axis=1, keepdims=True) + 1e-30)  # (21)
    flag = random.choice([1, -1], one_each)
    r3, r4, r5, r7 = random.random((4, *x.shape))
    cardioid = abs(np.cos(2 * np.pi * r4) * (1 - np.cos(2 * np.pi * r5)))
    digging = beta * intensity * prey + r3 * alpha * d * cardioid  # (24)
    honey = r7 * alpha * d  # (25)
    return prey + flag * np.where(random.random(one_each) < 0.5, digging, honey)
