"""Trouble with the machine gets a plain message and status 3, which CI cannot take for a failed check."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from droopcheck.harness.regression import run
from droopcheck.harness.stress.journal import Journal

from support.commands import run_here

RELEASE_1_REPORT = Path(__file__).parents[2] / "saved" / "release-1" / "report"
DISK_FULL = OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def raising(error):
    def function(*_, **__):
        raise error

    return function


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (DISK_FULL, "No space left"),
        (OSError(errno.ENOSPC, os.strerror(errno.ENOSPC), "cache.json"), "cache.json: No space left"),
        (OSError(errno.EMFILE, os.strerror(errno.EMFILE)), "Too many open files"),
        (MemoryError(), "out of memory"),
        (ImportError("libscipy.so: failed to map segment from shared object"), "out of memory"),
        (RuntimeError("can't start new thread"), "out of memory"),
    ],
)
def test_a_shortage_is_told_plainly(error, message, capsys, monkeypatch):
    monkeypatch.setattr(run, "validate", raising(error))
    done = run_here(capsys, "run")
    assert done.status == 3
    assert done.err.startswith(f"error: {message}")


def test_a_fault_of_our_own_is_no_failed_check_either(capsys, monkeypatch):
    monkeypatch.setattr(run, "validate", raising(ZeroDivisionError()))
    done = run_here(capsys, "run")
    assert done.status == 4
    assert "ZeroDivisionError" in done.err


@pytest.mark.slow
def test_a_campaign_that_a_full_disk_stops_says_how_to_resume(capsys, monkeypatch):
    monkeypatch.setattr(Journal, "add", raising(DISK_FULL))
    done = run_here(capsys, "stress", "--count", 1, "--jobs", 1)
    assert done.status == 3
    assert "No space left" in done.err
    assert "--resume" in done.err


def test_a_report_that_cannot_be_written_names_the_file_and_where_the_results_are(capsys, monkeypatch):
    saved = json.loads((RELEASE_1_REPORT / "results.json").read_text(encoding="utf-8"))
    without_figures = {key: value for key, value in saved.items() if key not in ("cells", "cases")}
    Path("saved.json").write_text(json.dumps(without_figures))
    shutil.copytree(RELEASE_1_REPORT, "out")
    replace = Path.replace

    def replace_unless_open(source, target):
        if target == Path("out/audit.csv"):
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", replace_unless_open)
    done = run_here(capsys, "report", "saved.json", "--out", "out", "--jobs", 1)
    [kept] = Path("out").glob("*/results.json")
    assert done.status == 3
    assert f"{Path('out/audit.csv')}: cannot be written: Access is denied; is it open in another program?" in done.err
    assert f"The results are kept in {kept}" in done.err
    assert saved["headline"] in done.out


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no device that is always full")
def test_output_to_a_full_disk():
    command = [sys.executable, "-m", "droopcheck.harness", "--version"]
    with Path("/dev/full").open("w") as full:
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr) == (3, "error: No space left on device\n")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces this limit")
@pytest.mark.parametrize(
    ("kilobytes", "statuses"), [(200_000, {3}), (300_000, {3}), (320_000, {0, 3}), (4_000_000, {0})]
)
def test_under_a_limit_on_memory_openblas_neither_hangs_nor_sets_the_status(kilobytes, statuses):
    limited = ["sh", "-c", f'ulimit -v {kilobytes}; exec "$@"', "sh"]
    command = [*limited, sys.executable, "-m", "droopcheck.harness", "solve", "six-bus"]
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=120)
    assert done.returncode in statuses
    assert done.returncode == 0 or done.stderr.startswith("error: out of memory")
