"""The imperialist competitive algorithm as a frame for another optimiser: Abdullah et al. (2020), III.B."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

# Table AI
COUNTRIES = 100
EMPIRES = 5
ASSIMILATION = 1.5
REVOLUTION_CHANCE = 0.05  # for a colony
REVOLUTION_RATE = 0.1  # for a variable of that colony
COLONY_WEIGHT = 0.2  # in the total cost of an empire


@dataclass
class Population:
    """The countries, one to a row of ``x``, and their costs."""

    x: np.ndarray
    cost: np.ndarray
    function: Callable[[np.ndarray], np.ndarray]
    lower: np.ndarray
    upper: np.ndarray
    random: np.random.Generator
    age: int = 0  # iterations of the frame so far

    def evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The positions, brought inside the bounds, and their costs."""
        x = np.minimum(np.maximum(x, self.lower), self.upper)
        return x, self.function(x)

    def improve(self, trial: np.ndarray) -> None:
        """Each member takes its trial position if that is better."""
        trial, cost = self.evaluate(trial)
        better = cost < self.cost
        self.x[better] = trial[better]
        self.cost[better] = cost[better]

    def shuffled(self) -> np.ndarray:
        """A random member for each member."""
        return self.x[self.random.permutation(len(self.x))]


# Step 8: improves a population in place, for a number of generations.
Hybrid = Callable[[Population, int], None]


def imperialist(
    function: Callable[[np.ndarray], np.ndarray],
    lower: np.ndarray,
    upper: np.ndarray,
    hybrid: Hybrid,
    generations: int,
    seed: int,
) -> Iterator[tuple[np.ndarray, float]]:
    """The best country and its cost after each iteration, for as long as the caller goes on."""
    random = np.random.default_rng(seed)
    x = random.uniform(lower, upper, (COUNTRIES, len(lower)))  # step 2
    world = Population(x, function(x), function, lower, upper, random)  # step 3
    rulers = np.argsort(world.cost)[:EMPIRES]  # step 4
    empire = random.choice(EMPIRES, COUNTRIES, p=_chances(world.cost[rulers]))
    empire[rulers] = np.arange(EMPIRES)
    while True:
        ruler = _rulers(empire, world.cost)
        is_colony = ruler != np.arange(COUNTRIES)
        moved = world.x + ASSIMILATION * random.random(world.x.shape) * (world.x[ruler] - world.x)  # step 5
        revolts = (random.random((COUNTRIES, 1)) < REVOLUTION_CHANCE) & genes(world.x.shape, REVOLUTION_RATE, random)
        moved += revolts * random.normal(0, 0.1 * (upper - lower), world.x.shape)  # step 6
        world.x[is_colony], world.cost[is_colony] = world.evaluate(moved[is_colony])
        hybrid(world, generations)  # step 8; steps 7 and 9 are in _rulers
        _compete(empire, world)  # step 10
        world.age += 1
        yield world.x[world.cost.argmin()].copy(), float(world.cost.min())  # step 11


def genes(shape: tuple[int, ...], rate: float, random: np.random.Generator) -> np.ndarray:
    """A mask that picks each variable with probability ``rate``, and at least one in each row."""
    draw = random.random(shape)
    return (draw < rate) | (draw == draw.min(axis=1, keepdims=True))


def _rulers(empire: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """For each country, the cheapest country of its empire."""
    return np.where(empire[:, None] == empire, cost, np.inf).argmin(axis=1)


def _chances(costs: np.ndarray) -> np.ndarray:
    power = np.exp(-costs / (costs.max() or 1))
    return power / power.sum()


def _compete(empire: np.ndarray, world: Population) -> None:
    """The weakest empire loses its weakest country to another, and falls when it has no colony left."""
    names = np.unique(empire)
    if len(names) == 1:
        return
    total = np.array([_total_cost(world.cost[empire == name]) for name in names])
    loser = total.argmax()
    winner = world.random.choice(np.delete(names, loser), p=_chances(np.delete(total, loser)))
    members = np.flatnonzero(empire == names[loser])
    if len(members) <= 2:  # the ruler and its last colony
        empire[members] = winner
    else:
        empire[members[world.cost[members].argmax()]] = winner


def _total_cost(costs: np.ndarray) -> float:
    """The cost of an empire, from those of its countries."""
    ruler, *colonies = np.sort(costs)
    if not colonies:
        return ruler
    return ruler + COLONY_WEIGHT * np.mean(colonies)
