"""A trace is judged by the mean of its settled stretch, and one that has not settled never passes."""

import json
import re

import numpy as np
import pytest

from droopcheck.cases import InputError
from droopcheck.harness import Tolerances, check

from support.commands import run_here
from support.result_files import BUSES, CASE, RIGHT, UNIT_BUSES, channels, pscad_run, settling, write, write_trace

pytestmark = pytest.mark.usefixtures("no_diagnosis")

T = np.linspace(0, 2, 801)
RIPPLE = np.sin(2 * np.pi * 23 * T)
NOISE = np.random.default_rng(0).normal(size=len(T))


@pytest.fixture
def checked(tmp_path):
    """Checks a trace of the voltages in which bus 1 is off by ``error`` at each time."""

    def run(error, **options):
        columns = {f"V{bus} (pu)": np.full(len(T), vm) for bus, vm in zip(BUSES, RIGHT.vm_pu, strict=True)}
        columns["V1 (pu)"] += error
        return check(CASE, write_trace(tmp_path / "r.csv", columns, T), **options)

    return run


@pytest.mark.parametrize(
    "error",
    [
        3e-4 * RIPPLE,
        1e-4 * NOISE,
        3e-4 * np.sin(2 * np.pi * 2.3 * T),
        2e-4 * (RIPPLE + np.sin(2 * np.pi * 25 * T)),  # two ripples that beat
        0.1 * np.exp(-4 * T) * RIPPLE,
        0.05 * np.exp(-5 * T),
        np.where(T < 1.4, -0.1, 0),  # a load is switched
        np.where(T < 0.02, np.nan, 0),  # a meter's first cycle
    ],
)
def test_a_right_answer_passes_on_its_mean(checked, error):
    assert checked(error)
    assert not checked(error + 1.1e-3)


def test_the_ripple_is_stated_and_allowed_for_in_its_own_channel(checked):
    result = checked(3e-4 * RIPPLE + 2e-4)
    assert result
    assert "vm_pu has a ripple of ±0.0003" in result.notes[0]
    assert [row.tolerance for row in result.rows[:2]] == pytest.approx([3e-4, 1e-6], rel=0.02)
    assert not checked(3e-4 * RIPPLE + 4e-4)
    assert not checked(3e-4 * RIPPLE + 2e-4, rounded=False)


@pytest.mark.parametrize(
    ("error", "why"),
    [
        (1e-3 * np.exp(2 * T) * np.sin(2 * np.pi * 5 * T), "growing oscillation"),  # its last row is right
        (1e-5 * np.exp(2 * T) * RIPPLE, "growing oscillation"),  # and this one is still within the cap
        (8e-4 * np.exp(40 * (T - 2)) * np.sin(2 * np.pi * 50 * T), "growing oscillation"),
        (0.05 * np.exp(-T), "drift"),
        (2e-3 * (T - 1.9), "drift"),  # it passes through the right value
        (5e-3 * RIPPLE, "ripple"),
        (np.where(T > 1.995, 0.1, 0), "ripple"),
        (np.where(T > 1.995, np.nan, 0), "not a finite number"),
        (-RIGHT.vm_pu[0] + 1.4 * np.sin(2 * np.pi * 60 * T), "export its RMS value"),
    ],
)
def test_a_trace_that_has_not_settled_says_so(checked, error, why):
    for options in ({}, {"rounded": True, "partial": True}):
        result = checked(error, **options)
        assert result.verdict == "no-convergence"
        assert re.match(f"the trace has not settled: vm_pu at bus 1 .*{why}", result.message)


def test_a_wider_tolerance_raises_the_cap(checked):
    assert checked(5e-3 * RIPPLE, tolerances=Tolerances(vm_pu=1e-2))


def test_blanks_at_the_end_are_a_run_that_blew_up(tmp_path):
    rows = [f"{step},{RIGHT.f_hz}" for step in range(100)]
    assert check(CASE, write(tmp_path / "r.csv", "time,f_hz", *rows))
    assert check(CASE, write(tmp_path / "r.csv", "time,f_hz", *rows, "100,")).verdict == "no-convergence"
    rows = [f"{step},{bus},{vm}" for step in range(100) for bus, vm in zip(BUSES, RIGHT.vm_pu, strict=True)]
    assert check(CASE, write(tmp_path / "r.csv", "time,bus,vm_pu", *rows[:-1])).verdict == "no-convergence"


def test_a_slower_meter_leaves_blanks_that_are_no_fault(tmp_path):
    rows = [f"{step},{'' if step % 5 else RIGHT.f_hz}" for step in range(104)]
    assert check(CASE, write(tmp_path / "r.csv", "time,f_hz", *rows))


def test_each_units_frequency_must_be_the_same(tmp_path):
    def checked(first, second, times=T):
        columns = {"f4 (Hz)": RIGHT.f_hz + first + 0 * times, "f5 (Hz)": RIGHT.f_hz + second + 0 * times}
        return check(CASE, write_trace(tmp_path / "r.csv", columns, times))

    assert checked(0, 0.05 * RIPPLE)
    assert not checked(0.04, 0.05 * RIPPLE)  # it cannot hide behind the other's ripple
    assert "differ by 1 Hz" in checked(0.5, -0.5).message
    assert not checked(0.5, -0.5, times=np.ones(1))
    assert not checked(0, 0.5, times=np.ones(1))


def test_angles_that_turn_together_have_settled(tmp_path):
    def checked(slip):
        columns = {}
        for bus, angle in zip(BUSES, RIGHT.va_degree, strict=True):
            columns[f"Angle{bus} (deg)"] = (angle - 200 * T + slip * (bus == 3) + 180) % 360 - 180
        return check(CASE, write_trace(tmp_path / "r.csv", columns, T))

    assert checked(0)
    assert checked(0.01).verdict == "fail"
    assert checked(2 * (T - 2)).verdict == "no-convergence"


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["time,f_hz", "0,60", "1,55", "0,60", "1,{}"], "row 4, column 'time': the time goes back"),
        (["time,bus,f_hz", "1,4,55", "1,4,{}"], "rows 2 and 3 give two values for one time"),
        (["iteration,f_hz", "9,55", "1,{}"], "its last row is not of its highest iteration"),
        (["method,f4_hz", "ours,55", "PSCAD,{}"], "2 rows and no time, so they may be as many results"),
    ],
)
def test_several_results_are_not_taken_for_one_trace(lines, message, tmp_path):
    with pytest.raises(InputError, match=message):
        check(CASE, write(tmp_path / "r.csv", "\n".join(lines).format(RIGHT.f_hz)))


def test_channels_are_mapped_by_a_pattern(tmp_path):
    columns = settling({f"Meter{bus}:out": vm for bus, vm in zip(BUSES, RIGHT.vm_pu, strict=True)})
    assert check(CASE, write_trace(tmp_path / "r.csv", columns), mapping={"V*_pu": "Meter*:out"})


def test_a_pscad_run_opens_from_any_of_its_files(tmp_path):
    pscad_run(tmp_path, RIGHT)
    information = (tmp_path / "run.inf").read_text()
    write(tmp_path / "run.inf", information.replace('Desc="P4"', 'Desc="P4_kW"'))
    for name in ("run.inf", "run_01.out", "run_02.out"):
        assert list(check(CASE, tmp_path / name).table.check).count("pandapower") == 13


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("run_02.out", lambda text: text.rstrip().rpartition("\n")[0], "its times differ from those of the first file"),
        ("run_01.out", lambda text: text.rstrip()[:-30], "row 52: it has 10 columns, but run.inf lists"),
        ("run.inf", lambda text: text.replace("PGB(2)", "PGB(14)"), "with none left out"),
        ("run.inf", lambda text: text.replace('Units="kW"', 'Units=""'), "column 'P4': the header must give its unit"),
        ("run.inf", lambda text: text.replace("Vrms_B2", "Vrms_B1"), "'PGB1 Vrms_B1 .pu.' is not read"),
        ("run.inf", lambda text: "".join(f"PGB({k})\n" for k in range(1, 601)), "past the limit of 499 channels"),
        ("run.inf", lambda text: text + "".join(f"PGB({k})\n" for k in range(14, 22)), "lists the time and 10"),
    ],
)
def test_a_pscad_run_that_does_not_hang_together_is_refused(name, change, message, tmp_path):
    path, _ = pscad_run(tmp_path, RIGHT)
    write(tmp_path / name, change((tmp_path / name).read_text()))
    with pytest.raises(InputError, match=message):
        check(CASE, path)


@pytest.mark.slow
def test_the_report_plots_the_trace_against_the_reference(capsys, tmp_path):
    path = write_trace(tmp_path / "r.csv", settling(channels(RIGHT, UNIT_BUSES)))
    assert run_here(capsys, "check", "six-bus", path, "--out", tmp_path / "out").status == 0
    results = json.loads((tmp_path / "out/results.json").read_text(encoding="utf-8"))
    section = results["sections"][0]
    figure = next(figure for figure in section["figures"] if figure["title"] == "Frequency")
    drawn = {series["label"]: series["y"] for series in figure["series"]}
    assert drawn["reference"] == pytest.approx([RIGHT.f_hz] * 2)
    assert min(drawn["f_hz"]) == pytest.approx(0.95 * RIGHT.f_hz)
    assert "Checked only: voltage magnitudes (3 of 6)" in results["headline"]
    assert "The trace" in (tmp_path / "out/index.html").read_text(encoding="utf-8")


def test_a_lone_spike_buys_little_room(checked):
    spike = np.where(np.arange(len(T)) == 790, 8e-4, 0)
    assert checked(spike)
    assert not checked(spike + 3e-4)


def test_a_burst_of_samples_at_the_end_shows_no_settling(tmp_path):
    rows = [f"{2 + step * 1e-9},{RIGHT.f_hz}" for step in range(10)]
    assert check(CASE, write(tmp_path / "r.csv", "t,f_hz", "0,60", "1,55", *rows)).verdict == "no-convergence"


def test_simulinks_matrix_with_the_time_in_its_first_row():
    matrix = np.vstack([T, np.outer(RIGHT.vm_pu, np.ones(len(T)))])
    mapping = {"time": "ans(1,:)", "vm_pu": "ans(2:end,:)"}
    assert len(check(CASE, {"ans": matrix}, mapping=mapping).rows) == 6
    matrix[6] += 1e-5
    assert [row.element for row in check(CASE, {"ans": matrix}, mapping=mapping).offending] == ["bus 6"]
