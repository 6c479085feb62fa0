"""A feature that was added after release 1 reaches only the solvers that name it."""

import json
import shlex
import sys
from pathlib import Path

import pytest

from droopcheck.cases import InputError, load_case, save_case
from droopcheck.cases.features import FEATURES
from droopcheck.harness.execution.solver_spec import solver_spec
from droopcheck.solvers import Solver, solve, solver

from support.commands import run_here

RELEASE_1_FEATURES = """three-phase meshed transformers shunts power-loads dependent-loads resistive-law complex-law
    limits zero-gains infinite-gains coupling shared-voltage""".split()  # noqa: SIM905


@pytest.fixture
def newer_case():
    return load_case("six-bus").with_rows("dg", xv_ohm=0.1)


def test_every_feature_since_release_1_is_opt_in():
    assert {name for name, feature in FEATURES.items() if not feature.is_opt_in} == set(RELEASE_1_FEATURES)


def test_a_solver_that_does_not_name_the_feature_is_never_called(newer_case):
    def older(case):
        pytest.fail("it was called")

    point = solve(newer_case, older)
    assert point.status == "unsupported"
    assert "opt-in feature 'virtual-impedance'" in point.message


def test_a_solver_that_names_it_gets_the_case(newer_case):
    newer = solver(supports="virtual-impedance")(solve)
    assert newer(newer_case).converged
    assert solver_spec(newer).refusal(newer_case) == ""
    assert solver_spec(solve).refusal(newer_case) != ""


def test_the_fields_of_release_1_keep_their_places():
    assert Solver("old", solve, frozenset(), None, 1.0, {}, print).prepare is print


@pytest.mark.parametrize(
    ("declared", "message"),
    [
        ({"supports": ["virtual-impedence"]}, "did you mean 'virtual-impedance'"),
        ({"supports": ["sense-bus"], "lacks": ["sense-bus"]}, "cannot both lack and support sense-bus"),
    ],
)
def test_a_doubtful_declaration_is_refused(declared, message):
    with pytest.raises(InputError, match=message):
        solver(**declared)(solve)


@pytest.mark.parametrize("command", ["run", "stress", "conform", "bench", "solve six-bus"])
def test_supports_goes_with_a_program(command, capsys):
    done = run_here(capsys, *command.split(), "--supports", "sense-bus")
    assert done.status == 2
    assert "--supports goes with --solver-cmd" in done.err


def test_list_shows_what_is_opt_in(capsys):
    listed = json.loads(run_here(capsys, "list", "--json").out)
    assert {x["name"]: x["is_opt_in"] for x in listed["features"]} == {k: x.is_opt_in for k, x in FEATURES.items()}
    assert "virtual-impedance" in listed["solvers"][0]["supports"]


@pytest.mark.slow
@pytest.mark.parametrize("command", ["run --jobs 1 --case", "conform --case", "bench --repeats 1 --case", "solve"])
def test_a_program_is_started_only_with_supports(command, newer_case, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_case(newer_case, "newer.toml")
    Path("program.py").write_text("import sys\nif 'six-bus' in open(sys.argv[1]).read(): open('started', 'w')")
    program = f"{shlex.quote(sys.executable)} program.py {{case}} {{result}}"
    arguments = [*command.split(), "newer.toml", "--solver-cmd", program]
    run_here(capsys, *arguments)
    assert not Path("started").exists()
    run_here(capsys, *arguments, "--supports", "sense-bus,virtual-impedance")
    assert Path("started").exists()
