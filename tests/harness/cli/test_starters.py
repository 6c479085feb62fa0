"""``droopcheck new``: the starters pass, and the commands that it prints can be typed as they stand."""

import json
import os
import shlex
import shutil
from pathlib import Path

import pytest

from droopcheck.cases import list_cases, load_case
from droopcheck.harness import check
from droopcheck.harness.cli.new import run_command
from droopcheck.solvers import get_solver
from droopcheck.solvers.command import command_solver
from droopcheck.solvers.interface import refusal

from support.commands import run_here

needs_octave = pytest.mark.skipif(
    not shutil.which("octave-cli") and not os.environ.get("CI"), reason="Octave is not installed"
)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # so that sys.path is put back


def assert_passes_all_that_it_does_not_lack(starter):
    for name in list_cases():
        case = load_case(name)
        is_declined = refusal(case, lacks=["three-phase", "zero-gains"], supports=[])
        assert check(case, starter(case)).verdict == ("unsupported" if is_declined else "pass"), name


@pytest.mark.slow
def test_the_python_starter_passes(capsys):
    run_here(capsys, "new", "python_starter.py")
    assert_passes_all_that_it_does_not_lack(get_solver("python_starter.py"))
    assert run_here(capsys, "conform", "--solver", "python_starter.py:solve", "--case", "six-bus").status == 0


@pytest.mark.slow
@needs_octave
def test_the_octave_starter_passes(capsys):
    run_here(capsys, "new", "my_solver.m")
    assert_passes_all_that_it_does_not_lack(command_solver("octave-cli my_solver.m {queue}"))


@pytest.mark.slow
@needs_octave
def test_the_octave_starter_runs_by_the_printed_command_and_case_by_case(capsys):
    printed = run_here(capsys, "new", "my solver.m").out.splitlines()[-1]
    case_by_case = ["--solver-cmd", "octave-cli 'my solver.m' {case} {result}"]
    assert run_here(capsys, *shlex.split(printed)[1:], *case_by_case, "--case", "six-bus", "--jobs", 1).status == 0
    cells = json.loads(Path("droopcheck-report/results.json").read_text())["cells"]
    assert [cell["verdict"] for cell in cells] == ["pass", "pass"]


@pytest.mark.parametrize("name", ["my-solver.m", "mine.m", "my-solver.py", "it's $mine.py"])
def test_the_header_names_the_file_itself(name, capsys):
    printed = run_here(capsys, "new", name).out.splitlines()[-1].strip()
    text = Path(name).read_text(encoding="utf-8")
    assert printed in text
    assert name in shlex.split(printed)[-1]
    assert "my_solver" not in text
    assert ("matlab -batch" in text) == (name == "mine.m")  # MATLAB cannot run a file with a hyphen in its name


def test_a_file_that_exists_is_left_as_it_is(capsys):
    Path("mine.py").write_text("mine")
    Path("link.py").symlink_to("elsewhere.py")
    for name in ("mine.py", "link.py"):
        done = run_here(capsys, "new", name)
        assert done.status == 2
        assert "exists already" in done.err
    assert Path("mine.py").read_text() == "mine"
    assert not Path("elsewhere.py").exists()


@pytest.mark.parametrize(
    ("name", "option"),
    [
        ("x.m", '--solver-cmd "octave-cli x.m {queue}"'),
        ("my work/x.m", "--solver-cmd \"octave-cli 'my work/x.m' {queue}\""),
        ("my work/x.py", '--solver "my work/x.py:solve"'),
    ],
)
def test_the_command_is_quoted_as_cmd_exe_needs_it(name, option):
    assert run_command(Path(name), is_windows=True) == f"droopcheck run {option}"
