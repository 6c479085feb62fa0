"""A design's bounds, its sensitivity to a set-point error, its stability, and what got better or worse."""

import math
from dataclasses import replace

import pytest

from droopcheck.cases import InputError
from droopcheck.harness.studies.bounds import Variable, on_bounds
from droopcheck.harness.studies.changes import better_and_worse, changes
from droopcheck.harness.studies.search_settings import SearchSettings
from droopcheck.harness.studies.sensitivity import largest_swings, set_point_trials
from droopcheck.harness.studies.stability import Finding, check_covered, nearest_stable, stability_of, worst
from droopcheck.references import stability
from droopcheck.solvers import solve

from support.studies import OWN, WIDE

SETTINGS = SearchSettings(**WIDE)


def test_a_bound_is_judged_on_the_scale_of_the_search():
    variables = [
        Variable("gain", 2e-4, 1e-4, 1.0, is_logarithmic=True),  # on a linear scale this would be on the floor
        Variable("P", 0.5, 0.5, 0.5),
        Variable("Q", 0.9995, 0.0, 1.0),
        Variable("nq", 1e-3, 1e-3, 0.1, is_logarithmic=True),
        Variable("nq", 1e-2, 1e-3, 0.1, is_logarithmic=True),
    ]
    assert on_bounds(variables) == ["Q on its upper bound", "1 of 2 nq on their lower bound"]


def test_what_got_worse_is_told_like_what_got_better():
    ours = {"|Δf| (pu)": 0.0001, "MVE (pu)": 0.0198, "loss (kW)": 10.001, "V (pu)": 0.98, "Q (kvar)": 30, "VSI": 1}
    other = {"|Δf| (pu)": 0.002, "MVE (pu)": 0.0119, "loss (kW)": 10, "V (pu)": 1.0, "Q (kvar)": 3, "VSI": math.nan}
    text = better_and_worse(changes(ours, other, higher_is_better=["V (pu)"]))
    assert text == "better in |Δf| (÷ 20.0); worse in MVE (+66 %), V (-2.0 %), Q (× 10.0)"


def test_a_set_point_error_is_solved_for_one_unit_at_a_time():
    trials = set_point_trials("", OWN, SETTINGS)
    wrong_v0, wrong_f0 = trials[2:]
    mill, quay = OWN.dg
    high_v0 = solve(replace(OWN, dg=(mill, replace(quay, v0_pu=1.002))), "newton")
    low_f0 = solve(replace(OWN, dg=(mill, replace(quay, f0_hz=59.994))), "newton")
    assert wrong_v0.q_kvar.exact == pytest.approx(1000 * solve(OWN, "newton").q_mvar[1])
    assert wrong_v0.q_kvar.high == pytest.approx(1000 * high_v0.q_mvar[1])
    assert wrong_f0.p_kw.low == pytest.approx(1000 * low_f0.p_mw[1])
    assert largest_swings(trials)["Q swing (kvar)"] >= wrong_v0.q_kvar.high - wrong_v0.q_kvar.low > 10


def test_a_limit_that_an_error_breaks_is_named():
    lowest = float(solve(OWN, "newton").vm_pu.min())
    trials = set_point_trials("", OWN, SearchSettings(**WIDE | {"min_vm_pu": lowest - 1e-4}))
    assert [trial.outcome for trial in trials[:2]] == ["breaks the limit of lowest voltage", ""]


@pytest.mark.parametrize(("mp_pu", "is_stable"), [(0.002, True), (0.3, False)])
def test_the_finding_is_that_of_the_stability_command(mp_pu, is_stable):
    case = OWN.with_rows("dg", mp_pu=mp_pu)
    found = stability_of(case, SearchSettings(**WIDE, load_recovery_s=0.3))
    expected = stability(case, solve(case, "newton"), margins=False, assume={"load_recovery_s": 0.3})
    assert found.stable is is_stable
    assert found.mode == pytest.approx(expected.eigenvalues[0], rel=1e-5)
    assert found.assumptions == expected.assumptions


def test_what_was_not_computed_is_never_called_stable():
    in_parallel = replace(OWN, dg=(*OWN.dg, replace(OWN.dg[0], id="twin")))
    unknown = stability_of(in_parallel, SETTINGS)
    assert (unknown.stable, unknown.meets(SETTINGS)) == (None, False)
    assert worst([Finding(-1 + 0j), unknown]) is unknown
    assert worst([Finding(1 + 0j), unknown]).stable is False
    with pytest.raises(InputError, match=r"require_stable cannot be used.*in parallel"):
        check_covered(in_parallel, SearchSettings(**WIDE, require_stable=True))


def test_the_edge_of_stability_is_found_from_either_side():
    assert 0.003 / 1.02 <= nearest_stable(lambda gain: gain <= 0.003, 0.05, 1e-4) <= 0.003
    assert 0.003 <= nearest_stable(lambda gain: gain >= 0.003, 1e-4, 0.05) <= 0.003 * 1.02
    assert nearest_stable(lambda gain: gain <= 0.003, 0.05, 0.004) is None
