"""The command line in this process, which saves starting Python, and the watching of processes that it starts."""

import signal
import sys
import time
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest

from droopcheck.harness.cli import main

PATIENCE_SECONDS = 120  # never reached unless a test fails


class Done(NamedTuple):
    status: int
    out: str
    err: str


def run_here(capsys, *arguments):
    """Run ``droopcheck`` with these arguments in the working folder."""
    usual_handler = signal.getsignal(signal.SIGTERM)
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as ended:
        patch.setattr(sys, "argv", ["droopcheck", *map(str, arguments)])
        main()
    signal.signal(signal.SIGTERM, usual_handler)
    printed = capsys.readouterr()
    return Done(ended.value.code, printed.out, printed.err)


def contents(folder):
    """Every file below a folder, by its name there."""
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def comes_true(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.05)
    return True


def is_running(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def all_end(pids):
    return comes_true(lambda: not any(is_running(pid) for pid in pids))
