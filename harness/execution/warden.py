"""Stands between the harness and a solver's process, and clears up when either has gone.

It is a process of its own, because a solver that is stuck in compiled code lets nothing else in its process run, and a
harness that is killed runs nothing at all. It passes the harness's requests on. When their pipe closes, or the solver's
process ends, it ends all that the solver started and removes the scratch folder.

Run as: ``python -m ...warden TOKEN SCRATCH``. It imports little, so that it starts at once.
"""

import ctypes
import json
import os
import queue
import shutil
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO

import psutil

SCRATCH_PREFIX_VARIABLE = "DROOPCHECK_SCRATCH_PREFIX"  # lets a pool of workers tell its own scratch folders
POLL_SECONDS = 0.25
KILL_ROUNDS = 20  # a process may start another just as it is killed
PR_SET_CHILD_SUBREAPER = 36  # from linux/prctl.h


class Descendants:
    """The processes that descend from this one, even where a parent between has ended.

    Linux hands such orphans to this process. Elsewhere they are known from having been seen before, or by their
    process group.
    """

    def __init__(self, adopt: bool = True) -> None:
        self.adopts_orphans = adopt and _adopt_orphans()
        self._seen: set[psutil.Process] = set()

    def look(self) -> set[psutil.Process]:
        """Those that are alive now."""
        known = {process for process in self._seen if _is_alive(process)}
        found = set()
        for ancestor in (psutil.Process(), *known):
            if ancestor not in found:
                with suppress(psutil.Error):
                    found.update(ancestor.children(recursive=True))
        self._seen = {process for process in known | found if _is_alive(process)}
        return self._seen

    def kill(self) -> None:
        for _ in range(KILL_ROUNDS):
            alive = self.look()
            if not alive:
                return
            for process in alive:
                with suppress(psutil.Error):
                    process.kill()
            psutil.wait_procs(alive, timeout=POLL_SECONDS)


def _adopt_orphans() -> bool:
    if sys.platform != "linux":
        return False
    with suppress(OSError, AttributeError):
        return ctypes.CDLL(None).prctl(PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0) == 0
    return False


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _receive(chunks: queue.SimpleQueue[bytes], must_end: threading.Event) -> None:
    """Never waits for the solver, so that it sees the harness's pipe close whatever the solver does."""
    with suppress(OSError):
        for chunk in iter(lambda: os.read(0, 1 << 16), b""):
            chunks.put(chunk)
    must_end.set()


def _pass_on(chunks: queue.SimpleQueue[bytes], pipe: IO[bytes]) -> None:
    with suppress(OSError):
        while True:
            pipe.write(chunks.get())
            pipe.flush()


def _await_exit(solver: subprocess.Popen[bytes], must_end: threading.Event) -> None:
    solver.wait()
    must_end.set()


def _tell_harness(token: str, **reply: object) -> None:
    with suppress(OSError):  # it may have gone
        os.write(1, f"\n{token}{json.dumps(reply)}\n".encode())


def _watch(token: str, scratch: Path, descendants: Descendants, must_end: threading.Event) -> int | None:
    """Run the solver's process until something ends it. Returns its exit status, if it ended by itself."""
    harness_pid = os.getppid()
    scratch.mkdir(mode=0o700)
    solver = subprocess.Popen(
        [sys.executable, "-P", "-u", "-m", f"{__package__}.sandbox_child", token],
        stdin=subprocess.PIPE,
        env={**os.environ, "TMPDIR": str(scratch), "TEMP": str(scratch), "TMP": str(scratch)},
    )
    chunks = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(chunks, must_end), daemon=True).start()
    threading.Thread(target=_pass_on, args=(chunks, solver.stdin), daemon=True).start()
    threading.Thread(target=_await_exit, args=(solver, must_end), daemon=True).start()
    # A fork of the harness would hold its pipe open, so the parent is watched as well.
    while not must_end.wait(POLL_SECONDS) and os.getppid() == harness_pid:
        if not descendants.adopts_orphans:
            descendants.look()
    return solver.returncode


def main(token: str, scratch: Path) -> None:
    must_end = threading.Event()
    for name in ("SIGTERM", "SIGINT", "SIGHUP"):
        if hasattr(signal, name):
            # From a thread: a handler runs in the main thread, which may hold the event's lock just then.
            signal.signal(getattr(signal, name), lambda *_: threading.Thread(target=must_end.set).start())
    descendants = Descendants()
    try:
        exit_status = _watch(token, scratch, descendants, must_end)
        if exit_status is not None:
            _tell_harness(token, exit_status=exit_status)
    except OSError as error:
        _tell_harness(token, trouble=f"a solver's process cannot be started: {error}")
    finally:
        descendants.kill()
        shutil.rmtree(scratch, ignore_errors=True)
        if hasattr(os, "killpg"):
            os.killpg(os.getpid(), signal.SIGKILL)  # any orphan that was never seen, and this process last
        os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1], Path(sys.argv[2]))
