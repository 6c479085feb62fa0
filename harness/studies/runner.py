"""Runs searches: spreads their candidates over the workers, shows progress, and times the load flows."""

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
from .confirm import Confirmation, Finding, confirm


class Scores(NamedTuple):
    objectives: np.ndarray
    violation: np.ndarray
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

    def score(self, x: np.ndarray) -> Scores: ...


class Run(NamedTuple):
    outcome: Outcome
    seconds: float
    load_flow_seconds: float  # summed over the workers


@dataclass
class Runner:
    spread: Map = map
    progress: Progress = no_progress
    planned: int = 0
    done: int = 0

    def plan(self, evaluations: int, searches: int = 1) -> None:
        if evaluations < 1:
            raise InputError(f"evaluations must be 1 or more, not {evaluations}")
        self.planned += evaluations * searches

    def search(self, optimiser: Optimiser, task: Task, evaluations: int, seed: Seed) -> Run:
        """One search, whose generations are cut into the same pieces whatever the workers."""
        score, start, seconds = partial(_score, pickle.dumps(task)), time.perf_counter(), []

        def evaluate(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            scores = list(self.spread(score, np.array_split(x, -(-len(x) // task.piece))))
            seconds.extend(piece.load_flow_seconds for piece in scores)
            self._advance(len(x))
            return np.vstack([piece.objectives for piece in scores]), np.hstack([piece.violation for piece in scores])

        outcome = optimiser(task.problem(evaluate=evaluate), evaluations, seed=seed)
        return Run(outcome, time.perf_counter() - start, sum(seconds))

    def searches(self, task: Task, evaluations: int, plans: Sequence[tuple[Optimiser, Seed]]) -> list[Run]:
        """Independent searches, each whole on one worker. A plan is an optimiser and its seed."""
        runs = []
        for run in self.spread(partial(_search_alone, task, evaluations), plans):
            runs.append(run)
            self._advance(evaluations)
        return runs

    def confirm(self, findings: Sequence[Finding]) -> list[Confirmation]:
        return list(self.spread(confirm, findings))

    def _advance(self, evaluations: int) -> None:
        self.done += evaluations
        self.progress(self.done, max(self.planned, self.done))


def _search_alone(task: Task, evaluations: int, plan: tuple[Optimiser, Seed]) -> Run:
    optimiser, seed = plan
    return Runner().search(optimiser, task, evaluations, seed)


def _score(task: bytes, x: np.ndarray) -> Scores:
    return _unpickled(task).score(x)


@lru_cache(maxsize=4)
def _unpickled(task: bytes) -> Task:
    """The same object each time, since the batch solver keeps its preparation by the identity of a case."""
    return pickle.loads(task)
