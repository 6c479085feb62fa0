"""What users wrote and saved with release 1 keeps working.

Release 1 wrote the data in saved/release-1. If a test here fails, mend the product and leave those files as they are.
"""

import csv
import json
import re
import runpy
import shutil
from pathlib import Path

import pytest

from droopcheck.cases import load_case

SAVED = Path(__file__).parent / "saved" / "release-1"
SOLVER = "my_solver.py:solve"


def read_json(path):
    return json.loads(path.read_text(encoding="utf-8"))


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def is_same(cell, saved):
    """Numbers may differ in their last digits between machines."""
    try:
        return float(cell) == pytest.approx(float(saved))
    except ValueError:
        return cell == saved


@pytest.fixture
def folder(tmp_path):
    """A copy of the user's files, in the folder where ``cli`` runs."""
    shutil.copytree(SAVED, tmp_path, dirs_exist_ok=True)
    return tmp_path


def test_every_built_in_case_keeps_its_hash():
    saved = read_json(SAVED / "fingerprints.json")
    assert {name: load_case(name).fingerprint for name in saved} == saved


@pytest.mark.slow
def test_the_plug_in_solver_meets_its_baseline(cli, folder):
    saved = read_json(SAVED / "baseline.json")["cells"]
    cases = [f"--case={cell['case']}" for cell in saved]
    cli("run", "--solver", SOLVER, *cases, "--baseline", "baseline.json", "--out", "new")
    results = read_json(folder / "new" / "results.json")
    verdicts = {cell["case"]: cell["verdict"] for cell in results["cells"]}
    assert verdicts == {cell["case"]: cell["verdict"] for cell in saved}
    assert [change for change in results["changes"] if change["change"] != "better"] == []


@pytest.mark.slow
def test_the_stress_campaign_resumes_with_the_trials_of_release_1(cli, folder):
    expected = read_csv(SAVED / "stress-trials-when-resumed.csv")
    cli("stress", "--solver", SOLVER, "--seed", 7, "--count", len(expected), "--out", "stress", "--resume", "--jobs", 1)
    assert not list((folder / "stress").glob("*-previous.*")), "the campaign was started anew"
    for trial, saved in zip(read_csv(folder / "stress" / "trials.csv"), expected, strict=True):
        for column, cell in saved.items():
            assert is_same(trial[column], cell), (saved["trial"], column)


@pytest.mark.parametrize(
    "part",
    [
        "cases",
        "per_unit",
        "points",
        "solvers",
        "judgements",
        "references",
        "reports",
        "pytest_checks",
        pytest.param("batches", marks=pytest.mark.slow),
        pytest.param("validations", marks=pytest.mark.slow),
        pytest.param("pandapower", marks=pytest.mark.slow),
    ],
)
def test_the_program_runs(part, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)  # so that sys.path is put back: loading a solver's file adds its folder
    runpy.run_path(str(SAVED / "program.py"))[f"use_{part}"]()


@pytest.mark.parametrize("line", (SAVED / "commands.txt").read_text(encoding="utf-8").splitlines())
def test_every_command_and_flag_is_accepted(cli, line):
    # The whole line is parsed before --help acts, so an unknown command or flag still exits with status 2.
    shown = cli(*line.split(), "--help").stdout
    assert re.match(r"Usage: droopcheck|droopcheck \d", shown)


def test_an_unknown_flag_is_refused_even_beside_help(cli):
    cli("run", "--no-such-flag", "--help", status=2)


def test_the_saved_report_is_drawn_again(cli, folder):
    cli("report", "report/results.json", "--out", "again", "--jobs", 1)
    for name in read_json(SAVED / "report" / "results.json")["files"]:
        assert (folder / "again" / name).is_file()
    for path in (SAVED / "report").glob("*.csv"):
        for row, saved in zip(read_csv(folder / "again" / path.name), read_csv(path), strict=True):
            assert saved.items() <= row.items()
