"""``simulate``, ``stability`` and ``solve --solver time-domain``, and what other reports say of stability."""

import json
from pathlib import Path

import pandas as pd
import pytest

from droopcheck.cases import load_case, save_case
from droopcheck.harness import check
from droopcheck.harness.comparison.published import builtin_columns
from droopcheck.harness.dynamics import summary
from droopcheck.harness.dynamics.published import time_domain_section
from droopcheck.references import reference

from support.commands import run_here
from support.networks import LINES, LOAD, UNIT, tiny

COUPLED = UNIT | {"mp_pu": 0.005, "nq_pu": 0.02, "r_ohm": 1, "x_ohm": 4}
HOSTILE = "<b>=x,y"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def results_in(folder):
    return json.loads(Path(folder, "results.json").read_text(encoding="utf-8"))


def figures_of(results):
    return {figure["name"]: figure for section in results["sections"] for figure in section["figures"]}


@pytest.mark.slow
def test_check_passes_the_trace_of_a_simulation(capsys):
    done = run_here(capsys, "simulate", "six-bus", "--until", 4, "--out", "out")
    assert done.status == 0
    assert "3 droop sources, power filters at 31.41 rad/s" in done.out
    trace = pd.read_csv("out/trace.csv")
    assert list(trace.columns[:3]) == ["t (s)", "f (Hz)", "V1 (pu)"]
    assert trace["t (s)"].iloc[-1] == 4
    assert check("six-bus", "out/trace.csv").verdict == "pass"
    assert check("six-bus-coupled", "out/trace.csv").verdict == "fail"
    figures = figures_of(results_in("out"))
    assert list(figures) == ["frequency", "voltage", "active-power", "reactive-power"]
    load_flow = figures["frequency"]["series"][-1]
    assert load_flow["y"][0] == pytest.approx(reference(load_case("six-bus")).point.f_hz)


@pytest.mark.slow
def test_check_reads_a_trace_with_named_buses_and_units_that_share_one(capsys):
    lines = [LINES[0] | {"to_bus": "mid"}, LINES[1] | {"from_bus": "mid"}]
    units = [COUPLED, COUPLED | {"mp_pu": 0.008}, COUPLED | {"bus": "mid"}]
    save_case(load_case(tiny(name=HOSTILE, line=lines, dg=units)), "case.toml")
    assert run_here(capsys, "simulate", "case.toml", "--out", "out").status == 0
    assert check("case.toml", "out/trace.csv").verdict == "pass"
    assert HOSTILE not in Path("out/index.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_events_from_the_command_line(capsys):
    events = ["--load-step", "0.5,scale=1.2", "--set-point", "1,dg=2,p0_mw=0.001", "--trip", "1.5,dg=3"]
    assert run_here(capsys, "simulate", "six-bus", "--start", "steady", *events, "--out", "out").status == 0
    assert list(pd.read_csv("out/events.csv").Event) == ["every load × 1.2", "dg 2 gets p0_mw = 0.001", "dg 3 trips"]
    assert pd.read_csv("out/end.csv").Difference.abs().max() < 1e-6
    assert pd.read_csv("out/trace.csv")["P6 (MW)"].iloc[-1] == 0


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["33-bus-pscad"], "diverged, and was stopped at"),
        pytest.param(["feature-infinite-gains", "--until", 0.05], "not settled at 0.05 s", marks=pytest.mark.slow),
    ],
)
def test_a_run_that_can_never_settle_fails(capsys, arguments, told):
    done = run_here(capsys, "simulate", *arguments, "--out", "out")
    assert done.status == 1
    assert told in done.out
    assert "Unstable under these assumptions" in done.out
    assert results_in("out")["simulation"]["unstable"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "six-bus-unbalanced"], "three-phase"),
        (["stability", "33-bus-limits"], "dg 2, 3 are voltage sources in parallel"),
        (["simulate", "six-bus", "--trip", "1"], "say which unit"),
        (["simulate", "six-bus", "--trip", "dg=1"], "the time comes first"),
        (["simulate", "six-bus", "--load-step", "1,scal=2"], "unknown name 'scal'"),
        (["simulate", "six-bus", "--load-step", "1,scale=2,scale=3"], "given twice"),
        (["simulate", "six-bus", "--until", "nan"], "positive number"),
        (["simulate", "six-bus", "--step", "0"], "positive number"),
        (["simulate", "six-bus", "--tolerance", "1"], "tolerance must be from"),
        (["stability", "six-bus", "--assume", "controller_s=slow"], "'slow' is not a number"),
        (["stability", "six-bus", "--figures", "svg"], "give --out"),
    ],
)
def test_bad_input_is_named_before_any_work(capsys, arguments, message):
    done = run_here(capsys, *arguments)
    assert done.status == 2
    assert message in done.err
    assert not list(Path().iterdir())


def test_a_users_trace_is_never_replaced(capsys):
    Path("trace.csv").write_text("mine", encoding="utf-8")
    assert run_here(capsys, "simulate", "six-bus", "--out", ".").status == 2
    assert Path("trace.csv").read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize(("name", "status", "real"), [("six-bus", 0, -7.25), ("kumar-22", 1, 17.3)])
def test_the_json_and_exit_status_of_stability(capsys, name, status, real):
    done = run_here(capsys, "stability", name, "--json", "--no-margins")
    found = json.loads(done.out)
    assert done.status == status
    assert found["stable"] is (status == 0)
    reals = [mode["real"] for mode in found["modes"]]
    assert reals[0] == pytest.approx(real, rel=5e-3)
    assert reals == sorted(reals, reverse=True)
    assert min(abs(complex(mode["real"], mode["imag"])) for mode in found["modes"]) > 1
    assert "power filters at 31.41 rad/s" in found["assumptions"]


@pytest.mark.slow
def test_the_report_of_an_unstable_case_gives_gains_that_are_stable(capsys):
    done = run_here(capsys, "stability", "kumar-22", "--out", "out", "--assume", "load_recovery_s=0.2")
    results = results_in("out")
    assert done.status == 1
    assert "Unstable under these assumptions" in results["headline"]
    assert "loads that recover in 0.2 s" in results["headline"]
    assert list(figures_of(results)) == ["modes", "participation"]
    assert "loads (100%)" not in Path("out/least-damped-modes.csv").read_text(encoding="utf-8")
    factor = float(results["headline"].split("scaled by ")[1].rstrip("."))
    case = load_case("kumar-22")
    case = case.with_rows("dg", mp_pu=lambda unit: unit.mp_pu * factor, nq_pu=lambda unit: unit.nq_pu * factor)
    save_case(case, "mended.toml")
    assert run_here(capsys, "stability", "mended.toml", "--no-margins", "--assume", "load_recovery_s=0.2").status == 0


@pytest.mark.slow
def test_a_case_without_a_solution_is_not_stable(capsys):
    save_case(load_case(tiny(load=[LOAD | {"p_mw": 100}])), "case.toml")
    done = run_here(capsys, "stability", "case.toml", "--json")
    assert done.status == 1
    assert json.loads(done.out)["stable"] is False
    assert "no operating point" in done.err


def test_solve_by_simulation(capsys):
    done = run_here(capsys, "solve", "six-bus", "--solver", "time-domain", "--json")
    assert done.status == 0
    assert check("six-bus", json.loads(done.out)).verdict == "pass"
    assert "settled from rest, under these assumptions: 3 droop sources" in done.err
    unstable = run_here(capsys, "solve", "33-bus-pscad", "--solver", "time-domain")
    assert unstable.status == 1
    assert "diverged" in unstable.err


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("six-bus", "Stable under these assumptions: 3 droop sources"),
        ("118-bus", "Unstable under these assumptions: "),
        ("six-bus-unbalanced", "Stability was not computed: the time-domain model is balanced"),
    ],
)
def test_the_line_on_a_cases_page(name, start):
    case = load_case(name)
    assert summary.stability_line(case, reference(case).point).startswith(start)


def test_the_line_never_raises_or_takes_long(monkeypatch):
    case = load_case("six-bus")
    point = reference(case).point
    assert "no operating point" in summary.stability_line(case, None)
    assert "no steady state of its own" in summary.stability_line(case.scaled(2), point)
    monkeypatch.setattr(summary, "MOST_STATES", 5)
    assert "run droopcheck stability" in summary.stability_line(case, point)


def test_the_simulation_stands_beside_the_pscad_table():
    section = time_domain_section(builtin_columns())
    table = next(table for table in section.tables if table.name == "time-domain-six-bus")
    rows = pd.DataFrame(table.rows, columns=table.columns)
    assert len(rows) >= 12
    assert list(rows["Time domain"]) == pytest.approx(list(rows["pandapower"]), abs=1e-7)
    assert any("33-bus-pscad" in text and "Unstable under these assumptions" in text for text in section.text)
    assert time_domain_section([]) is None
