"""One solver on one case: solved in its sandbox, judged, and diagnosed if it fails."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..comparison.published import Claim
from ..comparison.rows import Tolerances
from ..diagnosis import diagnosed
from ..execution.sandbox import Attempt, Sandbox
from ..execution.solver_spec import Entrant
from ..verdict.certified_reference import Witness
from ..verdict.judge import Judgement, judge


@dataclass(frozen=True)
class Batch:
    """Cases for one solver, with all that it takes to judge them, so that any worker can."""

    entrant: Entrant
    cases: Sequence[Case]
    witnesses: Mapping[str, Witness]  # by the fingerprint of the case as the solver models it
    claims: Sequence[Claim]
    tolerances: Tolerances
    timeout: float
    options: Mapping[str, Any]


def run_batch(batch: Batch) -> list[dict[str, Any]]:
    entrant, cells = batch.entrant, []
    with entrant.sandbox(batch.timeout) as sandbox:
        for case in batch.cases:
            tried = attempt(entrant, sandbox, case, **batch.options)
            against = batch.witnesses.get(case.with_model(entrant.model).fingerprint)
            result = judged(entrant, case, tried, batch.tolerances, against, batch.claims)
            cells.append(cell(entrant, case, tried, result))
    return cells


def attempt(entrant: Entrant, sandbox: Sandbox, case: Case, **options: Any) -> Attempt:
    if reason := entrant.refusal(case):
        return Attempt(OperatingPoint(status="unsupported", message=reason))
    return sandbox.solve(case, **options)


def unanswered(tried: Attempt) -> Judgement:
    return Judgement(tried.failure, OperatingPoint(status="no-convergence"), message=tried.message)


def judged(
    entrant: Entrant,
    case: Case,
    tried: Attempt,
    tolerances: Tolerances,
    against: Witness | None,
    claims: Iterable[Claim],
) -> Judgement:
    """A solver is judged on the voltage model that it declares, and to the accuracy that it declares."""
    if tried.point is None:
        return unanswered(tried)
    case = case.with_model(entrant.model)
    claims = [claim for claim in claims if claim.case.fingerprint == case.fingerprint]
    result = judge(case, tried.point, tolerances, entrant.accuracy, against=against, claims=claims)
    return diagnosed(result, case, against, tolerances.limits(case, entrant.accuracy)) if against else result


def cell(entrant: Entrant, case: Case, tried: Attempt, result: Judgement) -> dict[str, Any]:
    """As it stands in ``results.json``."""
    return {
        "solver": entrant.name,
        "case": case.name,
        "case_hash": case.fingerprint,
        "model": entrant.model or case.q_droop_voltage,
        "accuracy": entrant.accuracy,
        "iterations": result.point.iterations,
        "seconds": tried.seconds,
        "output": tried.output,
        "reason": "",
        **result.to_dict(),
        "point": tried.point and result.point.to_dict(),
    }
