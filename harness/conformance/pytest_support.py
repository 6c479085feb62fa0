"""The conformance checks as tests in a user's own pytest suite."""

import atexit
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from ...cases.builtin import is_added_later
from ...cases.errors import InputError, suggest
from ...cases.model import Case
from ...cases.readers.case_file import CaseLike
from ...reports.text import diagnosis
from ...solvers.registry import SolverLike
from ..comparison.rows import DEFAULT, Tolerances
from ..execution.solver_spec import TIMEOUT, solver_spec
from ..regression.inputs import load_cases
from .checks import Outcome, SolverChecker, checks, is_excused
from .summary import MEANINGS

ROWS_SHOWN = 8


@dataclass(frozen=True, repr=False)
class Check:
    """Call it: it passes, skips what the solver does not support, or fails with the reason."""

    examiner: SolverChecker
    case: Case
    name: str
    is_default_case: bool = False

    def __repr__(self) -> str:
        return f"<{self.case.name}-{self.name}>"

    def __call__(self) -> None:
        import pytest

        __tracebackhide__ = True
        outcome = self.examiner.run(self.case, self.name)
        if outcome.judgement.verdict == "unsupported":
            pytest.skip(outcome.judgement.message)
        if self.is_default_case and is_excused(self.case, outcome.judgement):
            pytest.skip(f"{outcome.judgement.verdict} on a newer built-in case; name it in cases to make that fail")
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
        cases: One case or several, as ``load_case`` takes them. By default, the built-in cases; on those added
            since release 1, only a wrong answer then fails, and a want of one is skipped.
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
    tests = {}
    for case, name in checks(load_cases(cases)):
        tests[f"{case.name}-{name}"] = Check(checker, case, name, is_default_case=cases is None)
    _refuse_unmatched(expected_failures, tests)

    parameters = []
    for test_id, check in tests.items():
        patterns = [pattern for pattern in expected_failures if _matches(test_id, pattern)]
        marks = []
        if patterns:
            reason = expected_failures[patterns[0]]
            marks.append(pytest.mark.xfail(reason=reason, strict=_is_strict(patterns[0], check), raises=AssertionError))
        parameters.append(pytest.param(check, id=test_id, marks=marks))
    return pytest.mark.parametrize("check", parameters)


def _matches(test_id: str, pattern: str) -> bool:
    return test_id == pattern or fnmatchcase(test_id, pattern)  # a case's own name may hold [ or *


def _is_strict(pattern: str, check: Check) -> bool:
    """A pattern such as ``*-rebased`` may be older than a built-in case, and so says nothing about it."""
    is_newer_case = check.is_default_case and is_added_later(check.case)
    return not is_newer_case or pattern.startswith(check.case.name)


def _refuse_unmatched(patterns: Iterable[str], test_ids: Collection[str]) -> None:
    problems = []
    for pattern in patterns:
        if not any(_matches(test_id, pattern) for test_id in test_ids):
            problems.append(f"expected_failures: '{pattern}' names no test{suggest(pattern, test_ids)}")
    if problems:
        raise InputError(*problems)
