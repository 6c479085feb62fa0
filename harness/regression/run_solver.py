"""One solver on its cases: each is solved in the sandbox, judged, and diagnosed if it fails."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...reports.schema import JudgedAnswer
from ..comparison.published import PublishedColumn
from ..comparison.rows import Tolerances
from ..diagnosis import diagnosed
from ..document import plain
from ..execution.sandbox import Attempt, Sandbox
from ..execution.solver_spec import SolverSpec
from ..verdict.certified_reference import CertifiedReference
from ..verdict.judge import judge
from ..verdict.judgement import Judgement

# For the second run that shows an early stop: what solvers call these options, and what they are set to.
TOLERANCE_OPTIONS = ("tolerance", "tol", "eps", "epsilon")
ITERATION_OPTIONS = ("max_iterations", "max_iter", "maxiter", "max_it")
TIGHT_TOLERANCE = 1e-10
MORE_ITERATIONS = 20  # times as many as the first run took
FEWEST_ITERATIONS = 200


@dataclass(frozen=True, kw_only=True)
class Batch:
    """Cases for one solver, with all that it takes to judge them, so that any worker can."""

    spec: SolverSpec
    cases: Sequence[Case]
    references: Mapping[str, CertifiedReference]  # by the fingerprint of the case as the solver models it
    published_columns: Sequence[PublishedColumn]
    tolerances: Tolerances
    timeout: float
    options: Mapping[str, Any]  # for the solver


def run_batch(batch: Batch) -> list[JudgedAnswer]:
    """Solve and judge each case of a batch, in one sandbox."""
    spec = batch.spec
    answers = []
    with spec.sandbox(batch.timeout) as sandbox:
        for case in batch.cases:
            tried = attempt(spec, sandbox, case, **batch.options)
            against = batch.references.get(case.with_model(spec.model).fingerprint)
            result = judged(
                spec, case, tried, batch.tolerances, against, batch.published_columns, sandbox, **batch.options
            )
            answers.append(judged_answer(spec, case, tried, result))
    return answers


def attempt(spec: SolverSpec, sandbox: Sandbox, case: Case, **options: Any) -> Attempt:
    """Have the solver solve a case, unless it declares that it does not cover it."""
    reason = spec.refusal(case)
    if reason:
        return Attempt(OperatingPoint(status="unsupported", message=reason))
    return sandbox.solve(case, **options)


def unanswered(tried: Attempt) -> Judgement:
    """The verdict on a solver that crashed, or ran out of time."""
    return Judgement(tried.failure, OperatingPoint(status="no-convergence"), message=tried.message)


def judged(
    spec: SolverSpec,
    case: Case,
    tried: Attempt,
    tolerances: Tolerances,
    against: CertifiedReference | None,
    published_columns: Iterable[PublishedColumn],
    sandbox: Sandbox | None = None,
    /,
    **options: Any,
) -> Judgement:
    """Judge an answer on the voltage model and to the accuracy that its solver declares, and diagnose a failure.

    Given the solver's ``sandbox``, and the ``options`` that it ran with, a failure that nothing else explains is
    solved once more at a tighter tolerance. That shows whether the solver stopped early.
    """
    if tried.point is None:
        return unanswered(tried)
    second_run = None
    if sandbox is not None:
        second_run = partial(_solve_tighter, spec, sandbox, case, tried.point, options)
    case = case.with_model(spec.model)
    of_this_case = [column for column in published_columns if column.case.fingerprint == case.fingerprint]
    result = judge(case, tried.point, tolerances, spec.accuracy, against=against, published_columns=of_this_case)
    if against is None:
        return result
    limits = tolerances.limits(case, spec.accuracy)
    return diagnosed(result, case, against, limits, as_given=tried.point, solve_tighter=second_run)


def _solve_tighter(
    spec: SolverSpec, sandbox: Sandbox, case: Case, first: OperatingPoint, options: Mapping[str, Any]
) -> OperatingPoint | None:
    """The solver's answer at a tight tolerance, or None if it has no option for that."""
    tighter: dict[str, float] = {name: TIGHT_TOLERANCE for name in TOLERANCE_OPTIONS if name in spec.parameters}
    iterations = max(MORE_ITERATIONS * (first.iterations or 0), FEWEST_ITERATIONS)
    tighter |= {name: iterations for name in ITERATION_OPTIONS if name in spec.parameters}
    if not tighter:
        return None
    return sandbox.solve(case, **{**options, **tighter}).point


def judged_answer(spec: SolverSpec, case: Case, tried: Attempt, result: Judgement) -> JudgedAnswer:
    """The record of one answer, for ``results.json``."""
    point = None
    if tried.point is not None:
        point = plain(result.point.to_dict())
    return JudgedAnswer(
        solver=spec.name,
        case=case.name,
        case_hash=case.fingerprint,
        model=spec.model or case.q_droop_voltage,
        accuracy=spec.accuracy,
        iterations=result.point.iterations,
        seconds=tried.seconds,
        output=tried.output,
        point=point,
        **result.to_dict(),
    )
