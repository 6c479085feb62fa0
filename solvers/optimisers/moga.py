"""A multi-objective genetic algorithm after Fonseca and Fleming: Pareto ranks, shared fitness and no elitism.

pymoo has none. The population and the two probabilities are those of Kreishan and Zobaa (2023), 4.2, who give
no more. The Gray code, the two-point crossover and the niche radius are ours.
"""

import numpy as np

from .pareto import dominates
from .problem import Outcome, Problem, Record, Seed

BITS = 16
CROSSOVER = 0.8  # the chance for a pair
MUTATION = 0.001  # the chance for a bit
NICHE_RADIUS = 0.1  # of the population's span in each objective


def moga(problem: Problem, evaluations: int, *, seed: Seed = 0, population: int = 100) -> Outcome:
    """Minimise several objectives."""
    random = np.random.default_rng(seed)
    record = Record(problem, evaluations)
    genes = random.random((population, len(problem.lower) * BITS)) < 0.5
    while record.left:
        fitness = _shared_fitness(record.penalised(_decoded(genes, problem)))
        genes = _crossed(genes[_universal_sample(fitness, random)], random)
        genes ^= random.random(genes.shape) < MUTATION
    return record.outcome()


def _decoded(genes: np.ndarray, problem: Problem) -> np.ndarray:
    """From Gray code to the variables' values."""
    binary = np.logical_xor.accumulate(genes.reshape(len(genes), -1, BITS), axis=2)
    lower, upper = problem.box
    return lower + (upper - lower) * (binary @ 2 ** np.arange(BITS)[::-1]) / (2**BITS - 1)


def _shared_fitness(f: np.ndarray) -> np.ndarray:
    """Fitness falls linearly with rank. Those of one rank divide its total, and the crowded get less of it."""
    dominated_by = dominates(f, f).sum(axis=0)
    _, rank, size = np.unique(dominated_by, return_inverse=True, return_counts=True)
    total = np.bincount(np.sort(rank), np.arange(len(f), 0, -1))
    span = np.ptp(f[rank == 0], axis=0)
    apart = abs((f[:, None] - f) / np.where(span > 0, span, 1)).max(axis=2)
    closeness = np.maximum(1 - apart / NICHE_RADIUS, 0)
    room = 1 / np.where(rank[:, None] == rank, closeness, 0).sum(axis=1)
    return total[rank] * room / np.bincount(rank, room, len(size))[rank]


def _universal_sample(fitness: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Stochastic universal sampling: evenly spaced pointers on a wheel of the fitnesses."""
    edges = fitness.cumsum()
    pointers = (random.random() + np.arange(len(fitness))) / len(fitness) * edges[-1]
    return random.permutation(np.searchsorted(edges[:-1], pointers))


def _crossed(parents: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Two-point crossover of the first half with the second. An odd one out stays as it is."""
    pairs = len(parents) // 2
    position = np.arange(parents.shape[1])
    start, end = np.sort(random.integers(len(position) + 1, size=(2, pairs, 1)), axis=0)
    swap = (start <= position) & (position < end) & (random.random((pairs, 1)) < CROSSOVER)
    a = parents[:pairs]
    b = parents[pairs : 2 * pairs]
    return np.vstack([np.where(swap, b, a), np.where(swap, a, b), parents[2 * pairs :]])
