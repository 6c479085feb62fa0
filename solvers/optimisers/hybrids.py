"""The four optimisers that Abdullah et al. (2020) put inside ICA (step 8), with the values of Table AI.

The paper leaves their step lengths open. Ours follow the population's spread, since a fixed length cannot
both search the box and settle to many digits.
"""

import math

import numpy as np

from .imperialist import Population, genes

COOLING_ITERATIONS = 50  # the paper's limit on the iterations, over which the grasshoppers' c falls


def genetic(world: Population, generations: int) -> None:
    """Case 1: extended-line crossover, Gaussian mutation, and survival of the fittest."""
    crossover_share = 0.7
    mutation_share = 0.3
    mutation_rate = 0.1
    extension = 0.4
    random = world.random
    size = len(world.x)
    children = round(crossover_share * size)
    mutants = round(mutation_share * size)
    for _ in range(generations):
        mothers = world.shuffled()[:children]
        fathers = world.shuffled()[:children]
        offspring = mothers + random.uniform(-extension, 1 + extension, mothers.shape) * (fathers - mothers)
        parents = world.shuffled()[:mutants]
        step_length = world.x.std(axis=0) * 10 ** random.uniform(0, 2, (mutants, 1))
        is_mutated = genes(parents.shape, mutation_rate, random)
        mutated = parents + is_mutated * step_length * random.normal(size=parents.shape)
        new_x, new_cost = world.evaluate(np.vstack([offspring, mutated]))
        x = np.vstack([world.x, new_x])
        cost = np.concatenate([world.cost, new_cost])
        fittest = np.argsort(cost)[:size]
        world.x = x[fittest]
        world.cost = cost[fittest]


def differential(world: Population, generations: int) -> None:
    """Case 2: DE/rand/1/bin."""
    crossover = 0.5
    lowest_scale = 0.4
    highest_scale = 1.0
    for _ in range(generations):
        base = world.shuffled()
        scale = world.random.uniform(lowest_scale, highest_scale, (len(world.x), 1))
        mutant = base + scale * (world.shuffled() - world.shuffled())
        world.improve(np.where(genes(mutant.shape, crossover, world.random), mutant, world.x))


def flower(world: Population, generations: int) -> None:
    """Case 3: Lévy flights towards the best flower, or a local step between two others."""
    switch = 0.8  # the chance of a flight
    index = 1.5  # of the Lévy distribution
    random = world.random
    size = len(world.x)
    # Mantegna's recipe for Lévy-distributed steps
    sigma = math.gamma(1 + index) * math.sin(math.pi * index / 2) / math.gamma((1 + index) / 2)
    sigma = (sigma / index / 2 ** ((index - 1) / 2)) ** (1 / index)
    for _ in range(generations):
        levy = random.normal(0, sigma, (size, 1)) / abs(random.normal(size=(size, 1))) ** (1 / index)
        far = levy * (world.x[world.cost.argmin()] - world.x)
        near = random.random((size, 1)) * (world.shuffled() - world.shuffled())
        world.improve(world.x + np.where(random.random((size, 1)) < switch, far, near))


def grasshopper(world: Population, generations: int) -> None:
    """Case 4: each grasshopper lands near the best one, displaced by the swarm's social forces.

    The coefficient c falls by a fixed factor in each generation. Falling linearly, as in the original, it
    would leave only the last few generations for all the digits after the third.
    """
    c_max = 1.0
    c_min = 0.00004
    attraction = 0.5
    length = 1.5  # over which the attraction fades
    for generation in range(generations):
        cooled = min((world.age + generation / generations) / COOLING_ITERATIONS, 1)
        c = c_max * (c_min / c_max) ** cooled
        z = (world.x - world.x.mean(axis=0)) / (world.x.std(axis=0) + 1e-300)  # in standard deviations
        squares = np.sum(z * z, axis=1)
        distance = np.sqrt(np.maximum(squares[:, None] + squares - 2 * z @ z.T, 1e-12))
        mapped = 2 + distance % 2  # as in the original: the range in which the force changes sign
        force = (attraction * np.exp(-mapped / length) - np.exp(-mapped)) / distance
        np.fill_diagonal(force, 0)
        social = (force @ z - force.sum(axis=1, keepdims=True) * z) * (world.upper - world.lower) / 2
        best = world.cost.argmin()
        moved = world.x[best] + c * c * social * world.random.random(social.shape)
        moved[best] = world.x[best]
        world.x, world.cost = world.evaluate(moved)
