"""A mixed-integer ant colony, of our own, built from the published ideas that Kreishan and Zobaa describe.

Ants are drawn from Gaussian kernels on the best candidates so far (Schlüter, Egea and Banga), and ranked
by the oracle penalty (Schlüter and Gerdts). Several objectives are met as a series of single ones, weighted
between the archive's utopia and nadir points.
"""

from collections.abc import Callable, Iterator

import numpy as np

from .problem import Outcome, Problem, Record, Seed

FIRST_ORACLE = 1e9
STALE_GENERATIONS = 25


def ant_colony(problem: Problem, evaluations: int, *, seed: Seed = 0, ants: int = 50, kernels: int = 12) -> Outcome:
    random, record = np.random.default_rng(seed), Record(problem)
    several = problem.objectives > 1
    generations = max(evaluations // ants // (3 * problem.objectives + 4), 4) if several else evaluations
    for target in _targets(record, evaluations, random):
        stop = min(record.evaluations + generations * ants, evaluations)
        _colony(record, target, stop, ants, kernels, random)
    return record.outcome()


def _targets(record: Record, evaluations: int, random: np.random.Generator) -> Iterator[Callable[..., np.ndarray]]:
    """Each objective alone, to find the utopia; then weights across the front; at the end, the balance."""
    count, k = record.problem.objectives, 0
    while record.evaluations < evaluations:
        if count == 1 or record.evaluations > 0.75 * evaluations:
            yield record.balance
        elif k < count:
            yield (
                lambda f, k=k: f[:, k] / (abs(record.f[:, k]).mean() if len(record.f) else 1) + 1e-6 * record.balance(f)
            )
        else:
            weights = random.dirichlet(np.ones(count))
            yield lambda f, weights=weights: record.balance(f, weights)
        k += 1


def _colony(
    record: Record, target: Callable[..., np.ndarray], stop: int, ants: int, kernels: int, random: np.random.Generator
) -> None:
    """One run, until it goes stale or has used its share. It starts from fresh ants and the archive's best."""
    problem = record.problem
    known = np.argsort(target(record.f))[: kernels // 2]
    x, f, violation = record.x[known], record.f[known], np.zeros(len(known))
    oracle = FIRST_ORACLE
    if problem.objectives == 1 and len(known):  # a restart leaves the best behind, and aims to beat it
        oracle, x, f, violation = f.item(), x[:0], f[:0], violation[:0]
    new, stale, best = problem.sample(ants, random), 0, np.inf
    while record.evaluations < stop and stale < STALE_GENERATIONS:
        new = new[: stop - record.evaluations]
        new_f, new_violation = record(new)
        x, f, violation = np.vstack([x, new]), np.vstack([f, new_f]), np.concatenate([violation, new_violation])
        penalty = oracle_penalty(score := target(f), violation, oracle)
        # Under a distant oracle, rounding makes the penalties of feasible ants equal; the score parts them.
        order = np.lexsort((score, penalty))[:kernels]
        x, f, violation = x[order], f[order], violation[order]
        lead = violation[0] or score[order[0]]
        stale, best = stale + 1 if abs(lead - best) <= 1e-7 * abs(lead) else 0, lead
        new = _draw(problem, x, ants, random)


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
