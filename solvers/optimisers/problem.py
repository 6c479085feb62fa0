"""A problem to minimise, and the record of a search on it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .pareto import balance, covers, crowding_distance, normalised, on_front

Seed = int | np.random.Generator
FAILED = 1e6  # the violation, and each objective, of a candidate that could not be evaluated
WORSE_THAN_FEASIBLE = 1e15


@dataclass(frozen=True)
class Problem:
    """``evaluate`` maps candidates (rows) to their objectives (rows) and constraint violations (0 if feasible).

    A candidate with NaN or infinity in either is infeasible.
    """

    lower: np.ndarray
    upper: np.ndarray
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    integers: tuple[int, ...] = ()
    objectives: int = 1

    @property
    def box(self) -> tuple[np.ndarray, np.ndarray]:
        """The bounds for a search in real numbers: wider for integers, so that end values get a full share."""
        margin = 0.5 * np.isin(np.arange(len(self.lower)), self.integers)
        return self.lower - margin, self.upper + margin

    def repair(self, x: np.ndarray) -> np.ndarray:
        """The candidates inside the bounds, with their integers rounded."""
        x = np.clip(x, self.lower, self.upper)
        x[..., self.integers] = np.round(x[..., self.integers])
        return x

    def sample(self, count: int, random: np.random.Generator) -> np.ndarray:
        return self.repair(random.uniform(*self.box, (count, len(self.lower))))


@dataclass(frozen=True)
class Outcome:
    """The chosen candidate, or else the least infeasible, and the feasible ones that no other dominates."""

    x: np.ndarray
    f: np.ndarray
    violation: float
    front_x: np.ndarray
    front_f: np.ndarray
    evaluations: int
    history: tuple[tuple[int, float], ...]  # the count of evaluations at each new best of the first objective

    @property
    def is_feasible(self) -> bool:
        return self.violation == 0


class Optimiser(Protocol):
    def __call__(self, problem: Problem, evaluations: int, /, *, seed: Seed) -> Outcome: ...


class _Candidate(NamedTuple):
    x: np.ndarray
    f: np.ndarray
    violation: float


class Record:
    """Evaluates for an optimiser, holds it to its budget and keeps the Pareto archive, so that all are scored alike."""

    def __init__(self, problem: Problem, budget: int, capacity: int = 1000) -> None:
        if budget < 1:
            raise ValueError(f"a search needs at least one evaluation, not {budget}")
        self.problem = problem
        self.budget = budget
        self.capacity = capacity
        self.evaluations = 0
        self.x = np.empty((0, len(problem.lower)))  # the archive: feasible candidates that no other dominates
        self.f = np.empty((0, problem.objectives))
        self._least_infeasible = _Candidate(problem.lower, np.full(problem.objectives, np.inf), np.inf)
        self._history: list[tuple[int, float]] = []

    @property
    def left(self) -> int:
        return self.budget - self.evaluations

    def __call__(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Objectives and violations, all finite. Candidates past the budget are not evaluated, and count as failed."""
        f = np.full((len(x), self.problem.objectives), FAILED)
        violation = np.full(len(x), FAILED)
        count = min(len(x), self.left)
        if count:
            f[:count], violation[:count] = self._evaluate(self.problem.repair(x[:count]))
        return f, violation

    def penalised(self, x: np.ndarray) -> np.ndarray:
        """Objectives for a method that knows no constraints: the feasible come first, the rest by their violation."""
        f, violation = self(x)
        return np.where(violation[:, None] > 0, WORSE_THAN_FEASIBLE * (1 + violation[:, None]), f)

    def distance(self, f: np.ndarray) -> np.ndarray:
        """From the archive's utopia, on the scale of its nadir."""
        if len(self.f) and self.problem.objectives > 1:
            return normalised(f, self.f)
        return f

    def outcome(self) -> Outcome:
        chosen = self._least_infeasible
        if len(self.f):
            best = self._best_balanced()
            chosen = _Candidate(self.x[best], self.f[best], violation=0.0)
        return Outcome(
            x=chosen.x,
            f=chosen.f,
            violation=chosen.violation,
            front_x=self.x,
            front_f=self.f,
            evaluations=self.evaluations,
            history=tuple(self._history),
        )

    def _evaluate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        f, violation = self.problem.evaluate(x)
        failed = ~(np.isfinite(f).all(axis=1) & np.isfinite(violation))
        f = np.where(failed[:, None], FAILED, f)
        violation = np.where(failed & ~(violation > 0), FAILED, np.clip(violation, 0, FAILED))
        self.evaluations += len(x)
        least = violation.argmin()
        if violation[least] < self._least_infeasible.violation:
            self._least_infeasible = _Candidate(x[least], f[least], float(violation[least]))
        self._archive(x[violation == 0], f[violation == 0])
        return f, violation

    def _archive(self, x: np.ndarray, f: np.ndarray) -> None:
        fresh = ~covers(self.f, f).any(axis=0) & on_front(f)
        if not fresh.any():
            return
        best = f[:, 0].min()
        if best < self.f[:, 0].min(initial=np.inf):
            self._history.append((self.evaluations, float(best)))
        kept = ~covers(f[fresh], self.f).any(axis=0)
        self.x = np.vstack([self.x[kept], x[fresh]])
        self.f = np.vstack([self.f[kept], f[fresh]])
        if len(self.f) > self.capacity:
            room = crowding_distance(self.f)
            room[self._best_balanced()] = np.inf
            kept = np.sort(np.argsort(-room, kind="stable")[: self.capacity])
            self.x = self.x[kept]
            self.f = self.f[kept]

    def _best_balanced(self) -> int:
        return int(balance(self.distance(self.f)).argmin())
