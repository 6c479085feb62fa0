"""One solver on one case: solved in its sandbox, judged, and diagnosed if it fails."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..comparison.published import PublishedColumn
from ..comparison.rows import Tolerances
from ..diagnosis import diagnosed
from ..execution.sandbox import Attempt, Sandbox
from ..execution.solver_spec import SolverSpec
from ..verdict.certified_reference import CertifiedReference
from ..verdict.judge import Judgement, judge


@dataclass(frozen=True)
class Batch:
    """Cases for one solver, with all that it takes to judge them, so that any worker can."""

    spec: SolverSpec
    cases: Sequence[Case]
    references: Mapping[str, CertifiedReference]  # by the fingerprint of the case as the solver models it
    published_columns: Sequence[PublishedColumn]
    tolerances: Tolerances
    timeout: float
    options: Mapping[str, Any]


def run_batch(batch: Batch) -> list[dict[str, Any]]:
    spec, cells = batch.spec, []
    with spec.sandbox(batch.timeout) as sandbox:
        for case in batch.cases:
            tried = attempt(spec, sandbox, case, **batch.options)
            against = batch.references.get(case.with_model(spec.model).fingerprint)
            result = judged(spec, case, tried, batch.tolerances, against, batch.published_columns)
            cells.append(cell(spec, case, tried, result))
    return cells


def attempt(spec: SolverSpec, sandbox: Sandbox, case: Case, **options: Any) -> Attempt:
    if reason := spec.refusal(case):
        return Attempt(OperatingPoint(status="unsupported", message=reason))
    return sandbox.solve(case, **options)


def unanswered(tried: Attempt) -> Judgement:
    return Judgement(tried.failure, OperatingPoint(status="no-convergence"), message=tried.message)


def judged(
    spec: SolverSpec,
    case: Case,
    tried: Attempt,
    tolerances: Tolerances,
    against: CertifiedReference | None,
    published_columns: Iterable[PublishedColumn],
) -> Judgement:
    """A solver is judged on the voltage model that it declares, and to the accuracy that it declares."""
    if tried.point is None:
        return unanswered(tried)
    case = case.with_model(spec.model)
    published_columns = [published for published in published_columns if published.case.fingerprint == case.fingerprint]
    result = judge(case, tried.point, tolerances, spec.accuracy, against=against, published_columns=published_columns)
    return diagnosed(result, case, against, tolerances.limits(case, spec.accuracy)) if against else result


def cell(spec: SolverSpec, case: Case, tried: Attempt, result: Judgement) -> dict[str, Any]:
    """As it stands in ``results.json``."""
    return {
        "solver": spec.name,
        "case": case.name,
        "case_hash": case.fingerprint,
        "model": spec.model or case.q_droop_voltage,
        "accuracy": spec.accuracy,
        "iterations": result.point.iterations,
        "seconds": tried.seconds,
        "output": tried.output,
        "reason": "",
        **result.to_dict(),
        "point": tried.point and result.point.to_dict(),
    }
