"""A solver's file is imported under a name that other processes can import too."""

import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from droopcheck.harness import validate
from droopcheck.solvers import get_solver

IN_PARALLEL = """
import multiprocessing
import joblib
from droopcheck.solvers import solve as good

def same(x):
    return x

def solve(case):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.map(same, [1]) == [1]
    assert joblib.Parallel(2)(joblib.delayed(same)(x) for x in (1, 2)) == [1, 2]
    return good(case)
"""
COMPILED = """
import numba
import numpy as np

@numba.njit(cache=True)
def ones():
    return np.ones(3).sum()

def solve(case):
    from droopcheck.solvers import solve as good
    assert ones() == 3
    return good(case)
"""


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]


def write(name, text="def solve(case): ...\n"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text)
    return name


@pytest.mark.parametrize(("file", "module"), [("work/flow.py", "flow"), ("my-flow.py", "my-flow")])
def test_a_file_gets_the_name_that_import_gives_it(file, module):
    assert get_solver(write(file)).function.__module__ == module


def test_a_file_in_a_package_gets_its_full_name_and_may_import_from_it():
    write("grids/__init__.py", "from .flow import solve\n")
    write("grids/helpers.py", "GAIN = 2\n")
    write("grids/flow.py", "from grids.helpers import GAIN\nfrom . import helpers\ndef solve(case): ...\n")
    assert get_solver("grids/flow.py").function.__module__ == "grids.flow"


def test_a_name_that_is_taken_or_impossible_displaces_nothing_and_is_still_found_elsewhere():
    standard = sys.modules["pickle"]
    files = ["one/flow.py", "two/flow.py", "three/pickle.py", "flow.v2.py"]
    functions = [get_solver(write(file, f"def solve(case): return {file!r}\n")).function for file in files]
    assert sys.modules["pickle"] is standard
    assert [function(None) for function in functions] == files
    code = "import pickle, sys; print(*(solve(None) for solve in pickle.load(sys.stdin.buffer)))"
    elsewhere = subprocess.run([sys.executable, "-c", code], input=pickle.dumps(functions[1:]), capture_output=True)
    assert elsewhere.stdout.decode().split() == files[1:]


def test_an_edit_is_seen_at_once():
    for answer in "ab":
        assert get_solver(write("flow.py", f"def solve(case): return {answer!r}\n")).function(None) == answer


@pytest.mark.slow
def test_a_solver_may_use_multiprocessing_and_joblib():
    [cell] = validate(write("work/parallel.py", IN_PARALLEL), "six-bus", timeout=300).results["cells"]
    assert cell["verdict"] == "pass", cell["output"]


@pytest.mark.slow
def test_the_users_numba_cache_still_works_after_a_run():
    assert validate(write("compiled.py", COMPILED), "six-bus", timeout=300)
    code = "import compiled; compiled.ones(); assert compiled.ones.stats.cache_hits"
    subprocess.run([sys.executable, "-c", code], check=True)
