"""The conformance checks as tests in a user's own pytest suite."""

import atexit
from collections.abc import Iterable, Mapping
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
from .checks import MEANINGS, Examiner, checks

ROWS_SHOWN = 8


@dataclass(frozen=True, repr=False)
class Check:
    """Call it: it passes, skips what the solver does not support, or fails with the reason."""

    examiner: Examiner
    case: Case
    name: str

    def __repr__(self) -> str:
        return f"<{self.case.name}-{self.name}>"

    def __call__(self) -> None:
        import pytest

        __tracebackhide__ = True
        result, output = self.examiner.run(self.case, self.name)
        if result.verdict == "unsupported":
            pytest.skip(result.message)
        if result.verdict != "pass":
            rows = [
                f"  {x.check}: {x.quantity} at {x.element} is {x.value:.9g}, "
                f"not {x.reference:.9g} ± {x.tolerance:.2g} {x.unit}"
                for x in result.offending[:ROWS_SHOWN]
            ]
            head = (
                f"{result.verdict} on {self.case.name}: {result.message}\nThe check: the solver {MEANINGS[self.name]}."
            )
            raise AssertionError("\n".join([head, *diagnosis(result.causes, result.advice), *rows, output]).strip())


def parametrize_checks(
    solver: SolverLike,
    cases: CaseLike | Iterable[CaseLike] | None = None,
    *,
    expected_failures: Mapping[str, str] | None = None,
    tolerances: Tolerances = DEFAULT,
    timeout: float = TIMEOUT,
) -> Any:
    """A pytest mark that gives a test function an argument ``check``, once for each case and check.

    Ids read ``six-bus-accurate``. ``expected_failures`` maps ids, or patterns such as ``kumar-*-accurate``, to
    reasons. They are strict: such a test fails once it passes.
    """
    import pytest

    spec, expected = solver_spec(solver, timeout), expected_failures or {}
    examiner = Examiner(spec, spec.sandbox(timeout), tolerances)
    atexit.register(examiner.sandbox.close)
    tests = {f"{case.name}-{name}": Check(examiner, case, name) for case, name in checks(load_cases(cases))}
    if stray := [x for x in expected if not any(x == test or fnmatchcase(test, x) for test in tests)]:
        raise InputError(*(f"expected_failures: '{x}' names no test{suggest(x, tests)}" for x in stray))

    def marks(test: str) -> list[Any]:
        reasons = [reason for x, reason in expected.items() if x == test or fnmatchcase(test, x)]
        return [pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError) for reason in reasons[:1]]

    return pytest.mark.parametrize("check", [pytest.param(x, id=test, marks=marks(test)) for test, x in tests.items()])
