"""The main job, from the command line and from Python."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

from droopcheck.cases import InputError, load_case, save_case
from droopcheck.harness import Tolerances, validate
from droopcheck.harness.conformance.checks import unsolvable_cases
from droopcheck.harness.regression.baseline import Baseline, Entry, changes, load_baseline
from droopcheck.harness.regression.outcome import make_cell, outcome
from droopcheck.harness.regression.seeds import seed_section
from droopcheck.harness.single_case.certified_solve import solve_certified
from droopcheck.solvers import solve

from support.faulty import with_mistakes

SAVED = Path(__file__).parents[2] / "saved"


@pytest.mark.slow
def test_a_run_writes_its_report(cli, tmp_path):
    done = cli(
        "run", "--solver", "newton", "--solver", "sbfs", "--case", "six-bus", "--case", "cigre-lv", "--out", "out"
    )
    assert "PASSED 3 pass, 1 unsupported" in done.stdout
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert {"index.html", "results.json", "junit.xml", "summary.md", "rows.csv", "verdicts.csv"} <= names
    results = json.loads((tmp_path / "out/results.json").read_text())
    assert {"pandapower", "certificate", "kumar-2022-table-3:PSCAD"} <= {
        x["check"] for x in results["cells"][0]["rows"]
    }
    assert [reference["model"] for reference in results["cases"][0]["references"]] == ["local", "shared"]
    cli("report", "out/results.json", "--out", "again", "--figures", "pdf")
    assert (tmp_path / "again/index.html").read_bytes() == (tmp_path / "out/index.html").read_bytes()
    assert (tmp_path / "again/figures/01-six-bus-voltage.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.slow
def test_no_convergence_fails_unless_it_is_expected(tmp_path):
    path, run = tmp_path / "baseline.json", {"solvers": "mbfs", "cases": ["kreishan-1b", "kreishan-2b"]}
    assert not validate(**run)
    assert validate(**run, write_baseline=path)
    data = json.loads(path.read_text())
    data["cells"][1]["reason"] = "stiff gains"
    path.write_text(json.dumps(data))
    assert validate(**run, baseline=path, write_baseline=path).results["cells"][1]["reason"] == "stiff gains"
    assert "stiff gains" in path.read_text()
    short = validate("mbfs", "kreishan-1b", baseline=path)
    assert not short
    assert short.changes[["case", "change"]].values.tolist() == [["kreishan-2b", "missing"]]


@pytest.mark.slow
def test_no_baseline_excuses_a_wrong_answer(tmp_path):
    run = "abfs,stop=paper,tolerance=1e-3", "nguyen-base"
    assert not validate(*run, write_baseline=tmp_path / "b.json")
    assert not validate(*run, baseline=tmp_path / "b.json")
    assert validate(*run, tolerances=Tolerances(vm_pu=0.1, va_degree=1, q=0.5)).cells.verdict[0] == "fail"  # the table


def test_a_run_that_checks_nothing_fails():
    done = validate("gbfs", "33-bus-meshed")
    assert not done
    assert "Nothing was checked" in done.results["headline"]
    assert "No answer of gbfs was checked" in validate(["gbfs", "newton"], "33-bus-meshed").results["headline"]


def change(before, after, tolerance=1e-6, seeded=()):
    def baseline(fields, vm_pu):
        entry = Entry(**{"solver": "s", "case": "c", "case_hash": "h", "verdict": "pass", "worst_share": 0.1} | fields)
        return Baseline({"vm_pu": vm_pu}, {("s", "c"): entry})

    return [x["change"] for x in changes(baseline(before, 1e-6), baseline(after, tolerance), seeded)]


def test_every_kind_of_change():
    lost = {"verdict": "no-convergence", "worst_share": None}
    assert change({}, {}) == change(lost, lost) == []
    assert (
        change({}, lost)
        == change({}, {"verdict": "unsupported"})
        == change(lost, {"verdict": "error"})
        == ["newly failing"]
    )
    assert change(lost, {}) == ["fixed"]
    assert change({}, {"worst_share": 0.3}) == change({}, {"accuracy": 10}) == ["worse"]
    assert change({}, {"worst_share": 0.01}) == ["better"]
    assert change({}, {"worst_share": 0.15}) == change({"worst_share": 1e-9}, {"worst_share": 1e-3}) == []
    assert change({}, {"worst_share": 0.9}, seeded=["s"]) == []
    assert change({}, {"case_hash": "other"}) == change({}, {}, tolerance=1e-3) == ["not comparable"]
    cells = [make_cell({"solver": "s", "case": "c", "verdict": "pass"})]
    for kind, ok in {"worse": False, "better": True, "fixed": True, "not comparable": True}.items():
        assert outcome(cells, [{"solver": "s", "case": "c", "change": kind}]).ok == ok


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[]", "not a baseline"),
        ('{"format": 9, "cells": []}', "newer than this droopcheck"),
        ('{"format": 1, "tolerances": {}, "cells": [{"solver": "s"}]}', "cells 0 case: Field required"),
    ],
)
def test_bad_baselines(tmp_path, text, message):
    (tmp_path / "b.json").write_text(text)
    with pytest.raises(InputError, match=message):
        load_baseline(tmp_path / "b.json")


def test_only_a_baseline_is_overwritten(cli, tmp_path):
    (tmp_path / "thesis.tex").write_text("years of work")
    cli("run", "--write-baseline", "thesis.tex", status=2)
    assert (tmp_path / "thesis.tex").read_text() == "years of work"


@pytest.mark.slow
def test_files_of_format_1_still_open(cli):
    """These were saved by a released version, and are never regenerated."""
    cli("check", SAVED / "format-1/case.toml", SAVED / "format-1/point.json")
    cli("report", SAVED / "format-1/results.json", "--out", "out")
    for name in ("baseline.json", "results.json"):
        assert load_baseline(SAVED / "format-1" / name).entries["newton", "two-units"].verdict == "pass"


@pytest.mark.slow
def test_seeds():
    done = validate(["icde", "newton"], "six-bus", seeds=3, jobs=2)
    summary = done.results["sections"][0]["tables"][0]["rows"]
    assert [row[:5] for row in summary] == [["six-bus", "icde", 3, 0, 0]]
    with pytest.raises(InputError, match="takes a seed"):
        validate("newton", "six-bus", seeds=3)
    samples = {"a": [4, 5, 6, 5, 4, 6], "b": [5, 4, 6, 6, 5, 4], "c": [10, 30, 50, 20, 40, 60]}
    cells = [
        {"case": "x", "solver": s, "verdict": "pass", "iterations": k, "seconds": None}
        for s in samples
        for k in samples[s]
    ]
    summary, tests = (table.rows for table in seed_section(cells, 6).tables)
    assert summary[2][5:8] == [10, 35, 60]
    assert [(row[6], row[9]) for row in tests] == [("equal", "no difference shown"), *[("unequal", "differ")] * 2]
    assert tests[1][7] == pytest.approx(-30 / (0.8 / 6 + 350 / 6) ** 0.5)


def test_bad_input_is_told_all_at_once(cli, tmp_path):
    (tmp_path / "bad.toml").write_text('format = 1\nnetwork = "six-bus"\nlaod = []\nsgen = [{ bus = 99, p_mw = 1 }]\n')
    errors = cli("run", "--case", "bad.toml", "--case", "six-buss", "--solver", "nweton", status=2).stderr
    assert all(word in errors for word in ("'load'", "99", "'six-bus'", "'newton'"))
    assert "vm_pu" in cli("run", "--tol", "vm=1", status=2).stderr
    assert "cannot be made a folder" in cli("run", "--out", "bad.toml", status=2).stderr


@pytest.mark.slow
def test_solve_shows_numbers_only_when_they_are_certified(cli, tmp_path):
    assert "59.948" in cli("solve", "six-bus").stdout
    assert json.loads(cli("solve", "six-bus", "--solver", "pandapower", "--json").stdout)["status"] == "converged"
    save_case(unsolvable_cases()[0], tmp_path / "heavy.toml")
    done = cli("solve", "heavy.toml", "--json", status=1)
    assert "past the nose" in done.stderr
    assert "bus" not in json.loads(done.stdout)
    done = cli("solve", "nguyen-base", "--solver", "abfs,stop=paper,tolerance=1e-3", status=1)
    assert "fails the certificate" in done.stderr
    assert not done.stdout


@pytest.mark.slow
def test_a_case_of_ones_own_gets_a_live_reference():
    done = validate("newton", load_case("six-bus").scaled(1.1))
    assert done
    assert not done.results["cases"][0]["references"][0]["is_stored"]


def test_list(cli):
    listed = json.loads(cli("list", "--json").stdout)
    assert len(listed["solvers"]) == 16
    assert {x["name"] for x in listed["cases"] if x["fitted"]} == {"abdullah-37-icde", "abdullah-37-quasi-newton"}


def test_help_loads_no_heavy_library():
    code = "import sys, droopcheck.harness.cli; print({'numpy', 'pandas', 'rich', 'pydantic'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
def test_a_crash_under_another_seed_fails_the_run():
    def seeded(case, seed=0):
        return [solve(case)][seed]

    assert (
        "1 fail, error or timeout under other seeds"
        in (done := validate(seeded, "six-bus", seeds=2)).results["headline"]
    )
    assert not done


def test_solve_refuses_the_low_voltage_root():
    tables = {"line": [{"from_bus": 1, "to_bus": 2, "r_ohm": 0.1, "x_ohm": 0.1}], "load": [{"bus": 2, "p_mw": 1}]}
    case = load_case({"f_hz": 50, "base_mva": 1, "vn_kv": 1, "dg": [{"bus": 1, "mp_pu": 1e-3, "nq_pu": 2e-3}]} | tables)
    point, _ = solve_certified(case, lambda case: with_mistakes(case, start=[1, 0.15]), Tolerances(), 60)
    assert "another root" in point.message


def test_a_table_that_would_be_compared_with_nothing_is_refused():
    with pytest.raises(InputError, match="voltage model"):
        validate("newton", "33-bus-pscad", tables=["kumar-2022-table-4:DBFS"])
