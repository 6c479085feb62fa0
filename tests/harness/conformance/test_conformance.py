"""Each conformance check catches its own fault, from the command line and in a user's pytest suite."""

from contextlib import nullcontext
from dataclasses import replace
from types import SimpleNamespace

import pytest

from droopcheck.cases import InputError, list_cases, load_case, not_converged
from droopcheck.cases.builtin import is_added_later
from droopcheck.harness import Tolerances, parametrize_checks
from droopcheck.harness.conformance.checks import conform
from droopcheck.harness.execution.sandbox import Attempt, Sandbox
from droopcheck.harness.execution.solver_spec import SolverSpec, solver_spec
from droopcheck.harness.execution.workers import no_progress
from droopcheck.solvers import solve, solver

pytest_plugins = ["pytester"]


@pytest.fixture
def conform_here(monkeypatch):
    """Runs ``conform`` with the solver in this process, which saves starting one."""

    def run(function, cases=("six-bus",), **options):
        sandbox = SimpleNamespace(solve=lambda case: Attempt(function(case)))
        monkeypatch.setattr(SolverSpec, "sandbox", lambda *_: nullcontext(sandbox))
        loaded = [load_case(case) for case in cases]
        return conform([solver_spec(function)], loaded, Tolerances(), 60, no_progress, **options)

    return run


def failed_checks(results):
    not_passed = results["sections"][0]["tables"][1]
    return {row[2] for row in not_passed["rows"]}


def by_position(case):
    return replace(solve(case), terminals=tuple((k + 1, "") for k in range(len(case.bus))))


def fixed_base(case):
    return solve(replace(case, base_mva=0.01) if case.name == "six-bus" else case)


def reads_the_reference_bus(case):
    return solve(case.with_model("shared") if case.reference_bus == 6 else case)


def always_converged(case):
    return replace(solve(case), status="converged")


def test_a_right_solver_passes_every_check(conform_here):
    results = conform_here(solve)
    assert results["ok"]
    assert results["headline"] == "8 pass."


@pytest.mark.parametrize(
    ("function", "check"),
    [
        (by_position, "relabelled"),
        (fixed_base, "rebased"),
        (reads_the_reference_bus, "rereferenced"),
        (always_converged, "honest"),
    ],
)
def test_each_check_catches_its_own_fault(function, check, conform_here):
    results = conform_here(function)
    assert not results["ok"]
    assert failed_checks(results) == {check}


def test_an_answer_that_changes_the_second_time_is_not_repeatable(conform_here):
    calls = []

    def forgetful(case):
        calls.append(case)
        point = solve(case)
        if len(calls) == 2:
            return replace(point, vm_pu=point.vm_pu + 1e-7)
        return point

    assert failed_checks(conform_here(forgetful)) == {"repeatable"}


NEWER_CASE = next(name for name in list_cases() if is_added_later(load_case(name)) and name.startswith("feature"))


def gives_up_on_newer_cases(case):
    return not_converged("too hard") if case.name == NEWER_CASE else solve(case)


def wrong_on_newer_cases(case):
    point = solve(case)
    return replace(point, vm_pu=point.vm_pu + 0.01) if case.name == NEWER_CASE else point


def test_a_newer_built_in_case_fails_an_unchanged_command_only_by_a_wrong_answer(conform_here):
    cases = ["six-bus", NEWER_CASE]
    assert conform_here(gives_up_on_newer_cases, cases, are_default_cases=True)["ok"]
    assert not conform_here(gives_up_on_newer_cases, cases)["ok"]
    assert not conform_here(wrong_on_newer_cases, cases, are_default_cases=True)["ok"]


def test_nor_does_it_turn_an_unchanged_pytest_suite_red(monkeypatch):
    monkeypatch.setattr(Sandbox, "solve", lambda _, case: Attempt(gives_up_on_newer_cases(case)))
    mark = parametrize_checks("newton", expected_failures={"*-rebased": "a fixed base"})
    tests = {test.id: test for test in mark.args[1]}
    assert tests["six-bus-rebased"].marks[0].kwargs["strict"]
    assert not tests[f"{NEWER_CASE}-rebased"].marks[0].kwargs["strict"]
    with pytest.raises(pytest.skip.Exception, match="no-convergence on a newer built-in case"):
        tests[f"{NEWER_CASE}-accurate"].values[0]()


def test_relabelling_follows_a_unit_that_senses_another_bus(conform_here):
    case = load_case("six-bus")
    sensing = replace(case, dg=(replace(case.dg[0], sense_bus=1), *case.dg[1:]))
    assert conform_here(solver(supports="sense-bus")(solve), [sensing])["headline"] == "8 pass."


def test_an_expected_failure_must_name_a_test():
    with pytest.raises(InputError, match="names no test"):
        parametrize_checks("newton", "six-bus", expected_failures={"six-bus-acurate": "a typing error"})


@pytest.mark.slow
def test_the_checks_in_a_users_pytest_suite(pytester):
    pytester.makepyfile("""
        from droopcheck.harness import parametrize_checks
        from droopcheck.solvers import solve

        def careless(case):
            return solve(case.without_limits(), "gbfs")

        expected = {"beyond-the-*": "no limits yet", "six-bus-rebased": "it passes, so this is stale"}

        @parametrize_checks(careless, ["six-bus", "33-bus-limits", "33-bus-meshed"], expected_failures=expected)
        def test_mine(check):
            check()
    """)
    result = pytester.runpytest_subprocess("-v")
    result.assert_outcomes(passed=9, failed=2, skipped=5, xfailed=2)
    result.stdout.fnmatch_lines(["*test_mine?33-bus-limits-accurate? FAILED*", "*limits-ignored: *"])
