"""``dump-load --solver``: the search on the paper's sweeps, or on a user's own solver."""

import pytest

from droopcheck.cases import InputError
from droopcheck.harness.studies.dump_load.deterministic import dump_load
from droopcheck.harness.studies.runner import Runner
from droopcheck.harness.studies.settings import Choices

from support.studies import OWN, study, table

OWN_SOLVERS = """
from dataclasses import replace
from droopcheck.solvers import solve

def fragile(case):
    if case.dg[0].mp_pu < 1e-3:
        raise ZeroDivisionError("small gain")
    return solve(case, "newton")

def flattering(case):
    point = solve(case, "newton")
    return replace(point, loss_mw=0.9 * point.loss_mw) if point.converged else point

def silent_on_losses(case):
    return replace(solve(case, "newton"), loss_mw=None)
"""


def on_own_solver(function, folder):
    (folder / "own.py").write_text(OWN_SOLVERS)
    solver = f"{folder / 'own.py'}:{function}"
    return dump_load(Choices(case=OWN), Runner(), models=["local"], solvers=[solver], evaluations=50)


@pytest.mark.slow
def test_the_papers_sweeps_search_their_own_model_and_are_timed_beside_table_3(tmp_path):
    status, results = study(
        "dump-load", "--solver", "sbfs", "--solver", "sbfs2", "--evaluations", 50, "--out", tmp_path
    )
    rows = [(row["Search"], row["Solver"], row["Evaluations"], row["Printed (s)"]) for row in table(results, "time")]
    assert (status, rows) == (0, [("shared", "sbfs", 50, "41"), ("shared-2", "sbfs2", 50, "35")])
    by_batch = dump_load(Choices(), Runner(), models=["shared"], evaluations=50).document["designs"]["shared"]
    assert results["designs"]["shared-2"]["objectives"] == pytest.approx(by_batch["objectives"], rel=1e-5)
    assert (tmp_path / "design-shared-2.toml").exists()


def test_a_candidate_that_the_solver_fails_on_is_not_solved_by_another():
    result = dump_load(Choices(case=OWN), Runner(), solvers=["sbfs,max_iterations=1"], evaluations=20)
    assert not result.document["ok"]
    assert table(result.document, "time")[0]["Unsolved"] == 20


@pytest.mark.slow
def test_an_error_in_a_users_solver_costs_one_candidate(tmp_path):
    results = on_own_solver("fragile", tmp_path).document
    assert results["designs"]["local"]["gain_pu"] >= 1e-3
    assert 0 < table(results, "time")[0]["Unsolved"] < 50


@pytest.mark.slow
def test_a_wrong_solver_yields_no_design(tmp_path):
    result = on_own_solver("flattering", tmp_path)
    assert not result.designs
    assert "not confirmed" in result.document["headline"]


@pytest.mark.slow
def test_a_solver_must_give_all_that_the_search_needs(tmp_path):
    with pytest.raises(InputError, match="both losses"):
        on_own_solver("silent_on_losses", tmp_path)
