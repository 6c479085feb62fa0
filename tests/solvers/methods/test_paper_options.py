"""The options that bring a method nearer to its paper, and the count of its work."""

import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.solvers import solve
from droopcheck.solvers.common.work_log import logging_work
from droopcheck.solvers.methods.ica_hybrids import PAPER_THRESHOLD, TOLERANCE, squared_load_va

from support.networks import gap, solved


def logged(case, solver, **options):
    with logging_work() as work:
        point = solve(case, solver, **options)
    return point, work


@pytest.mark.parametrize(
    ("case", "zeta1", "zeta2", "printed"), [("kreishan-2b", 2.6396, 1.9720, 86), ("kreishan-3b", 0.4552, 1.9958, 60)]
)
def test_gbfs_with_the_printed_factors_takes_about_the_printed_iterations(case, zeta1, zeta2, printed):
    point = solve(case, "gbfs", zeta1=zeta1, zeta2=zeta2, stop="paper")
    assert abs(point.iterations - printed) <= 1 and "two-sweep" in point.message
    assert gap(load_case(case), point, solved(load_case(case))) < 1e-5


def test_one_sweep_cannot_converge_with_a_zeta1_above_one():
    point = solve("kreishan-2b", "gbfs", zeta1=2.6396, zeta2=1.9720, reading="one-sweep")
    assert point.message == "diverged with the given ζ1 and ζ2"


@pytest.mark.parametrize("solver", ["abfs", "gbfs"])
def test_given_factors_skip_the_search_whose_trials_count_as_sweeps(solver):
    searched, search_work = logged("33-bus-pscad", solver)
    given, given_work = logged("33-bus-pscad", solver, **search_work.found)
    assert given.converged and given.message == searched.message
    assert search_work.sweeps > 10 * given_work.sweeps > 10 * given.iterations


@pytest.mark.parametrize(
    ("solver", "option"), [("abfs", "alpha"), ("abfs", "beta"), ("gbfs", "zeta1"), ("gbfs", "zeta2")]
)
def test_one_factor_can_be_given_alone_and_must_be_in_range(solver, option):
    point, work = logged("33-bus-pscad", solver, **{option: 0.6})
    assert point.converged and work.found[option] == 0.6
    for bad in (-1, 11, "big"):
        with pytest.raises(InputError, match=f"option {option} must be"):
            solve("33-bus-pscad", solver, **{option: bad})


def test_sbfs2_takes_fewer_sweeps_than_sbfs_and_dbfs():
    case = load_case("kreishan-1a").with_model("shared")
    assert [logged(case, solver)[1].sweeps for solver in ("sbfs2", "sbfs", "dbfs")] == [14, 20, 38]


def test_our_threshold_is_looser_than_abdullahs():
    for name, factor in (("abdullah-six-bus", 47), ("abdullah-37-icde", 490)):
        assert TOLERANCE * squared_load_va(load_case(name)) / PAPER_THRESHOLD == pytest.approx(factor, rel=0.02)
    point = solve("abdullah-six-bus", "icde", stop="paper")
    assert point.residuals[-1] * squared_load_va(load_case("abdullah-six-bus")) < PAPER_THRESHOLD


def test_an_iteration_of_a_hybrid_holds_40_generations():
    def evaluations(**options):
        return logged("abdullah-six-bus", "icde", tolerance=0, max_iterations=2, **options)[1].evaluations

    one_generation = evaluations(generations=2) - evaluations(generations=1)
    assert evaluations() == evaluations(generations=1) + 39 * one_generation > 15 * evaluations(generations=1)
