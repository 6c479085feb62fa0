"""What a baseline guards and what it forgives, and what a pass says that it did not cover."""

import json
from dataclasses import replace

import pytest

from droopcheck.cases import InputError, load_case, not_converged
from droopcheck.cases.features import FEATURES
from droopcheck.harness import validate
from droopcheck.solvers import solve, solver

OLD = "feature-lines"
NEW = "feature-taps"


def with_another_answer(name, answer):
    """A solver named "mine" that is right but for what it does on one case."""
    return solver("mine")(lambda case, seed=0: answer(case) if case.name == name else solve(case))


@pytest.fixture(scope="module")
def baseline_text(tmp_path_factory):
    path = tmp_path_factory.mktemp("baseline") / "baseline.json"
    assert validate(solver("mine")(lambda case: solve(case)), OLD, write_baseline=path)
    return path.read_text()


@pytest.fixture
def baseline(tmp_path, baseline_text):
    path = tmp_path / "baseline.json"
    path.write_text(baseline_text)
    return path


def test_a_built_in_case_that_the_baseline_does_not_know_is_forgiven_no_convergence(baseline):
    done = validate(with_another_answer(NEW, lambda case: not_converged("no taps")), [OLD, NEW], baseline=baseline)
    assert done
    assert done.results["headline"] == "1 pass, 1 no-convergence (new case)."
    assert "transformers" in done.results["solvers"][0]["not_covered"]


@pytest.mark.slow
def test_only_a_wrong_answer_fails_there_and_nothing_else_is_forgiven(baseline):
    crashing = with_another_answer(NEW, lambda case: 1 / 0)
    assert validate(crashing, [OLD, NEW], baseline=baseline, seeds=2)
    assert not validate(crashing, [OLD, NEW])
    wrong = with_another_answer(NEW, lambda case: solve(case.with_rows("trafo", tap_pos=None)))
    assert not validate(wrong, [OLD, NEW], baseline=baseline)
    own_case = replace(load_case("feature-shunts"), name=NEW)
    assert not validate(crashing, [OLD, own_case], baseline=baseline)
    unknown_solver = replace(crashing, name="other")
    assert not validate([crashing, unknown_solver], [OLD, NEW], baseline=baseline)


def test_a_switch_of_voltage_model_fails_the_run(baseline):
    done = validate(solver("mine", model="shared")(lambda case: solve(case)), OLD, baseline=baseline)
    assert done.cells.verdict.tolist() == ["pass"]
    assert not done
    assert done.changes.change.tolist() == ["other voltage model"]


def test_a_baseline_with_no_voltage_model_stays_green_and_is_told_so(baseline):
    data = json.loads(baseline.read_text())
    del data["cells"][0]["model"]
    baseline.write_text(json.dumps(data))
    done = validate(solver("mine", model="shared")(lambda case: solve(case)), OLD, baseline=baseline)
    assert done
    assert "does not say that mine solved the shared voltage model" in done.results["headline"]


@pytest.mark.slow
def test_a_failing_run_does_not_replace_the_baseline_that_it_failed(baseline, baseline_text):
    broken = with_another_answer(OLD, lambda case: not_converged("broken"))
    (baseline.parent / "folder").mkdir()
    same_file = baseline.parent / "folder" / ".." / baseline.name
    for _ in range(2):
        done = validate(broken, OLD, baseline=baseline, write_baseline=same_file)
        assert not done
        assert "left as it was" in done.results["headline"]
        assert baseline.read_text() == baseline_text
    assert validate(solver("mine")(lambda case: solve(case)), [OLD, NEW], baseline=baseline, write_baseline=baseline)
    assert NEW in baseline.read_text()


@pytest.mark.slow
def test_limits_that_never_bind_are_not_covered():
    loose = replace(load_case("feature-lines").with_rows("dg", max_p_mw=9.0), name="loose")
    done = validate("newton", [loose, "feature-coupling"])
    assert done
    assert set(FEATURES) - set(done.results["solvers"][0]["not_covered"]) == {"power-loads", "coupling"}
    assert "limits" not in validate("newton", "feature-limits").results["solvers"][0]["not_covered"]


def test_a_file_that_is_no_baseline_is_refused_before_anything_is_solved(tmp_path):
    path = tmp_path / "thesis.tex"
    path.write_text("my thesis")
    steps = []
    with pytest.raises(InputError, match=r"thesis\.tex"):
        validate("newton", OLD, write_baseline=path, progress=lambda done, total: steps.append(done))
    assert steps == []
    assert path.read_text() == "my thesis"
