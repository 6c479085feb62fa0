"""The dump load under uncertainty, on small budgets."""

import numpy as np
import pytest
from scipy import stats

from droopcheck.cases import InputError, load_case
from droopcheck.harness.comparison.measures import first_step
from droopcheck.harness.studies.dump_load.expectation import ExpectationTask
from droopcheck.harness.studies.dump_load.model import Design, DumpLoadModel
from droopcheck.harness.studies.dump_load.robustness import robustness, wilson_interval
from droopcheck.solvers import solve

from support.studies import OWN, SMALL, own_file, study, table, uncertain


def test_the_expected_objectives_follow_the_papers_equations():
    drawn, settings = uncertain(settings=SMALL)
    task = ExpectationTask.over(drawn.reduced(), settings)
    design = Design(30, 1.2, 0.4, 0.0014)
    hourly = np.zeros((2, 4))
    for state, (hour, scenario) in enumerate(np.ndindex(2, 3)):
        case = task.model.case_of(design, state)
        point = solve(case, "newton")
        p = point.p_mw.sum()
        q = point.q_mvar.sum()
        running = (20.5 / 0.37 + 3 + 0.2016 * 40.7) * p
        cost = running + 0.3 * running * q / p + 100 * abs(point.f_hz - 50)
        terms = cost, abs(point.vm_pu - 1).max(), first_step(case)[1], 1000 * point.loss_mw
        hourly[hour] += task.weights[scenario] * np.array(terms)
    expected = hourly[:, 0].sum(), hourly[:, 1].max(), hourly[:, 2].max(), hourly[:, 3].sum()
    assert task.objectives(task.model.solve(design))[0] == pytest.approx(expected, rel=1e-6)
    assert case.dg[0].nq_pu == pytest.approx(10 * case.dg[0].mp_pu)


def test_the_trial_counts_the_scenarios_that_break_a_limit():
    drawn, settings = uncertain(case=OWN, settings=SMALL | {"scenarios": 30})
    design = Design("town", 0.3, 0.1, 0.002)
    model = DumpLoadModel(OWN, settings, drawn.states())
    lowest = np.reshape([solve(model.case_of(design, k), "newton").vm_pu.min() for k in range(60)], (2, 30))
    band = settings.model_copy(update={"min_vm_pu": float(np.median(lowest[1]))})
    trial = robustness(design, drawn, band)
    assert np.array_equal(trial.broken["lowest voltage"], lowest < band.min_vm_pu)
    assert trial.count == 15


@pytest.mark.parametrize("count", [0, 7, 50])
def test_the_interval_is_wilsons(count):
    expected = stats.binomtest(count, 50).proportion_ci(method="wilson")
    assert wilson_interval(count, 50) == pytest.approx(tuple(expected), abs=1e-4)


@pytest.mark.slow
def test_the_whole_study(tmp_path):
    settings = tmp_path / "settings.toml"
    settings.write_text("\n".join(f"{k} = {v}" for k, v in SMALL.items()))
    options = (
        "--case",
        own_file(tmp_path),
        "--settings",
        settings,
        "--evaluations",
        300,
        "--compare-seeds",
        2,
        "--jobs",
        1,
    )
    status, results = study("stochastic-dump-load", *options, "--out", tmp_path / "out")
    assert status == 0
    runs = table(results, "method-runs")
    assert [row["Evaluations"] for row in runs] == [300] * 8
    assert all(0 < row["Hypervolume"] < 1 for row in runs)
    states = table(results, "states")
    cost = sum(row["Weight"] * row["TMC (USD)"] for row in states)
    assert results["design"]["objectives"][0] == pytest.approx(cost)
    point = solve(load_case(tmp_path / "out" / "design.toml"), "newton")
    assert (point.f_hz, 1000 * point.loss_mw) == pytest.approx((states[0]["f (Hz)"], states[0]["TEL (kWh)"]))

    options = "--case", tmp_path / "out" / "design.toml", "--system", 69
    _, priced = study("cost-benefit", *options, "--out", tmp_path / "costs")
    storage = 8 * 658.61 * results["design"]["p_pu"] * OWN.base_mva
    assert priced["costs"]["69"]["li_ion_storage_usd_per_day"] == pytest.approx(storage)
    with pytest.raises(InputError, match="the report would replace or remove it"):
        study("cost-benefit", *options, "--out", tmp_path / "out")
