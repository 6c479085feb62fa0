"""The dump-load study, on small budgets. Its figures are checked by solving the designs afresh."""

import math
from dataclasses import replace

import numpy as np
import pytest

from droopcheck.cases import load_case
from droopcheck.harness.comparison.measures import first_step
from droopcheck.harness.execution.workers import Workers
from droopcheck.harness.studies.dump_load.deterministic import dump_load
from droopcheck.harness.studies.dump_load.model import Design
from droopcheck.harness.studies.runner import Runner
from droopcheck.harness.studies.settings import Choices
from droopcheck.references.tables import printed_figures
from droopcheck.solvers import solve
from droopcheck.solvers.optimisers.ant_colony import ant_colony
from droopcheck.solvers.optimisers.pareto import dominates

from support.studies import OWN, dump_task, own_file, study, table


@pytest.mark.parametrize("entry", printed_figures("dump-load")["design"], ids=lambda entry: entry["method"])
def test_the_printed_first_steps_are_reproduced(entry):
    task = dump_task(entry["model"])
    found = task.objectives(task.model.solve(Design.printed(entry)))[0]
    assert found[:2] == pytest.approx([float(x) for x in entry["figures"][:2]], abs=1e-4)


@pytest.mark.parametrize("model", ["shared", "local"])
def test_no_printed_design_dominates_ours(model):
    task = dump_task(model)
    ours = Runner().search(ant_colony, task, 5000, seed=0).outcome
    printed = [task.model.solve(Design.printed(entry)) for entry in printed_figures("dump-load")["design"]]
    assert ours.is_feasible
    assert not dominates(np.vstack([task.objectives(x) for x in printed]), ours.f[None]).any()


@pytest.mark.parametrize("model", ["shared", "local"])
@pytest.mark.slow
def test_the_design_file_gives_the_reported_figures(model, tmp_path):
    own = ["--case", own_file(tmp_path)] if model == "local" else []
    status, results = study("dump-load", *own, "--model", model, "--evaluations", 1000, "--out", tmp_path)
    case = load_case(tmp_path / f"design-{model}.toml")
    point = solve(case, "newton")
    assert (status, case.q_droop_voltage) == (0, model)
    expected = [*first_step(case), point.loss_mw / case.base_mva, point.loss_mvar / case.base_mva]
    assert results["designs"][model]["objectives"] == pytest.approx(expected, rel=1e-6, abs=1e-10)
    assert abs(point.vm_pu - 1).max() <= 0.05
    assert abs(point.f_hz / case.f_hz - 1) <= 0.004
    assert any("printed" in row["Design"] for row in table(results, f"designs-{model}")) == (not own)


def test_a_fixed_output_may_rest_on_its_limit():
    solar = replace(OWN.dg[1], id="solar", mp_pu=math.inf, max_p_mw=0.1, min_q_mvar=0, max_q_mvar=0)
    result = dump_load(Choices(case=replace(OWN, dg=(*OWN.dg, solar))), Runner(), models=["local"], evaluations=200)
    point = solve(result.designs["design-local.toml"], "newton")
    assert (point.p_mw[2], point.q_mvar[2]) == pytest.approx((0.1, 0))


@pytest.mark.slow
def test_with_no_feasible_design_an_earlier_one_does_not_stay(tmp_path):
    arguments = "dump-load", "--case", own_file(tmp_path), "--model", "local", "--evaluations", 200, "--out", tmp_path
    assert study(*arguments)[0] == 0
    status, results = study(*arguments, "--set", "max_i_ka=0.001")
    assert status == 1
    assert "no feasible design" in results["headline"]
    assert "line current" in results["headline"]
    assert [path.name for path in tmp_path.glob("*.toml")] == ["own.toml"]


@pytest.mark.slow
def test_the_result_does_not_depend_on_the_workers():
    task = dump_task("local")
    with Workers(2).open() as spread:
        spread_out = Runner(spread).search(ant_colony, task, 500, seed=3).outcome
    assert np.array_equal(spread_out.front_f, Runner().search(ant_colony, task, 500, seed=3).outcome.front_f)
