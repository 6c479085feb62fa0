"""The conformance checks as tests in a user's own pytest suite."""

import atexit
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from ...cases.errors import InputError, suggest
from ...cases.model import Case
from ...cases.readers.case_file import CaseLike
from ...reports.text import diagnosis
from ...solvers.registry import SolverLike
from ..comparison.rows import DEFAULT, Tolerances
from ..execution.solver_spec import TIMEOUT, solver_spec
from ..regression.run import load_cases
from .checks import Outcome, SolverChecker, checks
from .summary import MEANINGS

ROWS_SHOWN = 8


@dataclass(frozen=True, repr=False)
class Check:
    """Call it: it passes, skips what the solver does not support, or fails with the reason."""

    examiner: SolverChecker
    case: Case
    name: str

    def __repr__(self) -> str:
        return f"<{self.case.name}-{self.name}>"

    def __call__(self) -> None:
        import pytest

        __tracebackhide__ = True
        outcome = self.examiner.run(self.case, self.name)
        if outcome.judgement.verdict == "unsupported":
            pytest.skip(outcome.judgement.message)
        if outcome.judgement.verdict != "pass":
            raise AssertionError(self._explain(outcome))

    def _explain(self, outcome: Outcome) -> str:
        judgement = outcome.judgement
        lines = [
            f"{judgement.verdict} on {self.case.name}: {judgement.message}",
            f"The check: the solver {MEANINGS[self.name]}.",
            *diagnosis(judgement.causes, judgement.advice),
        ]
        for row in judgement.offending[:ROWS_SHOWN]:
            expected = f"{row.reference:.9g} ± {row.tolerance:.2g} {row.unit}"
            lines.append(f"  {row.check}: {row.quantity} at {row.element} is {row.value:.9g}, not {expected}")
        lines.append(outcome.output)
        return "\n".join(lines).strip()


def parametrize_checks(
    solver: SolverLike,
    cases: CaseLike | Iterable[CaseLike] | None = None,
    *,
    expected_failures: Mapping[str, str] | None = None,
    tolerances: Tolerances = DEFAULT,
    timeout: float = TIMEOUT,
) -> Any:
    """Make one pytest test for each case and conformance check.

    Put it on a test function that takes an argument ``check`` and calls it. The tests' ids read ``six-bus-accurate``.

    Args:
        solver: A function, a ``Solver``, or a name as ``get_solver`` takes it. It runs in a process of its own.
        cases: One case or several, as ``load_case`` takes them. By default, the built-in cases.
        expected_failures: The reason for each test that is known to fail, by its id or by a pattern such as
            ``kumar-*-accurate``. They are strict: such a test fails once it passes.
        tolerances: How far an answer may be off.
        timeout: The seconds allowed for one solve.

    Returns:
        A ``pytest.mark.parametrize`` mark.

    Raises:
        InputError: The solver or a case cannot be read, or an expected failure names no test.
    """
    import pytest

    expected_failures = expected_failures or {}
    spec = solver_spec(solver, timeout)
    checker = SolverChecker(spec, spec.sandbox(timeout), tolerances)
    atexit.register(checker.sandbox.close)
    tests = {f"{case.name}-{name}": Check(checker, case, name) for case, name in checks(load_cases(cases))}
    _refuse_unmatched(expected_failures, tests)

    parameters = []
    for test_id, check in tests.items():
        reasons = [reason for pattern, reason in expected_failures.items() if _matches(test_id, pattern)]
        marks = []
        if reasons:
            marks.append(pytest.mark.xfail(reason=reasons[0], strict=True, raises=AssertionError))
        parameters.append(pytest.param(check, id=test_id, marks=marks))
    return pytest.mark.parametrize("check", parameters)


def _matches(test_id: str, pattern: str) -> bool:
    return test_id == pattern or fnmatchcase(test_id, pattern)  # a case's own name may hold [ or *


def _refuse_unmatched(patterns: Iterable[str], test_ids: Collection[str]) -> None:
    problems = []
    for pattern in patterns:
        if not any(_matches(test_id, pattern) for test_id in test_ids):
            problems.append(f"expected_failures: '{pattern}' names no test{suggest(pattern, test_ids)}")
    if problems:
        raise InputError(*problems)
