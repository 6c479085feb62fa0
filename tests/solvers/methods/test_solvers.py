"""The built-in solvers. The whole matrix, against the shipped baseline, is run by `.ci/run`."""

import numpy as np
import pytest

from droopcheck.cases import list_cases, load_case
from droopcheck.harness.certificate.residuals import certify
from droopcheck.harness.comparison.rows import DEFAULT
from droopcheck.harness.conformance.checks import unsolvable_cases
from droopcheck.harness.diagnosis.no_solution import why_unsolved
from droopcheck.harness.regression.baseline import load_baseline
from droopcheck.harness.stress.construct import construct
from droopcheck.harness.stress.recipe import draw
from droopcheck.harness.verdict.judge import judge
from droopcheck.references import reference
from droopcheck.solvers import get_solver, solve
from droopcheck.solvers.common.newton_system import FREE, System
from droopcheck.solvers.common.tree import Tree
from droopcheck.solvers.registry import BUILT_IN

from support.networks import tightly_limited


def slow_if(is_slow, value):
    return pytest.param(value, marks=[pytest.mark.slow] if is_slow else [])


@pytest.mark.parametrize("name", list_cases())
def test_newton_agrees_with_the_stored_reference(name):
    case = load_case(name)
    found, point = reference(case), solve(case)
    assert found.is_stored
    assert abs(point.voltage - found.point.voltage).max() < 1e-8
    assert abs(point.f_hz - found.point.f_hz) / case.f_hz < 1e-8
    assert abs(point.q_mvar - found.point.q_mvar).max() / case.base_mva < 1e-8
    assert len(point.residuals) == point.iterations <= 8


@pytest.mark.parametrize("name", ["33-bus-mixed-loads", "cigre-lv", "six-bus-unbalanced"])
def test_the_jacobian_is_the_derivative(name):
    system = System(load_case(name))
    random = np.random.default_rng(0)
    x = system.flat_start() + 0.01 * random.normal(size=len(system.flat_start()))
    held, direction = np.full(len(system.laws.s0), FREE), random.normal(size=len(x))
    slope = (system.residual(x + 1e-6 * direction, held) - system.residual(x - 1e-6 * direction, held)) / 2e-6
    assert np.allclose(system.jacobian(system.slopes(x), held) @ direction, slope, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("seed", [43, 94, 161, 264])
def test_newton_finds_the_solution_when_nearly_every_output_is_at_a_limit(seed):
    case = load_case(tightly_limited(seed))
    point = solve(case)
    assert abs(point.vm_pu - 1).max() < 0.1
    assert not any(row.fails for row in certify(case, point, DEFAULT.limits(case)))


def test_the_sweep_is_bibc_and_bcbv():
    tree = Tree(5, np.array([0, 2, 1, 3]), np.array([1, 1, 3, 4]), root=0)
    beyond = np.array([[1, 1, 1, 1, 1], [0, 1, 1, 1, 1], [0, 0, 1, 0, 0], [0, 0, 0, 1, 1], [0, 0, 0, 0, 1]])
    x = np.array([0, 2, 3, 5, 7])
    assert list(tree.backward(x)) == list(beyond @ x)
    assert list(tree.forward(x)) == list(beyond.T @ x)


@pytest.mark.parametrize("name", [slow_if(name in ("abfs", "gbfs"), name) for name in BUILT_IN])
def test_each_solver_is_right_or_says_that_it_failed(name):
    solver = get_solver(name)
    case = load_case("six-bus" if "power-loads" in solver.lacks else "33-bus-pscad")
    assert judge(case.with_model(solver.model), solver(case), accuracy=solver.accuracy)
    assert solver(case, max_iterations=1).status == "no-convergence"
    answers = [
        solver(case, **{"max_iterations": 5} if "power-loads" in solver.lacks else {}) for case in unsolvable_cases()
    ]
    assert {answer.status for answer in answers} - {"unsupported"} == {"no-convergence"}
    assert not any(len(answer.vm_pu) for answer in answers)


@pytest.mark.parametrize("name", ["abfs", "gbfs"])
def test_the_adaptive_sweeps_need_no_tuning(name):
    solver = get_solver(name)
    for trial in range(12):
        case, known = construct(draw(1, trial, solver.lacks), "random")
        assert abs(solver(case).voltage - known.voltage).max() < 1e-6


def test_the_shipped_baseline_is_whole_and_gives_reasons():
    entries = load_baseline("built-in").entries
    assert set(entries) == {(solver, case) for solver in BUILT_IN for case in list_cases()}
    for entry in entries.values():
        assert entry.verdict in ("pass", "unsupported", "no-convergence")
        if entry.verdict == "no-convergence":
            assert entry.solver not in ("newton", "fast", "abfs", "gbfs")
            assert len(entry.reason) > 40


@pytest.mark.slow
def test_a_papers_stopping_test_can_be_met_far_from_the_solution():
    case = load_case("kreishan-2b")
    assert not solve(case, "mbfs", droop="inner").converged
    result = judge(case, solve(case, "mbfs", droop="inner", stop="paper"))
    assert result.verdict == "fail"
    assert result.table.query("quantity == 'vm_pu'").error.abs().max() > 0.01


def test_a_seed_fixes_a_metaheuristic():
    first, again, other = (solve("six-bus", "icde", seed=seed) for seed in (3, 3, 4))
    assert first.residuals == again.residuals != other.residuals
    assert "constant impedances" in solve("33-bus-pscad", "icde").message


def test_why_there_is_no_solution():
    nose, p_limit, q_limit = map(why_unsolved, unsolvable_cases())
    assert "past the nose" in nose
    assert "at most 0.5 MW" in p_limit
    assert "at most -0.1 Mvar" in q_limit
    assert "frequency to zero" in why_unsolved(load_case("kumar-22").with_rows("dg", mp_pu=50.0).without_limits())
    assert "the failure is the method's" in why_unsolved(load_case("six-bus"))


@pytest.mark.parametrize(("name", "trial"), [("mnr", 352), ("ntr", 99), ("quasi-newton", 9)])
def test_a_root_that_is_no_operating_point_is_not_convergence(name, trial):
    solver = get_solver(name)
    assert "no operating point" in solver(construct(draw(0, trial, solver.lacks), "random")[0]).message
