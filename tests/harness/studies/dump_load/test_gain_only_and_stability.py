"""The dump load gets credit only for what it adds to the gain, and a design can be held to stable gains."""

from dataclasses import replace

import numpy as np
import pytest

from droopcheck.harness.studies.dump_load.deterministic import dump_load
from droopcheck.harness.studies.dump_load.gain_only import scan_gains, without_dump_load
from droopcheck.harness.studies.dump_load.stochastic import stochastic_dump_load
from droopcheck.harness.studies.runner import Runner
from droopcheck.harness.studies.settings import Choices
from droopcheck.references import stability
from droopcheck.solvers import solve
from droopcheck.solvers.optimisers.problem import Outcome

from support.studies import OWN, SMALL, dump_task, table

# Under the first of these ranges every gain is unstable on the paper's case, and under the second some are.
UNSTABLE_GAINS = {"min_gain_pu": 0.005}
MOSTLY_UNSTABLE_GAINS = {"min_gain_pu": 0.002}


def local_study(evaluations=300, case=None, **settings):
    return dump_load(Choices(case=case, settings=settings), Runner(), models=["local"], evaluations=evaluations)


def is_stable(case):
    return stability(case, solve(case, "newton"), margins=False).stable


@pytest.mark.slow
def test_the_gain_alone_has_its_own_design_and_the_headline_says_what_the_dump_load_adds():
    result = local_study(**UNSTABLE_GAINS)
    rows = {row["Design"]: row for row in table(result.document, "designs-local")}
    alone = result.designs["gain-only-local.toml"]
    point = solve(alone, "newton")
    assert len(alone.load) == len(result.designs["design-local.toml"].load) - 1
    assert rows["gain only"]["Gain (pu)"] == alone.dg[0].mp_pu
    assert rows["gain only"]["P loss (pu)"] == pytest.approx(point.loss_mw / alone.base_mva)
    assert rows["our gain, no dump load"]["Gain (pu)"] == rows["ours"]["Gain (pu)"]

    headline = result.document["headline"]
    assert "holds every limit. What the dump load adds: better in" in headline
    assert "gain on its lower bound" in headline
    assert "It is unstable under the stated assumptions" in headline
    assert result.document["ok"]  # a finding changes no verdict unless stability is required
    assert result.document["designs"]["local"]["stable"] is is_stable(result.designs["design-local.toml"]) is False
    against = {row["Against"]: row for row in table(result.document, "better-worse-local")}
    for other, row in (("gain only", "gain only"), ("GBFS design", "GBFS design, solved here")):
        is_worse = rows["ours"]["P loss (pu)"] > rows[row]["P loss (pu)"]
        assert against[other]["P loss"].startswith("worse") == is_worse


def main_search(gain_pu, front):
    return Outcome(np.array([0, 0, 0, np.log10(gain_pu)]), None, 0.0, None, np.array(front), 1, ())


def test_the_gain_alone_is_searched_and_is_no_straw_man():
    task = without_dump_load(dump_task("shared"))

    def chosen(our_gain_pu, front):
        return task.model.design(scan_gains(task, main_search(our_gain_pu, front)).outcome.x).gain_pu

    wide_range_of_losses = [[0, 0, 0.1, 0.1], [0.05, 0.004, 0.019, 0.015]]
    assert chosen(0.02, wide_range_of_losses) < 0.002
    # Beside losses that no gain comes near, the balance alone would take large deviations too.
    far_lower_losses = [[4e-5, 1e-5, 0.021, 0.016], [0.014, 0.003, 0.01, 0.008]]
    assert chosen(0.001, far_lower_losses) <= 0.001 * 1.0001


def test_the_scan_finds_a_window_of_gains_narrower_than_its_first_step():
    task = without_dump_load(dump_task("shared"))
    f_pu = task.score(np.array([[0, 0, 0, -2.0]])).objectives[0, 1]  # |Δf| grows with the gain
    narrow = task.model.settings.model_copy(update={"min_f_pu": 1 + 1.02 * f_pu, "max_f_pu": 1 + 1.025 * f_pu})
    task = replace(task, model=replace(task.model, settings=narrow))
    outcome = scan_gains(task, main_search(0.5, np.empty((0, 4)))).outcome
    point = solve(task.model.case_of(task.model.design(outcome.x)), "newton")
    assert narrow.min_f_pu <= point.f_hz / 50 <= narrow.max_f_pu


def test_where_the_gain_alone_cannot_hold_the_limits_the_dump_load_gets_the_credit():
    surplus = OWN.with_rows("dg", p0_mw=0.8, max_p_mw=2.0)
    result = local_study(case=surplus, min_gain_pu=0.03, max_dump_q_pu=0.01)
    assert list(result.designs) == ["design-local.toml"]
    assert result.document["gain_only"] == {}
    assert "highest frequency" in result.document["headline"]
    assert "So it is the dump load that holds the limits." in result.document["headline"]


@pytest.mark.slow
def test_stability_as_a_constraint_changes_the_design():
    free = local_study(**MOSTLY_UNSTABLE_GAINS)
    held = local_study(**MOSTLY_UNSTABLE_GAINS, require_stable=True, least_decay_per_s=0.5)
    assert not is_stable(free.designs["design-local.toml"])
    assert is_stable(held.designs["design-local.toml"])
    assert is_stable(held.designs["gain-only-local.toml"])
    assert held.document["designs"]["local"]["least_damped_mode"]["real"] <= -0.5


def test_with_no_stable_gain_there_is_no_design():
    result = local_study(**UNSTABLE_GAINS, require_stable=True)
    assert (result.document["ok"], result.designs) == (False, {})
    assert "no design was found that meets require_stable" in result.document["headline"]


@pytest.mark.slow
def test_under_uncertainty_each_design_is_stable_and_tried_in_every_scenario():
    choices = Choices(settings=SMALL | {"hourly_shape": [0.6], "require_stable": True})
    result = stochastic_dump_load(choices, Runner(), evaluations=300, compare_seeds=0)
    results = result.document
    assert all(is_stable(case) for case in result.designs.values())
    assert {row["Design"]: row["Finding"] for row in table(results, "stability")}["MIDACO design"] == "unstable"
    alone = results["gain_only"]
    assert alone["gain_pu"] == result.designs["gain-only.toml"].dg[0].mp_pu
    assert alone["scenarios_breaking_a_limit"] == table(results, "robustness-gain-only")[0]["Scenarios"]
    assert f"at {alone['objectives'][0]:,.2f} USD" in results["headline"]
    assert results["headline"].endswith("stable where that is unstable.")
    assert "worse in TMC" in results["headline"]
