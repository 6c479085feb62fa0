"""The siting study, on small budgets."""

import numpy as np
import pytest

from droopcheck.cases import load_case
from droopcheck.harness.studies.runner import Runner
from droopcheck.harness.studies.settings import Choices, read_setup
from droopcheck.harness.studies.siting.choice import Candidate, best_voltage
from droopcheck.harness.studies.siting.model import PlacementTask, SitingSettings
from droopcheck.harness.studies.siting.study import SCENARIOS, Budget, dg_siting
from droopcheck.references import stability
from droopcheck.references.tables import printed_figures
from droopcheck.solvers import solve

from support.studies import study


@pytest.mark.slow
def test_scenario_4_beats_the_printed_loss_within_all_limits(tmp_path):
    options = "--algorithm", "de", "--evaluations", 6000, "--runs", 2, "--jobs", 1
    status, results = study("dg-siting", *options, "--out", tmp_path)
    cases = [load_case(tmp_path / f"design-{level}.toml") for level in (40, 60, 80, 100)]
    points = [solve(case, "newton") for case in cases]
    assert status == 0
    assert results["design"]["f1_kw"] == pytest.approx(1000 * sum(point.loss_mw for point in points))
    assert results["design"]["f1_kw"] < float(printed_figures("dg-siting")["4"]["hb"]["figures"][0])
    assert len(set(results["design"]["sites"])) == 5
    is_held = any(abs(1000 * points[-1].q_mvar - [520, 515, 510, 505, 490]) < 1e-6)
    assert is_held
    assert "most Q of a unit" in results["design"]["on_limits"]
    assert "lowest voltage" not in results["design"]["on_limits"]
    for level, case, point in zip((0.4, 0.6, 0.8, 1), cases, points, strict=True):
        assert sum(load.p_mw for load in case.load) == pytest.approx(3.715 * level)
        assert [unit.bus for unit in case.dg] == results["design"]["sites"]
        assert all(1 <= unit.v0_pu <= 1.02 for unit in case.dg)
        assert 49.5 <= point.f_hz <= 50
        assert abs(point.vm_pu - 1).max() <= 0.05
        assert (1000 * point.p_mw <= np.array([950, 875, 800, 775, 700]) + 1e-6).all()
        assert (1000 * point.q_mvar <= np.array([520, 515, 510, 505, 490]) + 1e-6).all()


@pytest.mark.parametrize(("number", "dimensions"), [(1, 10), (2, 15), (3, 15), (4, 20)])
def test_a_scenario_moves_only_what_the_paper_lets_it(number, dimensions):
    setup = read_setup("dg-siting", SitingSettings, Choices())
    task = PlacementTask(setup.case.scaled(0.4), setup.settings, *SCENARIOS[number])
    x = task.problem(evaluate=None).sample(1, np.random.default_rng(0))[0]
    case = task.case_of(x)
    assert len(x) == dimensions
    assert ([unit.bus for unit in case.dg] != [1, 6, 13, 25, 33]) == (number in (3, 4))
    assert any(unit.v0_pu != 1 for unit in case.dg) == (number in (2, 4))
    assert task.solve(x).q_mvar[0] == pytest.approx(solve(case, "newton").q_mvar, abs=1e-7)


def test_more_load_than_the_units_can_give_has_no_design():
    result = dg_siting(Choices(settings={"load_levels": [0.5, 1.2]}), Runner(), budget=Budget(100, 20, 1))
    assert (result.document["ok"], result.designs) == (False, {})
    assert "at 120 % load, no feasible design" in result.document["headline"]


def test_of_nearly_equal_losses_the_better_voltage_is_taken():
    least, near, far = Candidate(None, 10.0, 0.6), Candidate(None, 10.09, 0.3), Candidate(None, 10.2, 0.1)
    assert best_voltage([far, near, least], 0.01) is near
    assert best_voltage([far, near, least], 0) is least


@pytest.mark.slow
def test_the_tolerance_trades_loss_for_voltage_over_the_runs_and_the_algorithms():
    def design(tolerance):
        choices = Choices(settings={"load_levels": [0.6], "f1_tolerance": tolerance})
        return dg_siting(choices, Runner(), scenario=2, budget=Budget(1500, 30, 3)).document["design"]

    least = design(0.0)
    traded = design(0.05)
    assert least["f1_kw"] < traded["f1_kw"] <= 1.05 * least["f1_kw"]
    assert traded["f3_pu"] < least["f3_pu"]


@pytest.mark.slow
def test_stability_as_a_constraint_and_the_bounds_that_a_design_sits_on():
    def run(**settings):
        choices = Choices(settings={"load_levels": [0.6], **settings})
        result = dg_siting(choices, Runner(), scenario=2, algorithms=["hb"], budget=Budget(1000, 30, 2))
        case = result.designs["design-60.toml"]
        return result.document, case, stability(case, solve(case, "newton"), margins=False).stable

    free, case, is_stable = run(min_mp_pu=0.0015)
    assert free["design"]["stable"] is is_stable is False
    on_ceiling = sum(unit.v0_pu > 1.01998 for unit in case.dg)
    assert f"{on_ceiling} of 5 V0 on their upper bound" in free["headline"]
    held, _, is_stable = run(require_stable=True)
    assert held["design"]["stable"] is is_stable is True


def test_with_no_stable_gains_there_is_no_design():
    settings = {"load_levels": [0.6], "require_stable": True, "min_mp_pu": 0.01, "max_nq_pu": 0.003}
    result = dg_siting(Choices(settings=settings), Runner(), scenario=1, algorithms=["de"], budget=Budget(200, 20, 1))
    assert (result.document["ok"], result.designs) == (False, {})
    assert "no design was found that meets require_stable" in result.document["headline"]
