"""NSGA-II and a multi-objective particle swarm, from pymoo: two of the rivals in Kreishan and Zobaa (2023), 4.2.

Both search in real numbers; integers are rounded for evaluation.
"""

from typing import Any

import numpy as np
from pymoo.algorithms.moo.mopso_cd import MOPSO_CD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem as PymooProblem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from pymoo.optimize import minimize
from pymoo.util.archive import VoidArchive

from .problem import Outcome, Problem, Record, Seed


def nsga2(problem: Problem, evaluations: int, *, seed: Seed = 0, population: int = 100) -> Outcome:
    """With the paper's distribution indices and mutation probability."""
    algorithm = NSGA2(pop_size=population, crossover=SBX(eta=100), mutation=PM(prob=1.0, prob_var=0.25, eta=20))
    return _run(algorithm, Record(problem, evaluations), seed)


def mopso(problem: Problem, evaluations: int, *, seed: Seed = 0, population: int = 100) -> Outcome:
    """Departure: pymoo's swarm picks leaders by crowding distance, not on a grid, so it keeps its own coefficients."""
    return _run(_Swarm(pop_size=population, archive_size=population), Record(problem, evaluations), seed)


class _Swarm(MOPSO_CD):
    """pymoo adds each generation to the archive a second time, and then thins it with an unseeded generator."""

    def _update_archive(self, pop: Any) -> Any:
        return VoidArchive(super()._update_archive(pop))  # one that ignores that second addition


class _Penalised(PymooProblem):
    """pymoo's swarm ignores constraints. For NSGA-II this penalty ranks as its own rule for constraints does."""

    def __init__(self, record: Record) -> None:
        lower, upper = record.problem.box
        super().__init__(n_var=len(lower), n_obj=record.problem.objectives, xl=lower, xu=upper)
        self.record = record

    def _evaluate(self, x: np.ndarray, out: dict[str, Any], *args: Any, **kwargs: Any) -> None:
        out["F"] = self.record.penalised(x)


def _run(algorithm: Any, record: Record, seed: Seed) -> Outcome:
    own_seed = int(np.random.default_rng(seed).integers(2**31))
    minimize(_Penalised(record), algorithm, ("n_eval", record.budget), seed=own_seed)
    return record.outcome()
