"""A mixed-integer ant colony, of our own, built from the published ideas that Kreishan and Zobaa describe.

Ants are drawn from Gaussian kernels on the best candidates so far (Schlüter, Egea and Banga), and ranked
by the oracle penalty (Schlüter and Gerdts). Several objectives are met as a series of single ones: each
alone, to find the utopia and the nadir; then weights between those, across the front; last, the even balance.
The kernels' widths and the shares of the budget are ours, and there is no local solver.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from .pareto import balance
from .problem import Outcome, Problem, Record, Seed

FIRST_ORACLE = 1e9  # above any objective, while no feasible value is known
STALE_GENERATIONS = 25  # a run ends after this many without a change in its best ant
# Shares of the budget, with several objectives; the rest fills the front.
UTOPIA_SHARE = 0.35
BALANCE_SHARE = 0.15
TIE_BREAK = 1e-4  # the weight of the other objectives while one is minimised, so that the nadir is a true one
SUBPROBLEMS = 10
KERNEL_WIDTHS = [0.3, 1.0, 2.0]  # as multiples of the mean distance between the kernels
Target = Callable[[np.ndarray], np.ndarray]  # one score for each row of objectives


def ant_colony(problem: Problem, evaluations: int, *, seed: Seed = 0, ants: int = 50, kernels: int = 12) -> Outcome:
    """Minimise one objective or several.

    Args:
        problem: What to minimise.
        evaluations: The budget, in candidates.
        seed: Fixes the random numbers.
        ants: The candidates in a generation, which is evaluated at once.
        kernels: How many of the best candidates the next generation is drawn around.

    Returns:
        The best candidate, or with several objectives the best balanced one, and the Pareto front.
    """
    record = Record(problem, evaluations)
    colony = _Colony(record, np.random.default_rng(seed), ants, kernels)
    if problem.objectives == 1:
        while record.left:  # a restart leaves the best behind, and takes its value as the oracle to beat
            colony.run(lambda f: f[:, 0], record.left, oracle=record.f.min(initial=FIRST_ORACLE))
        return record.outcome()

    def weighted_distance(weights: np.ndarray, f: np.ndarray) -> np.ndarray:
        return (weights * record.distance(f)).sum(axis=1)

    while record.left and not len(record.f):
        colony.run(lambda f: f.sum(axis=1), record.left, until_feasible=True)
    for objective in range(problem.objectives):
        weights = np.full(problem.objectives, TIE_BREAK)
        weights[objective] = 1
        share = int(UTOPIA_SHARE * evaluations / problem.objectives)
        colony.run(partial(weighted_distance, weights), share, from_archive=True)
    while record.left > BALANCE_SHARE * evaluations:
        colony.fill_front()
    while record.left:
        colony.run(lambda f: balance(record.distance(f)), record.left, from_archive=True)
    return record.outcome()


@dataclass(frozen=True)
class _Colony:
    record: Record
    random: np.random.Generator
    ants: int
    kernels: int

    def run(
        self,
        target: Target,
        evaluations: int,
        *,
        oracle: float = FIRST_ORACLE,
        from_archive: bool = False,
        until_feasible: bool = False,
    ) -> None:
        """Minimise one target from fresh ants, until the run goes stale or has used its ``evaluations``."""
        record = self.record
        end = min(record.evaluations + evaluations, record.budget)
        inherited = self.kernels // 2 if from_archive else 0
        known = np.argsort(target(record.f), kind="stable")[:inherited]
        x = record.x[known]
        f = record.f[known]
        violation = np.zeros(len(known))
        ants = record.problem.sample(self.ants, self.random)
        stale = 0
        last_best = np.inf
        while record.evaluations < end and stale < STALE_GENERATIONS:
            if until_feasible and len(record.f):
                return
            ants_f, ants_violation = record(ants)
            x = np.vstack([x, ants])
            f = np.vstack([f, ants_f])
            violation = np.concatenate([violation, ants_violation])
            score = target(f)
            # Under a distant oracle, rounding makes the penalties of feasible ants equal; the score parts them.
            kept = np.lexsort((score, oracle_penalty(score, violation, oracle)))[: self.kernels]
            x = x[kept]
            f = f[kept]
            violation = violation[kept]
            best = violation[0] or score[kept[0]]
            if abs(best - last_best) <= 1e-7 * abs(best):
                stale += 1
            else:
                stale = 0
            last_best = best
            ants = _draw(record.problem, x, self.ants, self.random)

    def fill_front(self) -> None:
        """One generation, shared among subproblems of random weights. Each takes its kernels from the archive."""
        record = self.record
        distance = record.distance(record.f)
        groups = []
        for weights in self.random.dirichlet(np.ones(record.problem.objectives), SUBPROBLEMS):
            best = np.argsort(balance(weights * distance), kind="stable")[: self.kernels]
            groups.append(_draw(record.problem, record.x[best], math.ceil(self.ants / SUBPROBLEMS), self.random))
        record(np.vstack(groups))


def _draw(problem: Problem, kernels: np.ndarray, ants: int, random: np.random.Generator) -> np.ndarray:
    """New ants round the kernels, which come best first and are chosen by rank."""
    weights = np.arange(len(kernels), 0, -1)
    centre = kernels[random.choice(len(kernels), ants, p=weights / weights.sum())]
    spread = abs(kernels - centre[:, None]).mean(axis=1) * random.choice(KERNEL_WIDTHS, (ants, 1))
    step = random.normal(0, spread)
    # Half the kernels lie along the archive's own directions, which lets the colony follow a narrow valley.
    directions = kernels - kernels.mean(axis=0)
    along_directions = random.normal(size=(ants, len(kernels))) @ directions * 2 / np.sqrt(len(kernels))
    step[::2] = along_directions[::2]
    if problem.integers:
        step[:, problem.integers] += _integer_jumps(problem, ants, random)
    return problem.repair(centre + step)


def _integer_jumps(problem: Problem, ants: int, random: np.random.Generator) -> np.ndarray:
    """One ant in four changes an integer, by about 1 or by far. So they move after the archive has agreed on them."""
    count = len(problem.integers)
    width = (problem.upper - problem.lower)[list(problem.integers)]
    jump = random.normal(0, np.maximum(1, width * random.choice([0, 0.3], (ants, count))))
    is_taken = random.random((ants, count)) < 0.25 / count
    return np.where(is_taken, jump, 0.0)


def oracle_penalty(f: np.ndarray, violation: np.ndarray, oracle: float) -> np.ndarray:
    """A blend of the violation and the distance above the oracle, the value that the search hopes to beat."""
    gap = abs(f - oracle)
    with np.errstate(all="ignore"):
        ratio = np.sqrt(gap / violation)
        nearly_feasible = (gap * (1 - 1 / (3 * np.sqrt(3))) - violation) / (gap - violation)
        alpha = np.select(
            [f <= oracle, violation < gap / 3, violation <= gap], [0, nearly_feasible, 1 - 0.5 / ratio], ratio / 2
        )
    return np.where((f <= oracle) & (violation == 0), -gap, alpha * gap + (1 - alpha) * violation)
