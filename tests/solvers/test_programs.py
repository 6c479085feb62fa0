"""Any program as a solver: started for each case, or once for many."""

import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.harness import validate
from droopcheck.harness.execution.solver_spec import solver_spec
from droopcheck.solvers import command, solve
from droopcheck.solvers.command import ProgramEnded, ProgramFailed, command_solver

from support.commands import all_end

PYTHON = shlex.quote(sys.executable)
QUEUE_PROGRAM = """
import json, os, sys, time
from pathlib import Path

queue = Path(sys.argv[1])
with open("starts", "a") as starts:
    print(os.getpid(), file=starts)
(queue / "ready").touch()
while queue.exists():
    if not (queue / "case.json").exists():
        time.sleep(0.005)
        continue
    name = json.loads((queue / "case.json").read_text())["name"]
    print("working on", name, flush=True)
    if name == "kreishan-1b":
        sys.exit(7)
    if name == "kreishan-2b":
        time.sleep(600)
    if Path(f"{name}.json").exists():
        (queue / "result.json").write_text(Path(f"{name}.json").read_text())
    (queue / "case.json").unlink()
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("queue_program.py").write_text(QUEUE_PROGRAM)
    for name in ("six-bus", "kumar-22"):
        Path(f"{name}.json").write_text(json.dumps(solve(name).to_dict()))


def started():
    return [int(pid) for pid in Path("starts").read_text().split()]


def test_a_program_gets_its_words_with_no_shell():
    Path("my program.py").write_text(
        "import json, shutil, sys\n"
        "assert sys.argv[3] == '$(touch x); *'\n"
        "assert json.load(open(sys.argv[1]))['n_node'] == 6\n"
        "shutil.copy('six-bus.json', sys.argv[2])\n"
    )
    program = command_solver(f"{PYTHON} 'my program.py' {{case}} {{result}} '$(touch x); *'")
    assert program.name == "my program.py"
    assert program(load_case("six-bus")).converged
    assert not Path("x").exists()
    with pytest.raises(ProgramFailed, match="ended with status 1"):
        program(load_case("kumar-22"))
    with pytest.raises(ProgramFailed, match="wrote no result"):
        command_solver(f"{PYTHON} -c pass {{case}} {{result}}")(load_case("six-bus"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prog {case}", "must hold {result}"),
        ("prog {queue} {result}", "or else {queue} alone"),
        ("", "must hold {case} and {result}"),
        ("no-such {case} {result}", "cannot be found"),
        ("'a", "quotation"),
    ],
)
def test_a_bad_command_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        command_solver(text)


def test_a_program_is_started_by_the_name_under_which_it_was_found(monkeypatch):
    """On Windows the look-up adds .bat or .cmd, and starting a program does not."""
    started_as = []

    def refuse(arguments, **_):
        started_as.append(arguments[0])
        raise OSError(8, "Exec format error")

    monkeypatch.setattr(command.shutil, "which", lambda name: f"tools{os.sep}{name}.CMD")
    monkeypatch.setattr(subprocess, "Popen", refuse)
    with pytest.raises(ProgramFailed, match="flow cannot be started: Exec format error"):
        command_solver("flow {case} {result}")(load_case("six-bus"))
    assert started_as == [f"tools{os.sep}flow.CMD"]


def test_a_queue_program_is_started_once_and_no_answer_is_used_twice():
    program = command_solver(f"{PYTHON} queue_program.py {{queue}}")
    assert solver_spec(program).starts_once
    assert len(program(load_case("six-bus")).vm_pu) == 6
    assert len(program(load_case("kumar-22")).vm_pu) == 22
    with pytest.raises(ProgramFailed, match="wrote no result"):
        program(load_case("kumar-38"))
    assert program(load_case("six-bus")).converged
    assert len(started()) == 1
    del program
    assert all_end(started())


def test_a_queue_program_that_never_gets_ready_is_told(monkeypatch):
    with pytest.raises(ProgramEnded, match="ended with status 0 before it was ready"):
        command_solver(f"{PYTHON} -c pass {{queue}}")(load_case("six-bus"))
    monkeypatch.setattr(command, "START_SECONDS", 0)
    with pytest.raises(ProgramEnded, match="made no file 'ready'"):
        command_solver(f"{PYTHON} -c 'import time; time.sleep(600)' {{queue}}")(load_case("six-bus"))


@pytest.mark.slow
def test_a_crash_or_a_hang_of_a_queue_program_costs_one_cell():
    program = command_solver(f"{PYTHON} queue_program.py {{queue}}")
    cells = validate(program, ["kreishan-1b", "six-bus", "kreishan-2b", "kumar-22"], timeout=5).results["cells"]
    assert [cell["verdict"] for cell in cells] == ["error", "pass", "timeout", "pass"]
    assert "ended with status 7" in cells[0]["message"]
    assert [cell["output"].split()[-1] for cell in cells] == [cell["case"] for cell in cells]
    assert len(started()) == 3
    assert all_end(started())
