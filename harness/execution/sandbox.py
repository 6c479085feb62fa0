"""Runs a solver in a process of its own, so that whatever it does costs one result and no more.

This guards against accidents. It is no defence against a hostile solver, which runs with the user's rights.
"""

import json
import os
import pickle
import queue
import secrets
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Literal, Self

import psutil

from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.point import OperatingPoint

TOKEN_VARIABLE = "DROOPCHECK_SANDBOX"
LOAD_SECONDS = 60  # at least this long for the solver's imports
PREPARE_SECONDS = 900
OUTPUT_KEPT = 20_000  # bytes, from the end


@dataclass(frozen=True)
class Source:
    """A pickled spec or solver, with the folder and import path that it needs."""

    pickled: bytes
    folder: str
    path: tuple[str, ...]


@dataclass(frozen=True)
class Attempt:
    """The solver's answer or, with ``point`` None, how it failed to give one."""

    point: OperatingPoint | None
    failure: Literal["error", "timeout"] = "error"
    message: str = ""
    output: str = ""
    seconds: float | None = None


class Broken(Exception):
    def __init__(self, message: str, output: str, failure: Literal["error", "timeout"] = "error") -> None:
        super().__init__(message)
        self.attempt = Attempt(None, failure, message, output)


class Sandbox:
    """One process serves case after case, and is replaced when it dies or hangs."""

    def __init__(self, source: Source, timeout: float) -> None:
        self.source, self.timeout = source, timeout
        self._child: _Child | None = None
        self._cannot_start: Broken | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._child:
            self._child.kill()
            self._child = None

    def load(self) -> Any:
        """Start the process, and return what the solver declares. Raises ``Broken`` or ``InputError``."""
        self.close()
        self._child = _Child(self.source.folder)
        return self._child.ask(("load", self.source.path, self.source.pickled), max(self.timeout, LOAD_SECONDS))

    def solve(self, case: Case, **options: Any) -> Attempt:
        try:
            reply = self._ready().ask(("solve", case, options), self.timeout)
        except Broken as broken:
            if self._child and not self._child.is_alive:
                self.close()
            return broken.attempt
        point = OperatingPoint.from_dict(reply["point"])
        return Attempt(point, output=reply["output"], seconds=reply["seconds"])

    def _ready(self) -> "_Child":
        if not self._child and not self._cannot_start:
            try:
                self.load()
                assert self._child
                self._child.ask(("prepare",), max(self.timeout, PREPARE_SECONDS))
            except (Broken, InputError) as error:
                self._cannot_start = error if isinstance(error, Broken) else Broken(str(error), "")
                self.close()
        if self._cannot_start:
            raise self._cannot_start
        assert self._child
        return self._child


class _Child:
    def __init__(self, folder: str) -> None:
        self.token = secrets.token_hex(8)
        self.scratch = tempfile.TemporaryDirectory(prefix="droopcheck-", ignore_cleanup_errors=True)
        settings = {TOKEN_VARIABLE: self.token, "TMPDIR": self.scratch.name, "PYTHONIOENCODING": "utf-8:replace"}
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-u", "-m", f"{__package__}.sandbox_child"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder if Path(folder).is_dir() else None,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, **settings},
            start_new_session=True,
        )
        self.is_alive = True
        self._replies: queue.Queue[bytes] = queue.Queue()
        self._output, self._is_flushed = b"", threading.Event()
        for reader, pipe in ((self._read_replies, self.process.stdout), (self._read_output, self.process.stderr)):
            threading.Thread(target=reader, args=(pipe,), daemon=True).start()

    def _read_replies(self, pipe: IO[bytes]) -> None:
        with pipe:
            for line in pipe:
                if reply := line.partition(self.token.encode())[2]:
                    self._replies.put(reply)

    def _read_output(self, pipe: Any) -> None:
        """The child writes a mark after each request's output, which tells that all of it has arrived."""
        mark = f"\0{self.token}".encode()
        with pipe:
            while chunk := pipe.read1():
                text = self._output + chunk
                self._output = text.replace(mark, b"")[-OUTPUT_KEPT:]
                if mark in text:
                    self._is_flushed.set()
        self._is_flushed.set()

    def _take_output(self) -> str:
        self._is_flushed.wait(2)
        self._is_flushed.clear()
        output, self._output = self._output, b""
        return output.decode(errors="replace")

    def ask(self, request: tuple[Any, ...], seconds: float) -> dict[str, Any]:
        assert self.process.stdin
        with suppress(OSError):  # a dead child is found below
            self.process.stdin.write(pickle.dumps(request))
            self.process.stdin.flush()
        reply = self._wait(seconds) | {"output": self._take_output()}
        if "problems" in reply:
            raise InputError(*reply["problems"])
        if "error" in reply:
            raise Broken(reply["error"], reply["output"])
        return reply

    def _wait(self, seconds: float) -> dict[str, Any]:
        deadline = time.monotonic() + seconds
        while True:
            status, left = self.process.poll(), deadline - time.monotonic()
            with suppress(queue.Empty, ValueError):
                return json.loads(self._replies.get(timeout=min(max(left, 0), 0.1)))
            if status is not None or left < 0:
                self.kill()
                if status is None:
                    raise Broken(f"no answer within {seconds:g} s", self._take_output(), "timeout")
                cause = f"was killed: {signal.strsignal(-status)}" if status < 0 else f"exited with status {status}"
                raise Broken(f"its process {cause}", self._take_output())

    def kill(self) -> None:
        """End the child and all that it started. A process that left its family still carries the token."""
        if not self.is_alive:
            return
        self.is_alive, family = False, []
        with suppress(psutil.Error):
            family = psutil.Process(self.process.pid).children(recursive=True) if self.process.poll() is None else []
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        self.process.kill()
        self.process.wait()
        for process in psutil.process_iter():
            with suppress(psutil.Error, OSError):
                if process in family or process.environ().get(TOKEN_VARIABLE) == self.token:
                    process.kill()
        with suppress(OSError):
            assert self.process.stdin
            self.process.stdin.close()
        self.scratch.cleanup()
