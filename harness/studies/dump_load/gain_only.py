"""The best design with no dump load, so that the dump load gets no credit for what the droop gain does."""

import time
from dataclasses import replace

import numpy as np

from ....solvers.optimisers.pareto import balance, normalised, on_front
from ....solvers.optimisers.problem import Outcome
from ..runner import Run
from .model import LOG_GAIN
from .tasks import DesignTask, Task

GAINS_IN_A_SCAN = 100
SCANS = 3  # each after the first lies between the neighbours of the best gain so far


def without_dump_load(task: Task) -> Task:
    """The same objectives and limits, with the gain as the only variable. It runs on the batch solver."""
    return replace(task, model=replace(task.model, has_dump_load=False, solver=None))


def scan_gains(task: DesignTask, main_front: np.ndarray) -> Run:
    """Searches the gain alone. With one variable, a scan is surer than an ant colony.

    Args:
        task: From ``without_dump_load``.
        main_front: The objectives of the Pareto front with a dump load. The best balanced gain is chosen on the scale
            of both fronts together, so that the two designs answer to the same preference between the objectives.

    Returns:
        The chosen gain, or else the least infeasible one, and the front.
    """
    start = time.perf_counter()
    lower, upper = task.problem.args
    low = lower[LOG_GAIN]
    high = upper[LOG_GAIN]
    x = np.empty((0, len(lower)))
    objectives = np.empty((0, main_front.shape[1]))
    violations = np.empty(0)
    load_flow_seconds = 0.0
    best = 0
    for _ in range(SCANS):
        candidates = np.zeros((GAINS_IN_A_SCAN, len(lower)))
        candidates[:, LOG_GAIN] = np.linspace(low, high, GAINS_IN_A_SCAN)
        for first in range(0, GAINS_IN_A_SCAN, task.piece):
            scores = task.score(candidates[first : first + task.piece])
            objectives = np.vstack([objectives, scores.objectives])
            violations = np.concatenate([violations, scores.violation])
            load_flow_seconds += scores.load_flow_seconds
        x = np.vstack([x, candidates])
        violations[~np.isfinite(objectives).all(axis=1) | np.isnan(violations)] = np.inf
        best = _best(objectives, violations, main_front)
        step = (high - low) / (GAINS_IN_A_SCAN - 1)
        low = max(x[best, LOG_GAIN] - step, lower[LOG_GAIN])
        high = min(x[best, LOG_GAIN] + step, upper[LOG_GAIN])
    front = _front(objectives, violations)
    outcome = Outcome(
        x=x[best],
        f=objectives[best],
        violation=float(violations[best]),
        front_x=x[front],
        front_f=objectives[front],
        evaluations=len(x),
        history=(),
    )
    return Run(outcome, time.perf_counter() - start, load_flow_seconds)


def _front(objectives: np.ndarray, violations: np.ndarray) -> np.ndarray:
    """The positions of the feasible gains that no other dominates."""
    feasible = np.flatnonzero(violations == 0)
    return feasible[on_front(objectives[feasible])]


def _best(objectives: np.ndarray, violations: np.ndarray, main_front: np.ndarray) -> int:
    front = _front(objectives, violations)
    if not len(front):
        return int(violations.argmin())
    both_fronts = np.vstack([objectives[front], main_front])
    both_fronts = both_fronts[on_front(both_fronts)]
    return int(front[balance(normalised(objectives[front], both_fronts)).argmin()])
