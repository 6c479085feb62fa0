"""``stopped-early`` needs evidence: the solver's own residuals, or a second run that comes closer."""

from dataclasses import replace

import pytest

from droopcheck.harness import validate
from droopcheck.solvers import solve

from support.diagnosis_trials import built_in, diagnosis_of, reference_of
from support.faulty import with_mistakes
from support.plain_solver import plain_solve


def loose_sweep(case):
    return solve(case, "gbfs", tolerance=1e-3, stop="paper")


@pytest.mark.parametrize("name", ["33-bus-pscad", "six-bus", "nguyen-base"])
def test_it_is_named_only_on_the_solvers_own_residuals(name):
    case = built_in(name)
    point = loose_sweep(case)
    assert diagnosis_of(case, point).causes == ["stopped-early"]
    silent = diagnosis_of(case, replace(point, residuals=()))
    assert silent.causes == []
    assert "may be an iteration that had not finished" in " ".join(silent.advice)


def test_residuals_that_have_converged_do_not_excuse_a_bug():
    case = built_in("six-bus")
    point = plain_solve(case, reference_of(case).point, "the law is linear in V squared")
    assert diagnosis_of(case, replace(point, residuals=(0.1, 1e-3, 1e-7))).causes == []


def test_a_second_run_shows_a_mistake_beside_it():
    case = built_in("six-bus")
    first = with_mistakes(case, "fixed-reactance", steps=1)
    result = diagnosis_of(case, first, solve_tighter=lambda: with_mistakes(case, "fixed-reactance"))
    assert result.causes == ["fixed-reactance", "stopped-early"]


def test_a_second_run_that_comes_no_closer_overrules_the_residuals():
    case = built_in("six-bus")
    point = plain_solve(case, reference_of(case).point, "the law is linear in V squared")
    first = replace(point, residuals=(0.02, 0.01), iterations=2)  # say, in watts
    assert diagnosis_of(case, first).causes == ["stopped-early"]
    assert diagnosis_of(case, first, solve_tighter=lambda: replace(point, iterations=9)).causes == []


@pytest.mark.slow
def test_a_run_tightens_the_solvers_tolerance():
    def hasty(case, tol=1e-3):
        return replace(solve(case, "gbfs", tolerance=tol, stop="paper"), residuals=())

    def with_no_option(case):
        return hasty(case)

    assert list(validate([hasty, with_no_option], "six-bus", jobs=1).cells.causes) == [["stopped-early"], []]
