"""Whatever a solver does costs one cell."""

import json
import os
import shlex
import shutil
import subprocess
import sys
import time

import psutil
import pytest

from droopcheck.cases import InputError, list_cases, load_case
from droopcheck.harness import validate
from droopcheck.solvers import get_solver, solve, solver
from droopcheck.solvers.command import command_solver

UNRULY = """
import ctypes, os, subprocess, sys, time
from droopcheck.solvers import solve as good

def solve(case):
    print("working on", case.name)
    if case.name == "kreishan-1b":
        raise ZeroDivisionError("oops")
    if case.name == "kreishan-2b":
        sys.exit(0)
    if case.name == "kreishan-3b":
        ctypes.string_at(0)
    if case.name == "kreishan-4b":
        child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)"], start_new_session=True)
        open("pids", "w").write(f"{os.getpid()} {child.pid}")
        while True:
            print("still going " * 50)
    if case.name == "kreishan-1c":
        return 42
    if case.name == "kreishan-2c":
        object.__setattr__(case, "load", case.load[1:])
    if case.name == "kreishan-3c":
        input()
    if case.name == "kreishan-4c":
        os._exit(3)
    return good(case)
"""


def is_gone(pid):
    for _ in range(100):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.1)
    return False


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.slow
def test_an_unruly_solver(here):
    (here / "unruly.py").write_text(UNRULY)
    cases = [f"kreishan-{k}{kind}" for kind in "bc" for k in "1234"] + ["six-bus"]
    done = validate(["unruly.py:solve", "newton"], cases, timeout=5)
    own = done.results["cells"][: len(cases)]
    assert [x["verdict"] for x in own] == ["error"] * 3 + ["timeout", "error", "fail", "error", "error", "pass"]
    assert "ZeroDivisionError: oops" in own[0]["message"]
    assert "working on kreishan-1b" in own[0]["output"]
    assert "line 8, in solve" in own[0]["output"]
    assert "working on kreishan-3b" in own[2]["output"]
    assert 1000 < len(own[3]["output"]) <= 20_000
    assert "status 3" in own[7]["message"]
    assert own[8]["output"].strip() == "working on six-bus"
    assert set(done.verdicts["newton"]) == {"pass"}
    assert not done.ok
    assert all(is_gone(int(pid)) for pid in (here / "pids").read_text().split())


@pytest.mark.slow
def test_no_process_outlives_a_killed_harness(here):
    (here / "unruly.py").write_text(UNRULY.replace('print("still going " * 50)', "time.sleep(1)"))
    arguments = ["run", "--solver", "unruly.py:solve", "--case", "kreishan-4b", "--jobs", "1"]
    harness = subprocess.Popen([sys.executable, "-m", "droopcheck.harness", *arguments])
    while not ((here / "pids").exists() and (here / "pids").read_text()):
        assert harness.poll() is None
        time.sleep(0.1)
    harness.kill()
    harness.wait()
    assert all(is_gone(int(pid)) for pid in (here / "pids").read_text().split())


def test_a_file_that_breaks_on_import_is_an_error_in_each_cell(here):
    (here / "broken.py").write_text("import no_such_library\n")
    done = validate("broken.py:solve", ["six-bus", "kumar-22"], write_baseline=here / "baseline.json")
    assert not done
    cells = done.cells
    assert list(cells.verdict) == ["error", "error"]
    assert "no_such_library" in cells.message[1]


def test_solvers_that_cannot_be_found_are_all_told(here):
    (here / "mine.py").write_text("def solver_one(case): ...\n")
    with pytest.raises(InputError) as caught:
        validate(["newtn", "mine.py:solver_on", "abfs,tolerence=1", "mbfs,stop=never"], "six-bus")
    hints = "'newton'", "'solver_one'", "'tolerance'", "'safe' or 'paper'"
    assert all(hint in problem for hint, problem in zip(hints, caught.value.problems, strict=True))


@pytest.mark.slow
def test_modules_options_and_entry_points(here, monkeypatch):
    code = "from droopcheck.solvers import solve as s\ndef solve(case, scale=1.0):\n    return s(case.scaled(scale))\n"
    (here / "my_module.py").write_text(code)
    (info := here / "mine-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[droopcheck.solvers]\nmine = my_module:solve\n")
    monkeypatch.syspath_prepend(here)
    verdicts = validate(["mine", "my_module:solve,scale=1.01"], "six-bus").verdicts.loc["six-bus"]
    assert verdicts.to_dict() == {"mine": "pass", "my_module:solve,scale=1.01": "fail"}


@pytest.mark.slow
def test_a_function_and_its_declaration():
    @solver("shared", lacks=["limits"], model="shared")
    def declared(case):
        return solve(case)

    def undeclared(case):
        return solve(case, "sbfs")

    done = validate([declared, undeclared], ["33-bus-pscad", "33-bus-limits"])
    assert list(done.verdicts["shared"]) == ["unsupported", "pass"]
    assert list(done.cells.query("solver == 'undeclared'").causes) == [["shared-voltage"]] * 2


def test_a_program_gets_its_words_with_no_shell(here):
    answer = solve("six-bus").to_dict()
    code = (
        "import json, sys\nassert sys.argv[3] == '$(touch x); *'\nassert json.load(open(sys.argv[1]))['n_node'] == 6\n"
    )
    (here / "my program.py").write_text(code + f"open(sys.argv[2], 'w').write({json.dumps(answer)!r})")
    command = f"{shlex.quote(sys.executable)} 'my program.py' {{case}} {{result}} '$(touch x); *'"
    silent = f"{shlex.quote(sys.executable)} -c pass {{case}} {{result}}"
    cells = validate([command_solver(command), command_solver(silent)], ["six-bus", "kumar-22"]).results["cells"]
    assert [(x["solver"], x["verdict"]) for x in cells[:2]] == [("my program.py", "pass"), ("my program.py", "error")]
    assert "AssertionError" in cells[1]["output"]
    assert "wrote no result" in cells[2]["message"]
    assert not (here / "x").exists()
    for bad, message in (
        ("prog {case}", "must hold {result}"),
        ("no-such {case} {result}", "cannot be found"),
        ("'a", "quotation"),
    ):
        with pytest.raises(InputError, match=message):
            command_solver(bad)


@pytest.mark.slow
def test_the_python_starter_passes(cli, tmp_path):
    assert "--solver mine.py:solve" in cli("new", "mine.py").stdout
    assert "exists already" in cli("new", "mine.py", status=2).stderr
    starter = get_solver(f"{tmp_path / 'mine.py'}:solve")
    solved = [
        name for name in list_cases() if (point := starter(case := load_case(name))).converged and agrees(case, point)
    ]
    assert set(list_cases()) - set(solved) == {
        "six-bus-unbalanced",
        "70-bus-unbalanced",
        "33-bus-isochronous",
        *NO_DROOP,
    }
    cli("conform", "--solver", "mine.py:solve", "--case", "six-bus")


NO_DROOP = {name for name in list_cases() if name.startswith("nguyen-") and name != "nguyen-base"}


def agrees(case, point):
    return abs(point.voltage - solve(case).voltage).max() < 1e-8


@pytest.mark.skipif(not shutil.which("octave-cli") and not os.environ.get("CI"), reason="Octave is not installed")
@pytest.mark.slow
def test_the_octave_starter_passes(cli, tmp_path):
    cli("new", "my_solver.m")
    cases = ["six-bus-coupled", "33-bus-limits", "33-bus-mixed-loads", "cigre-lv", "kreishan-1c", "six-bus-unbalanced"]
    cli("run", "--solver-cmd", "octave-cli my_solver.m {case} {result}", *(f"--case={name}" for name in cases))
    cells = json.loads((tmp_path / "droopcheck-report/results.json").read_text())["cells"]
    assert [cell["verdict"] for cell in cells] == ["pass"] * 5 + ["unsupported"]
