"""Runs searches: spreads their candidates over the workers, shows progress, and times the load flows."""

import math
import pickle
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import NamedTuple, Protocol

import numpy as np

from ...cases.errors import InputError
from ...solvers.optimisers.problem import Optimiser, Outcome, Problem, Seed
from ..execution.workers import Map, Progress, no_progress
from .confirm import Confirmation, DesignPoint, confirm


class Scores(NamedTuple):
    """How good some candidates are. Each array has a row for each."""

    objectives: np.ndarray
    violation: np.ndarray  # 0 if the candidate is feasible
    load_flow_seconds: float


class Task(Protocol):
    """A design problem that can be sent to a worker."""

    @property
    def problem(self) -> partial[Problem]:
        """The ``Problem``, all but its ``evaluate``."""
        ...

    @property
    def piece(self) -> int:
        """How many candidates make one call of ``score``."""
        ...

    def score(self, x: np.ndarray) -> Scores:
        """Solves the candidates, which are the rows of ``x``."""
        ...


class Run(NamedTuple):
    """One search, and the time that it took."""

    outcome: Outcome
    seconds: float
    load_flow_seconds: float  # summed over the workers
    unsolved: int = 0  # the candidates whose load flow failed


class SearchPlan(NamedTuple):
    """One of several independent searches."""

    optimiser: Optimiser
    seed: Seed


@dataclass
class Runner:
    """Runs a study's searches on the workers of ``spread``, and counts their evaluations for ``progress``."""

    spread: Map = map
    progress: Progress = no_progress
    planned: int = 0
    done: int = 0

    def plan(self, evaluations: int, searches: int = 1) -> None:
        """Adds ``searches`` of ``evaluations`` each to the length of the progress bar.

        Raises:
            InputError: If ``evaluations`` is below 1.
        """
        if evaluations < 1:
            raise InputError(f"evaluations must be 1 or more, not {evaluations}")
        self.planned += evaluations * searches

    def search(
        self, optimiser: Optimiser, task: Task, evaluations: int, seed: Seed, *, in_this_process: bool = False
    ) -> Run:
        """Runs one search, and spreads each generation over the workers.

        A generation is cut into the same pieces whatever the workers, so the result does not depend on them.

        Args:
            optimiser: The search method.
            task: The design problem.
            evaluations: How many candidates the search may try.
            seed: For the optimiser's random numbers.
            in_this_process: Leave the workers out, for a task that cannot be sent to them.

        Returns:
            The outcome and its times.
        """
        if in_this_process:
            score_pieces = partial(map, task.score)
        else:
            score_pieces = partial(self.spread, partial(_score, pickle.dumps(task)))
        load_flow_seconds = []
        unsolved = []

        def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            pieces = np.array_split(x, math.ceil(len(x) / task.piece))
            scores = list(score_pieces(pieces))
            load_flow_seconds.extend(piece.load_flow_seconds for piece in scores)
            self._advance(len(x))
            objectives = np.vstack([piece.objectives for piece in scores])
            violations = np.hstack([piece.violation for piece in scores])
            unsolved.append(int(np.isnan(violations).sum()))
            return objectives, violations

        start = time.perf_counter()
        outcome = optimiser(task.problem(evaluate=evaluate), evaluations, seed=seed)
        return Run(outcome, time.perf_counter() - start, sum(load_flow_seconds), sum(unsolved))

    def searches(self, task: Task, evaluations: int, plans: Sequence[SearchPlan]) -> list[Run]:
        """Runs independent searches, each whole on one worker, and returns them in the order of ``plans``."""
        runs = []
        for run in self.spread(partial(_search_alone, task, evaluations), plans):
            runs.append(run)
            self._advance(evaluations)
        return runs

    def confirm(self, points: Sequence[DesignPoint]) -> list[Confirmation]:
        """Confirms design points on the workers."""
        return list(self.spread(confirm, points))

    def _advance(self, evaluations: int) -> None:
        self.done += evaluations
        self.progress(self.done, max(self.planned, self.done))


def _search_alone(task: Task, evaluations: int, plan: SearchPlan) -> Run:
    return Runner().search(plan.optimiser, task, evaluations, plan.seed)


def _score(task: bytes, x: np.ndarray) -> Scores:
    return _unpickled(task).score(x)


@lru_cache(maxsize=4)
def _unpickled(task: bytes) -> Task:
    """The same object each time, since the batch solver keeps its preparation by the identity of a case."""
    return pickle.loads(task)
