import json
import subprocess
import sys
import time
from dataclasses import replace

import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.harness import Tolerances, parametrize_checks, validate
from droopcheck.harness.certificate.residuals import certify
from droopcheck.harness.conformance.checks import conform
from droopcheck.harness.execution.solver_spec import solver_spec
from droopcheck.harness.execution.workers import Workers, no_progress
from droopcheck.harness.stress import campaign
from droopcheck.harness.stress.construct import construct
from droopcheck.harness.stress.recipe import draw
from droopcheck.solvers import solve

from support.faulty import with_mistakes

pytest_plugins = ["pytester"]


def stress(solver, out, count, workers=None, resume=False, progress=no_progress, seed=0):
    settings = {"count": count, "seed": seed, "tolerances": Tolerances(), "timeout": 60, "resume": resume}
    return campaign.stress([solver_spec(solver)], out, workers=workers or Workers(), progress=progress, **settings)


def test_a_constructed_solution_solves_its_case():
    recipes = [draw(5, trial, model="shared" if trial % 4 == 0 else None) for trial in range(40)]
    for recipe in recipes:
        case, known = construct(recipe, "random")
        assert not any(row.fails for row in certify(case, known, Tolerances().limits(case, 0.01)))
        assert abs(solve(case).voltage - known.voltage).max() < 1e-9
    assert len({x.law for x in recipes}) == 3
    assert len({x.load_model for x in recipes}) == 4
    assert len({(x.binds, bool(x.loops)) for x in recipes}) == 4


@pytest.mark.slow
def test_a_failure_shrinks_to_a_case_that_still_fails(tmp_path):
    def careless(case):
        return solve(case.without_limits())

    results, files = stress(careless, tmp_path, 10)
    assert not results["ok"]
    assert results["outcomes"]["careless"].keys() == {"solved", "falsely converged"}
    path = tmp_path / "minimal.toml"
    path.write_text(files["minimal.toml"], encoding="utf-8")
    case = load_case(path)
    assert (len(case.bus), len(case.dg), len(case.load)) == (2, 2, 1)
    assert validate([careless, "newton"], path).cells[["verdict", "causes"]].values.tolist() == [
        ["fail", ["limits-ignored"]],
        ["pass", []],
    ]


@pytest.fixture(scope="module")
def plain_trials(tmp_path_factory):
    out = tmp_path_factory.mktemp("plain")
    assert stress("newton", out, 40)[0]["outcomes"] == {"newton": {"solved": 40}}
    return (out / "trials.csv").read_text()


@pytest.mark.slow
def test_an_interrupted_campaign_keeps_its_trials_and_resumes(tmp_path, plain_trials):
    def interrupt(done, _):
        if done == 20:
            raise KeyboardInterrupt

    results, _ = stress("newton", tmp_path, 40, progress=interrupt)
    assert not results["ok"]
    assert "Interrupted after 20 trials" in results["headline"]
    with (tmp_path / "trials.csv").open("a") as file:
        file.write("newton,20,sol")
    with pytest.raises(InputError, match="other seed"):
        stress("newton", tmp_path, 40, resume=True, seed=1)
    assert stress("newton", tmp_path, 40, Workers(jobs=2), resume=True)[0]["ok"]
    assert (tmp_path / "trials.csv").read_text() == plain_trials


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(tmp_path, plain_trials):
    pytest.importorskip("distributed")
    address_file = tmp_path / "scheduler.json"
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        address_file,
    ]

    def start(*arguments):
        return subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *common], stderr=subprocess.DEVNULL, cwd=tmp_path
        )

    processes = [start("scheduler", "--port", "0"), *(start("worker", "--nthreads", "1", "--no-nanny") for _ in "ab")]
    try:
        while not (address_file.exists() and address_file.read_text().endswith("}")):
            assert processes[0].poll() is None
            time.sleep(0.1)
        workers = Workers(scheduler=json.loads(address_file.read_text())["address"])
        assert stress("newton", tmp_path, 40, workers, progress=lambda *_: processes[1].kill())[0]["ok"]
        assert (tmp_path / "trials.csv").read_text() == plain_trials
        assert validate("abfs", "six-bus", scheduler=workers.scheduler)
    finally:
        for process in processes:
            process.kill()
            process.wait()


def failed_checks(solver):
    results = conform([solver_spec(solver)], [load_case("six-bus")], Tolerances(), 60, no_progress)
    failed = {row[2] for row in results["sections"][0]["tables"][1]["rows"]}
    assert results["ok"] == (not failed)
    return failed


@pytest.mark.slow
def test_each_conformance_check_catches_its_own_fault():
    calls = []

    def forgetful(case):
        calls.append(case)
        point = solve(case)
        return replace(point, vm_pu=point.vm_pu + 1e-7 * (len(calls) == 2))

    def by_position(case):
        return replace(solve(case), terminals=tuple((k + 1, "") for k in range(len(case.bus))))

    def fixed_base(case):
        return solve(replace(case, base_mva=0.01) if case.name == "six-bus" else case)

    def reads_the_reference_bus(case):
        return with_mistakes(case, "shared-voltage") if case.reference_bus == 6 else solve(case)

    def liar(case):
        return replace(solve(case), status="converged")

    assert failed_checks("newton") == set()
    faults = {forgetful: "repeatable", by_position: "relabelled", fixed_base: "rebased"}
    for solver, check in (faults | {reads_the_reference_bus: "rereferenced", liar: "honest"}).items():
        assert failed_checks(solver) == {check}


@pytest.mark.slow
def test_in_a_users_pytest_suite(pytester):
    pytester.makepyfile("""
        from droopcheck.harness import parametrize_checks
        from droopcheck.solvers import solve

        def careless(case):
            return solve(case.without_limits(), "gbfs")

        expected = {"beyond-the-*": "no limits yet", "six-bus-rebased": "it passes, so this is stale"}

        @parametrize_checks(careless, ["six-bus", "33-bus-limits", "33-bus-meshed"], expected_failures=expected)
        def test_mine(check):
            check()
    """)
    result = pytester.runpytest_subprocess("-v")
    result.assert_outcomes(passed=9, failed=2, skipped=5, xfailed=2)
    result.stdout.fnmatch_lines(["*test_mine?33-bus-limits-accurate? FAILED*", "*limits-ignored: *"])
    with pytest.raises(InputError, match="names no test"):
        parametrize_checks("newton", "six-bus", expected_failures={"six-bus-acurate": "a typing error"})
