"""However a run ends, no process and no scratch folder is left; and a lost worker is no verdict."""

import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from droopcheck.cases import list_cases, load_case
from droopcheck.harness.execution.solver_spec import solver_spec
from droopcheck.harness.execution.trouble import MachineTrouble
from droopcheck.harness.execution.workers import Workers

from support.commands import all_end, comes_true

# It leaves a daemon with no parent and no environment, and then hangs without releasing Python's lock.
STUCK = """
import ctypes, os, subprocess, sys, tempfile

DAEMON = "from subprocess import *; print(Popen(['sleep', '600'], env={}, stdout=DEVNULL, start_new_session=True).pid)"

def solve(case):
    daemon = subprocess.run([sys.executable, "-c", DAEMON], stdout=subprocess.PIPE, text=True).stdout
    tempfile.mkstemp()
    with open("pids", "a") as file:
        file.write(f"{os.getpid()} {daemon}")
    ctypes.PyDLL(None).sleep(600)
"""
# As on macOS and Windows, where orphans cannot be adopted: a grandchild is seen once, and then loses its parent.
WITHOUT_ADOPTION = """
import subprocess, sys
from droopcheck.harness.execution.warden import Descendants

code = "import subprocess as s; print(s.Popen(['sleep', '600'], start_new_session=True).pid, flush=True); input()"
child = subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
print(child.stdout.readline())
descendants = Descendants(adopt=False)
descendants.look()
child.kill()
child.wait()
descendants.kill()
"""
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these tests use Linux's signals and C library")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("jobs", "stop"), [(2, signal.SIGKILL), (2, signal.SIGINT), (1, signal.SIGHUP)], ids=["killed", "Ctrl-C", "hang-up"]
)
def test_nothing_outlives_a_run(jobs, stop, tmp_path):
    (tmp_path / "stuck.py").write_text(STUCK)
    scratch = tmp_path / "temporary"
    scratch.mkdir()
    pids = tmp_path / "pids"
    cases = [f"--case={name}" for name in list_cases() if name.startswith("kreishan")]
    harness = subprocess.Popen(
        [sys.executable, "-m", "droopcheck.harness", "run", "--solver=stuck.py", f"--jobs={jobs}", *cases],
        cwd=tmp_path,
        env={**os.environ, "TMPDIR": str(scratch)},
        start_new_session=True,
        preexec_fn=lambda: signal.signal(stop if stop != signal.SIGKILL else signal.SIGINT, signal.SIG_DFL),
    )
    family = []
    try:
        assert comes_true(lambda: pids.exists() and pids.read_text())
        family = psutil.Process(harness.pid).children(recursive=True)
        if stop == signal.SIGKILL:
            harness.kill()
        else:
            os.killpg(harness.pid, stop)  # as a terminal sends it
        assert harness.wait(120) not in (0, 1)
        assert all_end([process.pid for process in family] + [int(pid) for pid in pids.read_text().split()])
        assert comes_true(lambda: not any(scratch.iterdir()))
    finally:
        harness.kill()
        for process in family:
            with suppress(psutil.Error):
                process.kill()


def test_descendants_are_found_where_orphans_cannot_be_adopted():
    done = subprocess.run([sys.executable, "-c", WITHOUT_ADOPTION], capture_output=True, text=True, check=True)
    assert all_end([int(done.stdout)])


def test_a_sandbox_reads_no_environment_and_leaves_no_scratch_folder(monkeypatch):
    def tell_scratch_folder(case):
        import tempfile

        raise ValueError(tempfile.gettempdir())

    monkeypatch.setattr(psutil.Process, "environ", lambda _: pytest.fail("on macOS this can raise SystemError"))
    with solver_spec(tell_scratch_folder).sandbox() as sandbox:
        scratch = Path(sandbox.solve(load_case("six-bus")).message.removeprefix("ValueError: "))
        assert scratch.is_dir()
    assert not scratch.exists()


def test_a_full_disk_in_the_sandbox_is_not_the_solvers_error():
    def write_to_full_disk(case):
        Path("/dev/full").write_text("a case")

    with solver_spec(write_to_full_disk).sandbox() as sandbox, pytest.raises(MachineTrouble, match="No space left"):
        sandbox.solve(load_case("six-bus"))


@pytest.mark.slow
def test_a_worker_that_is_killed_is_trouble_with_the_machine():
    with Workers(2).open() as spread, pytest.raises(MachineTrouble, match="worker process was killed"):
        list(spread(lambda _: os.kill(os.getpid(), signal.SIGKILL), range(2)))


@pytest.mark.slow
def test_a_lost_scheduler_is_trouble_with_the_machine():
    distributed = pytest.importorskip("distributed")
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "dashboard_address": None}
    with (
        distributed.LocalCluster(**options, protocol="tcp", host="127.0.0.1") as cluster,
        Workers(scheduler=cluster.scheduler_address).open() as spread,
    ):
        results = spread(abs, range(100))
        assert next(results) == 0
        cluster.close()
        with pytest.raises(MachineTrouble, match=r"Dask scheduler .* was lost"):
            list(results)
