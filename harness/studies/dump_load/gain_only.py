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
SAME_GAIN = 0  # the first gain tried is that of the design with a dump load


def without_dump_load(task: Task) -> Task:
    """The same objectives and limits, with the gain as the only variable. It runs on the batch solver."""
    return replace(task, model=replace(task.model, has_dump_load=False, solver=None))


def scan_gains(task: DesignTask, main: Outcome) -> Run:
    """Searches the gain alone. With one variable, a scan is surer than an ant colony.

    Args:
        task: From ``without_dump_load``.
        main: The search with a dump load. The gain is chosen on the scale of both fronts together, so that the two
            designs answer to the same preference between the objectives.

    Returns:
        The chosen gain, or else the least infeasible one, and the front.
    """
    start = time.perf_counter()
    lower, upper = task.problem.args
    low = lower[LOG_GAIN]
    high = upper[LOG_GAIN]
    x = np.zeros((1, len(lower)))
    x[SAME_GAIN, LOG_GAIN] = np.clip(main.x[LOG_GAIN], low, high)
    objectives, violations, load_flow_seconds = task.score(x)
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
        best = _best(objectives, violations, main.front_f)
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
    distance = normalised(objectives, both_fronts)
    # The balance rewards objectives that are alike, even when they are alike in being poor. That would flatter the dump
    # load, so no gain is taken that is further from the utopia than the design with its dump load simply removed.
    if violations[SAME_GAIN] == 0:
        total = distance.sum(axis=1)
        front = front[total[front] <= total[SAME_GAIN]]
    return int(front[balance(distance[front]).argmin()])
