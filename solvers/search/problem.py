"""A problem to minimise, and the record of a search on it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

Seed = int | np.random.Generator
FAILED = 1e6  # the violation of a candidate that could not be evaluated


@dataclass(frozen=True)
class Problem:
    """``evaluate`` maps candidates (rows) to their objectives (rows) and constraint violations (0 if feasible)."""

    lower: np.ndarray
    upper: np.ndarray
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    integers: tuple[int, ...] = ()
    objectives: int = 1

    def repair(self, x: np.ndarray) -> np.ndarray:
        x = np.clip(x, self.lower, self.upper)
        x[..., self.integers] = np.round(x[..., self.integers])
        return x

    def sample(self, count: int, random: np.random.Generator) -> np.ndarray:
        margin = 0.5 * np.isin(np.arange(len(self.lower)), self.integers)  # so that end values get a full share
        return self.repair(random.uniform(self.lower - margin, self.upper + margin, (count, len(self.lower))))


@dataclass(frozen=True)
class Outcome:
    """The chosen candidate, and the feasible candidates that no other dominates."""

    x: np.ndarray
    f: np.ndarray
    violation: float
    front_x: np.ndarray
    front_f: np.ndarray
    evaluations: int

    @property
    def is_feasible(self) -> bool:
        return self.violation == 0


class Record:
    """Evaluates for an optimiser, counts, and keeps the Pareto archive, so that all are scored alike."""

    def __init__(self, problem: Problem, capacity: int = 1000) -> None:
        self.problem, self.capacity, self.evaluations = problem, capacity, 0
        self.x, self.f = np.empty((0, len(problem.lower))), np.empty((0, problem.objectives))
        self._least_violation = (problem.lower, np.full(problem.objectives, np.inf), np.inf)

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = self.problem.repair(x)
        f, violation = self.problem.evaluate(x)
        failed = ~(np.isfinite(f).all(axis=1) & np.isfinite(violation))
        f, violation = np.where(failed[:, None], FAILED, f), np.where(failed, np.fmin(violation, FAILED), violation)
        violation[failed & (violation <= 0)] = FAILED
        self.evaluations += len(x)
        if violation[k := violation.argmin()] < self._least_violation[2]:
            self._least_violation = x[k], f[k], float(violation[k])
        self._archive(x[violation == 0], f[violation == 0])
        return f, violation

    def _archive(self, x: np.ndarray, f: np.ndarray) -> None:
        fresh = ~_covers(self.f, f).any(axis=0)
        x, f = x[fresh], f[fresh]
        among = _covers(f, f)
        fresh = ~(among & (~among.T | np.triu(among, 1))).any(axis=0)  # of equals, the first stays
        kept = ~_covers(f[fresh], self.f).any(axis=0)
        self.x, self.f = np.vstack([self.x[kept], x[fresh]]), np.vstack([self.f[kept], f[fresh]])
        if len(self.f) > self.capacity:
            room = _crowding(self.f)
            room[self.balance(self.f).argmin()] = np.inf
            kept = np.sort(np.argsort(-room, kind="stable")[: self.capacity])
            self.x, self.f = self.x[kept], self.f[kept]

    def balance(self, f: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The utopia-nadir target function: equations (33) to (38) of Kreishan and Zobaa (2022)."""
        if not len(self.f) or self.problem.objectives == 1:
            return f.sum(axis=1)
        utopia, nadir = self.f.min(axis=0), self.f[self.f.argmin(axis=0)].max(axis=0)
        distance = weights * (f - utopia) / np.where(nadir > utopia, nadir - utopia, np.maximum(abs(utopia), 1e-12))
        return distance.sum(axis=1) + abs(distance - distance.mean(axis=1, keepdims=True)).sum(axis=1)

    def outcome(self) -> Outcome:
        if not len(self.f):
            return Outcome(*self._least_violation, self.x, self.f, self.evaluations)
        k = self.balance(self.f).argmin()
        return Outcome(self.x[k], self.f[k], 0.0, self.x, self.f, self.evaluations)


def _covers(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """[i, j] is true where a[i] is no worse than b[j] in every objective."""
    result = np.ones((len(a), len(b)), dtype=bool)
    for mine, theirs in zip(a.T, b.T, strict=True):
        result &= mine[:, None] <= theirs
    return result


def _crowding(f: np.ndarray) -> np.ndarray:
    room = np.zeros(len(f))
    for values in f.T:
        order = values.argsort()
        room[order[1:-1]] += (values[order[2:]] - values[order[:-2]]) / (np.ptp(values) or 1)
        room[order[[0, -1]]] = np.inf
    return room
