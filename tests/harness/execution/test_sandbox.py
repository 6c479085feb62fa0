"""Whatever a solver does costs one cell."""

import pytest

from droopcheck.cases import InputError
from droopcheck.harness import validate
from droopcheck.solvers import solve, solver

from support.commands import all_end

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
    assert all_end([int(pid) for pid in (here / "pids").read_text().split()])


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
