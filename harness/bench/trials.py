"""One solver on one case, timed in its sandbox and judged by the harness."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..certificate.equations import Equations
from ..certificate.residuals import is_certifiable
from ..comparison.compare import turned_to
from ..comparison.rows import Tolerances
from ..execution.sandbox import Sandbox
from ..execution.solver_spec import SolverSpec
from ..regression.run_solver import attempt
from ..verdict.certified_reference import certified_reference
from ..verdict.judge import judge
from .timing import Timing

ENOUGH_SECONDS = 3.0  # a slow solver is not repeated once it has used this long on a case


@dataclass(frozen=True)
class Trial:
    """``outcome`` is a verdict, or "inexact": right only within the wider tolerances that the solver declares."""

    solver: str
    case: str
    outcome: str
    message: str = ""
    iterations: int | None = None
    error: float | None = None  # pu, of an answer that is reported as converged
    timing: Timing | None = None

    @property
    def cost(self) -> float:
        """The median time, or infinity unless the case was solved."""
        return self.timing.median if self.timing and self.outcome == "pass" else math.inf


@dataclass(frozen=True)
class Runner:
    spec: SolverSpec
    sandbox: Sandbox
    tolerances: Tolerances
    repeats: int

    def trial(self, case: Case, **options: Any) -> Trial:
        """One solve to warm up, then the timed ones. Every answer is judged, and the first bad one decides."""
        seconds = []
        judged_answer = None
        trial = None
        while trial is None or (len(seconds) <= self.repeats and sum(seconds[1:]) < ENOUGH_SECONDS):
            tried = attempt(self.spec, self.sandbox, case, **options)
            if tried.point is None:
                return Trial(self.spec.name, case.name, tried.failure, tried.message)
            answer = tried.point.to_dict()
            if trial is None or (trial.outcome == "pass" and answer != judged_answer):
                trial = self._judged(case, tried.point)
                judged_answer = answer
            if not tried.point.converged:
                return trial
            seconds.append(tried.seconds)
        return replace(trial, timing=Timing(tuple(seconds[1:])))

    def _judged(self, case: Case, point: OperatingPoint) -> Trial:
        case = case.with_model(self.spec.model)
        judgement = judge(case, point, self.tolerances)
        outcome = judgement.verdict
        if outcome == "fail" and self.spec.accuracy > 1 and judge(case, point, self.tolerances, self.spec.accuracy):
            outcome = "inexact"
        error = true_error(case, judgement.point, self.tolerances) if point.converged else None
        return Trial(self.spec.name, case.name, outcome, judgement.message, point.iterations, error)


def true_error(case: Case, point: OperatingPoint, tolerances: Tolerances) -> float | None:
    """The largest error of a complex voltage or the frequency in pu, or of an output as a share of the load."""
    truth = _solution(case, tolerances)
    if truth is None or not is_certifiable(point) or not (truth.f_hz and point.f_hz):
        return None
    f_pu = (point.f_hz - truth.f_hz) / case.f_hz
    point = turned_to(case, point, truth)
    outputs = np.concatenate([point.p_mw - truth.p_mw, point.q_mvar - truth.q_mvar]) / case.total_load_mva
    errors = np.concatenate([point.voltage - truth.voltage, outputs, [f_pu]])
    return float(abs(errors).max())


@lru_cache(maxsize=128)
def _solution(case: Case, tolerances: Tolerances) -> OperatingPoint | None:
    """The reference, taken to full precision by a step of the certificate. It owes nothing to any solver."""
    reference = certified_reference(case, tolerances).point
    if reference is None:
        return None
    return Equations(case, reference).stepped()
