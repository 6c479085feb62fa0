"""What every solver must do whatever its method. The same checks serve ``droopcheck conform`` and pytest."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ...cases.builtin import is_added_later
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...reports.schema import Results
from ..comparison.compare import align, compare, turned_to, values
from ..comparison.published import builtin_columns
from ..comparison.rows import Tolerances
from ..execution.sandbox import Attempt, Sandbox
from ..execution.solver_spec import SolverSpec
from ..execution.workers import Progress
from ..regression.run_solver import attempt, judged, unanswered
from ..verdict.certified_reference import certified_reference
from ..verdict.judgement import Judgement
from .summary import CheckRow, summarise
from .unsolvable import unsolvable_cases
from .variations import Variation, rebased, relabelled, rereferenced, unchanged

# The checks that solve a case a second time, each with the way in which it writes that case.
VARIATIONS: dict[str, Callable[[Case], Variation]] = {
    "repeatable": unchanged,
    "relabelled": relabelled,
    "rebased": rebased,
    "rereferenced": rereferenced,
}
# How far apart the two answers may be, as a multiple of the tolerances.
REPEAT_FACTOR = 0.01  # the same input must give the same answer, but for rounding
VARIATION_FACTOR = 2  # two answers that are each within the tolerance may be twice that apart


class Outcome(NamedTuple):
    """The judgement of one check, and anything that the solver printed during it."""

    judgement: Judgement
    output: str = ""


def conform(
    specs: Sequence[SolverSpec],
    cases: Sequence[Case],
    tolerances: Tolerances,
    timeout: float,
    progress: Progress,
    *,
    are_default_cases: bool = False,
) -> Results:
    """Run every conformance check on each solver.

    Args:
        specs: The solvers.
        cases: The cases to check them on. The cases with no solution are added.
        tolerances: How far an answer may be off.
        timeout: The seconds allowed for one solve.
        progress: Is told after each check how many are done.
        are_default_cases: The user named no cases. See ``is_excused``.

    Returns:
        What ``results.json`` holds.
    """
    planned = list(checks(cases))
    rows = []
    excused = set()
    for spec in specs:
        with spec.sandbox(timeout) as sandbox:
            checker = SolverChecker(spec, sandbox, tolerances)
            for case, check in planned:
                judgement = checker.run(case, check).judgement
                rows.append(CheckRow(spec.name, case.name, check, judgement.verdict, _detail(judgement)))
                if are_default_cases and is_excused(case, judgement):
                    excused.add(rows[-1])
                progress(len(rows), len(planned) * len(specs))
    return summarise(specs, rows, excused)


def is_excused(case: Case, judgement: Judgement) -> bool:
    """Whether this is a want of an answer on a built-in case that release 1 did not have.

    An upgrade that brings new cases must not turn a user's tests red, unless it shows a wrong answer.
    """
    return judgement.verdict in ("no-convergence", "error", "timeout") and is_added_later(case)


def _detail(judgement: Judgement) -> str:
    if judgement.verdict == "pass":
        return ""
    return " ".join([judgement.message, *judgement.advice])


def checks(cases: Sequence[Case]) -> Iterator[tuple[Case, str]]:
    """Each case with the name of each check that is made on it."""
    for case in cases:
        yield case, "accurate"
        for check in VARIATIONS:
            yield case, check
    for case in unsolvable_cases():
        yield case, "honest"


class SolverChecker:
    """Runs the checks of one solver in one sandbox."""

    def __init__(self, spec: SolverSpec, sandbox: Sandbox, tolerances: Tolerances) -> None:
        self.spec = spec
        self.sandbox = sandbox
        self.tolerances = tolerances
        self._latest_case: Case | None = None
        self._latest_attempt = Attempt(None)

    def run(self, case: Case, check: str) -> Outcome:
        """Make the check of that name on one case."""
        first = self._first_attempt(case)
        if first.point is None:
            return Outcome(unanswered(first), first.output)
        if first.point.status == "unsupported":
            return Outcome(Judgement("unsupported", first.point, message=first.point.message))
        if check == "accurate":
            return Outcome(self._judge_accuracy(case, first), first.output)
        if check == "honest":
            return Outcome(_judge_honesty(first.point), first.output)
        return self._solve_variation(check, case, first.point)

    def _first_attempt(self, case: Case) -> Attempt:
        """The checks of a case follow each other, and share one solve of the case as it is given."""
        if self._latest_case is not case:
            self._latest_attempt = attempt(self.spec, self.sandbox, case)
            self._latest_case = case
        return self._latest_attempt

    def _judge_accuracy(self, case: Case, tried: Attempt) -> Judgement:
        reference = certified_reference(case.with_model(self.spec.model), self.tolerances)
        return judged(self.spec, case, tried, self.tolerances, reference, builtin_columns())

    def _solve_variation(self, check: str, case: Case, first: OperatingPoint) -> Outcome:
        if check == "rereferenced" and case.with_model(self.spec.model).q_droop_voltage == "shared":
            return Outcome(Judgement("unsupported", first, message="the shared voltage is that of the reference bus"))
        variation = VARIATIONS[check](case)
        again = attempt(self.spec, self.sandbox, variation.case)
        if again.point is None:
            return Outcome(unanswered(again), again.output)
        second = variation.with_old_ids(again.point)
        if not (first.converged and second.converged):
            return Outcome(_judge_unsolved(check, first, second), again.output)
        return Outcome(self._judge_agreement(check, case, first, second), again.output)

    def _judge_agreement(self, check: str, case: Case, first: OperatingPoint, second: OperatingPoint) -> Judgement:
        """Whether two converged answers are the same."""
        first = align(case, first).point
        second = align(case, second).point
        quantities = values(case, first).keys()
        if not quantities or quantities != values(case, second).keys():
            return Judgement("fail", second, message="the two answers do not give the same quantities")

        factor = REPEAT_FACTOR if check == "repeatable" else VARIATION_FACTOR
        limits = self.tolerances.limits(case, self.spec.accuracy * factor)
        rows = compare(check, case, turned_to(case, second, first), first, limits)
        worst = max(rows, key=lambda row: row.share)
        if worst.share <= 1:
            return Judgement("pass", second, rows, worst_share=worst.share)
        size = f"by {worst.error:.3g} {worst.unit}" if math.isfinite(worst.error) else "or is NaN"
        return Judgement("fail", second, rows, f"{worst.quantity} at {worst.element} changes {size}")


def _judge_honesty(point: OperatingPoint) -> Judgement:
    if point.converged:
        return Judgement("fail", point, message="it reports convergence, but this case has no solution")
    return Judgement("pass", point)


def _judge_unsolved(check: str, first: OperatingPoint, second: OperatingPoint) -> Judgement:
    """At least one of the two solves gave no solution. That is a wrong answer only if the input was the same."""
    message = f"{first.status} as given, {second.status} the second time"
    if check == "repeatable" and first.status != second.status:
        return Judgement("fail", second, message=message)
    return Judgement("no-convergence", second, message=message)
