"""A mixed-integer ant colony, of our own, built from the published ideas that Kreishan and Zobaa describe.

Ants are drawn from Gaussian kernels on the best candidates so far (Schlüter, Egea and Banga), and ranked
by the oracle penalty (Schlüter and Gerdts). Several objectives are met as a series of single ones: each
alone, to find the utopia and the nadir; then weights between those, across the front; last, the even balance.
The kernels' widths and the shares of the budget are ours, and there is no local solver.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .pareto import balance
from .problem import Outcome, Problem, Record, Seed

FIRST_ORACLE = 1e9
STALE_GENERATIONS = 25
UTOPIA_SHARE, BALANCE_SHARE = 0.35, 0.15  # of the budget, with several objectives; the rest fills the front
SUBPROBLEMS = 10
Target = Callable[[np.ndarray], np.ndarray]  # one score for each row of objectives


def ant_colony(problem: Problem, evaluations: int, *, seed: Seed = 0, ants: int = 50, kernels: int = 12) -> Outcome:
    """Each generation of ``ants`` is evaluated at once."""
    random, record = np.random.default_rng(seed), Record(problem, evaluations)
    colony = _Colony(record, random, ants, kernels)
    if problem.objectives == 1:
        while record.left:  # a restart leaves the best behind, and takes its value as the oracle to beat
            colony.run(lambda f: f[:, 0], record.left, oracle=record.f.min(initial=FIRST_ORACLE))
        return record.outcome()
    while record.left and not len(record.f):
        colony.run(lambda f: f.sum(axis=1), record.left, until_feasible=True)
    for k in range(problem.objectives):  # the other objectives only break ties, so that the nadir is a true one
        weights = np.where(np.arange(problem.objectives) == k, 1, 1e-4)
        share = int(UTOPIA_SHARE * evaluations / problem.objectives)
        colony.run(lambda f, weights=weights: (weights * record.distance(f)).sum(axis=1), share, from_archive=True)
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
        record, stop = self.record, min(self.record.evaluations + evaluations, self.record.budget)
        known = np.argsort(target(record.f), kind="stable")[: self.kernels // 2 if from_archive else 0]
        x, f, violation = record.x[known], record.f[known], np.zeros(len(known))
        new, stale, best = record.problem.sample(self.ants, self.random), 0, np.inf
        while record.evaluations < stop and stale < STALE_GENERATIONS and not (until_feasible and len(record.f)):
            new_f, new_violation = record(new)
            x, f, violation = np.vstack([x, new]), np.vstack([f, new_f]), np.concatenate([violation, new_violation])
            penalty = oracle_penalty(score := target(f), violation, oracle)
            # Under a distant oracle, rounding makes the penalties of feasible ants equal; the score parts them.
            order = np.lexsort((score, penalty))[: self.kernels]
            x, f, violation = x[order], f[order], violation[order]
            lead = violation[0] or score[order[0]]
            stale, best = stale + 1 if abs(lead - best) <= 1e-7 * abs(lead) else 0, lead
            new = _draw(record.problem, x, self.ants, self.random)

    def fill_front(self) -> None:
        """One generation, shared among subproblems of random weights. Each takes its kernels from the archive."""
        record, distance, groups = self.record, self.record.distance(self.record.f), []
        for weights in self.random.dirichlet(np.ones(record.problem.objectives), SUBPROBLEMS):
            best = np.argsort(balance(weights * distance), kind="stable")[: self.kernels]
            groups.append(_draw(record.problem, record.x[best], -(-self.ants // SUBPROBLEMS), self.random))
        record(np.vstack(groups))


def _draw(problem: Problem, kernels: np.ndarray, ants: int, random: np.random.Generator) -> np.ndarray:
    weights = np.arange(len(kernels), 0, -1)
    centre = kernels[random.choice(len(kernels), ants, p=weights / weights.sum())]
    spread = abs(kernels - centre[:, None]).mean(axis=1) * random.choice([0.3, 1.0, 2.0], (ants, 1))
    step = random.normal(0, spread)
    # Half the kernels lie along the archive's own directions, which lets the colony follow a narrow valley.
    turned = random.normal(size=(ants, len(kernels))) @ (kernels - kernels.mean(axis=0)) * 2 / np.sqrt(len(kernels))
    step[::2] = turned[::2]
    if count := len(problem.integers):  # integers keep moving after the archive has agreed on them
        width = (problem.upper - problem.lower)[list(problem.integers)]
        jump = random.normal(0, np.maximum(1, width * random.choice([0, 0.3], (ants, count))))
        step[:, problem.integers] += jump * (random.random((ants, count)) < 0.25 / count)
    return problem.repair(centre + step)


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
