"""The benchmarks: that they judge fairly and report what they measured. No test depends on a time."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.harness.bench import Effort, benchmark, speed
from droopcheck.harness.bench import peer_tools as contenders
from droopcheck.harness.bench.solver_comparison import profile
from droopcheck.harness.bench.timing import Timing, time_in_turn
from droopcheck.harness.bench.trials import Trial, true_error
from droopcheck.harness.bench.workloads import Workload, synthetic_feeder
from droopcheck.harness.comparison.rows import DEFAULT
from droopcheck.solvers import solve_batch

from support.networks import solved

BRIEF = Effort(repeats=2, scenarios=16, shortest=0, sizes=(50, 200))
SOLVERS = """
import itertools, os
from dataclasses import replace
from droopcheck.solvers import solve, solver

calls = itertools.count()

def off(case, by):
    point = solve(case)
    return replace(point, vm_pu=point.vm_pu + by)

def right_at_first(case):
    return off(case, 1e-3 * (next(calls) >= 2))

@solver(accuracy=1000)
def lenient(case):
    return off(case, 1e-5)

def crashes(case):
    return os._exit(3) if case.name == "six-bus" else solve(case)
"""


def table(results, name):
    (found,) = [x for section in results["sections"] for x in section["tables"] if x["name"] == name]
    return [dict(zip(found["columns"], row, strict=True)) for row in found["rows"]]


def figure(results, name):
    (found,) = [x for section in results["sections"] for x in section["figures"] if x["name"] == name]
    return {series["label"]: series for series in found["series"]}


class TestSolvers:
    @pytest.mark.slow
    def test_the_harness_decides_what_is_solved(self, tmp_path, cli):
        (tmp_path / "my.py").write_text(SOLVERS)
        names = "my.py:right_at_first", "my.py:lenient", "my.py:crashes"
        options = [word for name in names for word in ("--solver", name)]
        cli("bench", *options, "--case", "six-bus", "--case", "kumar-22", "--repeats", 2, "--figures", "svg", status=1)
        out = tmp_path / "droopcheck-bench"
        results = json.loads((out / "results.json").read_text(encoding="utf-8"))
        outcomes = [trial["outcome"] for trial in results["trials"]]
        assert outcomes == ["fail", "fail", "inexact", "inexact", "error", "pass"]
        assert [series["y"][-1] for series in figure(results, "profile").values()] == [0, 0, 0.5]
        assert figure(results, "work-precision-six-bus")["my.py:lenient"]["y"] == pytest.approx([1e-5])
        assert (out / "index.html").is_file() and any(out.rglob("profile.svg"))

    @pytest.mark.slow
    def test_work_and_precision_follow_the_tolerance(self):
        results = benchmark(["quasi-newton", "newton"], ["kreishan-1a", "33-bus-isochronous"], effort=BRIEF)
        assert results["ok"] and results["headline"] == "Solvers: 3 pass, 1 unsupported."
        errors = figure(results, "work-precision-kreishan-1a")["quasi-newton"]["y"]
        assert errors[0] > 1e-8 and errors[-1] < 1e-11
        assert all(len(trial["timing"]["samples"]) == 2 for trial in results["trials"] if trial["outcome"] == "pass")
        assert [row["Solved"] for row in table(results, "standings")] == [1, 2]

    def test_a_benchmark_that_solves_nothing_is_not_ok(self):
        assert not benchmark(["mbfs"], ["33-bus-meshed"], effort=BRIEF)["ok"]

    def test_the_profile(self):
        times = {"a": [1, 4, None, None], "b": [2, 1, 3, None]}
        trials = [
            # A wrong answer is the quickest of all, and must not set the pace.
            Trial(solver, str(case), "pass" if seconds else "fail", timing=Timing((seconds or 0.1,)))
            for solver, row in times.items()
            for case, seconds in enumerate(row)
        ]
        a, b = profile(trials)
        assert (a.x, a.y) == ([1, 4, 8], [0.25, 0.5, 0.5])
        assert (b.x, b.y) == ([1, 2, 8], [0.5, 0.75, 0.75])

    def test_the_true_error_sees_outputs_and_not_the_angle_reference(self):
        case = load_case("kumar-69")
        point = solved(case)
        assert true_error(case, replace(point, va_degree=point.va_degree + 10), DEFAULT) < 1e-12
        wrong = replace(point, q_mvar=point.q_mvar + 1e-4 * case.total_load_mva)
        assert true_error(case, wrong, DEFAULT) == pytest.approx(1e-4)

    def test_speed_takes_no_solver(self):
        with pytest.raises(InputError, match="its own cases"):
            benchmark(["newton"], only="speed")


class TestSpeed:
    @pytest.fixture(autouse=True)
    def one_feeder(self, monkeypatch):
        monkeypatch.setattr(speed, "FEEDERS", {"33-bus-pscad": 12})

    @pytest.mark.slow
    def test_every_tool_solves_the_same_feeder_accurately(self):
        pytest.importorskip("power_grid_model")
        results = benchmark(only="speed", effort=BRIEF)
        rows = table(results, "batch-33-bus-pscad")
        assert results["ok"] and any(row["Solver"].startswith("power-grid-model") for row in rows)
        assert all(row["Error (pu)"] < 1e-8 and row["Fastest (µs)"] <= row["Median (µs)"] for row in rows)
        assert [row["Outcome"] in ("met", "missed") for row in table(results, "targets") if row["Target"]] == [True] * 4

    def test_a_wrong_batch_solver_meets_no_target(self, monkeypatch):
        def wrong(*arguments, **options):
            result = solve_batch(*arguments, **options)
            return replace(result, vm_pu=result.vm_pu + 2e-8)

        monkeypatch.setattr(contenders, "solve_batch", wrong)
        monkeypatch.setattr(speed, "experiments", lambda effort: [lambda: speed.as_it_grows(effort)])
        results = benchmark(only="speed", effort=BRIEF)
        assert not results["ok"] and table(results, "targets")[0]["Outcome"] == "inaccurate"

    def test_a_missing_peer_is_named_and_gives_no_ratio(self, monkeypatch):
        monkeypatch.setattr(speed, "find_spec", lambda name: None)
        finding = speed.against_peers("33-bus-pscad", BRIEF)
        assert not finding.ratios
        note = speed.section([finding], BRIEF).tables[0].note
        assert "power-grid-model (not installed), lightsim2grid (not installed), tensorpowerflow (not" in note

    def test_a_peer_that_cannot_be_imported_is_named_with_the_cause_and_the_cure(self, monkeypatch):
        def broken(workload):
            raise ModuleNotFoundError("No module named 'pkg_resources'")

        monkeypatch.setattr(speed, "find_spec", lambda name: True)
        monkeypatch.setattr(speed, "PEERS", {"tensorpowerflow": broken})
        note = speed.section([speed.against_peers("33-bus-pscad", BRIEF)], BRIEF).tables[0].note
        assert "pkg_resources" in note and "setuptools<80" in note

    def test_the_target_is_against_the_fastest_accurate_peer(self):
        def measured(tool, seconds, error=0):
            return speed._Measured(contenders.BatchSolver(tool, "", None, None, None), 1e-8, error, Timing((seconds,)))

        own = measured("solve_batch", 1)
        peers = [measured("power-grid-model", 20), measured("lightsim2grid", 2, error=1e-6)]
        peers += [measured("tensorpowerflow", 15), measured("tensorpowerflow", 9)]
        ratios = speed._peer_ratios("33-bus-pscad", own, [own, *peers])
        assert [(ratio.value, ratio.outcome) for ratio in ratios] == [(9, "missed"), (20, "")]
        assert "tensorpowerflow" in ratios[0].name

    @pytest.mark.slow
    @pytest.mark.parametrize("name", ["118-bus", "33-bus-meshed"])
    def test_tensorpowerflow_solves_the_same_feeder(self, name):
        if not speed._is_installed("tensorpowerflow"):
            pytest.skip("tensorpowerflow is not installed")
        for solver in contenders.tensorpowerflow(Workload.random(load_case(name), 300).on_the_grid()):
            assert solver.error(1e-10) < 1e-9 < solver.error(1e-2)

    def test_one_unconverged_scenario_voids_a_batch(self):
        workload = Workload.random(synthetic_feeder(30), 100)
        solver = contenders.ours(workload)
        voltage = solver.voltage(solver.solve(1e-8))
        assert workload.error(voltage) < 1e-8
        voltage[1] = np.nan  # not one of the sample
        assert workload.error(voltage) == math.inf

    @pytest.mark.parametrize(("bound", "outcomes"), [("at least", ["met", "missed"]), ("at most", ["missed", "met"])])
    def test_a_ratio_is_of_medians(self, bound, outcomes):
        slower, faster = Timing((4, 4, 100)), Timing((0.1, 1, 1))
        assert [speed.Ratio("", slower, faster, 0, target, bound).outcome for target in (3, 5)] == outcomes

    def test_contenders_warm_up_and_then_take_turns(self):
        calls = []
        times = time_in_turn({name: lambda name=name: calls.append(name) for name in "ab"}, repeats=3, shortest=0)
        assert "".join(calls) == "aabb" + "ab" * 3 and len(times["a"].samples) == 3
