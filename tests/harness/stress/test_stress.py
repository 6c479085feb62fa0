import json
import subprocess
import sys
import time

import pytest

from droopcheck.cases import InputError, load_case
from droopcheck.harness import Tolerances, validate
from droopcheck.harness.execution.solver_spec import solver_spec
from droopcheck.harness.execution.workers import Workers, no_progress
from droopcheck.harness.stress import campaign
from droopcheck.solvers import solve


def stress(solver, out, count, workers=None, resume=False, progress=no_progress, seed=0):
    settings = {"count": count, "seed": seed, "tolerances": Tolerances(), "timeout": 60, "resume": resume}
    return campaign.stress([solver_spec(solver)], out, workers=workers or Workers(), progress=progress, **settings)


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


def test_a_second_campaign_in_one_folder_is_refused(tmp_path):
    def start_another(*_):
        for resume in (False, True):
            with pytest.raises(InputError, match="another stress campaign is running"):
                stress("newton", tmp_path, 2, resume=resume)

    results, _ = stress("newton", tmp_path, 2, progress=start_another)
    assert results["outcomes"] == {"newton": {"solved": 2}}
    assert "Not covered by a trial that newton solved" in results["sections"][0]["text"][1]


def test_a_stopped_campaign_says_how_to_resume(tmp_path):
    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    with pytest.raises(OSError) as caught:
        stress("newton", tmp_path, 1, progress=fill_the_disk)
    assert "--resume" in caught.value.__notes__[0]
    assert stress("newton", tmp_path, 1, resume=True)[0]["ok"]

    path = tmp_path / "trials.csv"
    path.write_text(path.read_text() + path.read_text().splitlines()[1] + "\n")
    with pytest.raises(InputError, match="row 3: not a trial of this campaign"):
        stress("newton", tmp_path, 1, resume=True)


@pytest.mark.parametrize("resume", [False, True])
@pytest.mark.parametrize("name", ["trials.csv", "campaign.json"])
def test_a_users_own_file_is_left_alone(tmp_path, name, resume):
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=f"{name}: droopcheck did not write"):
        stress("newton", tmp_path, 1, resume=resume)
    assert (tmp_path / name).read_text() == '{"mine": 1}'
