"""The harness's end of a solver's process: it sends a request, and waits for the reply and for what was printed."""

import io
import json
import os
import pickle
import queue
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path

from .protocol import Reply, Request, end_of_output
from .trouble import MachineTrouble
from .warden import SCRATCH_PREFIX_VARIABLE

OUTPUT_KEPT = 20_000  # bytes, from the end
POLL_SECONDS = 0.1
OUTPUT_SECONDS = 2  # for the last of the output to arrive
CLEAR_UP_SECONDS = 30  # for the warden to end the solver's processes and remove their files


class SolverProcess:
    """A process that runs ``sandbox_child``, under a ``warden``. It ends when the harness does, however that ends."""

    def __init__(self, folder: str) -> None:
        """Start it with ``folder`` as its working folder."""
        self._token = secrets.token_hex(8)  # marks the replies, so that nothing printed can pass for one
        prefix = os.environ.get(SCRATCH_PREFIX_VARIABLE, "droopcheck-")
        self._scratch = Path(tempfile.gettempdir(), prefix + self._token)
        self._warden = subprocess.Popen(
            [sys.executable, "-P", "-m", f"{__package__}.warden", self._token, str(self._scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder if Path(folder).is_dir() else None,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONIOENCODING": "utf-8:replace"},
            # Apart from the terminal, so that neither Ctrl-C nor its closing stops the warden before it has cleared up.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self.is_alive = True
        self._replies: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._output = b""
        self._output_is_whole = threading.Event()
        threading.Thread(target=self._read_replies, args=(self._warden.stdout,), daemon=True).start()
        threading.Thread(target=self._read_output, args=(self._warden.stderr,), daemon=True).start()

    def ask(self, request: Request, seconds: float) -> Reply:
        """Send a request, and return the reply with all that was printed meanwhile.

        If the process dies, or gives no reply within ``seconds``, it is ended and the reply says so.

        Raises:
            MachineTrouble: The disk is full, or the process cannot be started.
        """
        assert self._warden.stdin
        with suppress(OSError):  # a process that has died is found below
            self._warden.stdin.write(pickle.dumps(request))
            self._warden.stdin.flush()
        reply = self._wait_for_reply(seconds)
        if "exit_status" in reply:
            reply = Reply(error=f"its process {_cause_of_death(reply['exit_status'])}", must_restart=True)
        if reply.get("must_restart") or "trouble" in reply:
            self.end()
        if "trouble" in reply:
            raise MachineTrouble(reply["trouble"])
        reply["output"] = self._take_output()
        return reply

    def end(self) -> None:
        """End the process and all that it started, and remove its scratch folder."""
        if not self.is_alive:
            return
        self.is_alive = False
        assert self._warden.stdin
        with suppress(OSError):
            self._warden.stdin.close()  # which tells the warden to clear up
        if os.name == "posix":
            self._warden.terminate()  # so does this, where a fork of the harness holds that pipe open
        with suppress(subprocess.TimeoutExpired):
            self._warden.wait(CLEAR_UP_SECONDS)

        # The rest matters only if the warden itself was killed.
        if hasattr(os, "killpg"):
            with suppress(OSError):
                os.killpg(self._warden.pid, signal.SIGKILL)
        self._warden.kill()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _wait_for_reply(self, seconds: float) -> Reply:
        deadline = time.monotonic() + seconds
        while True:
            warden_status = self._warden.poll()
            seconds_left = deadline - time.monotonic()
            # The last words of a warden that has ended may still be on their way.
            patience = min(max(seconds_left, 0), POLL_SECONDS) if warden_status is None else OUTPUT_SECONDS
            with suppress(queue.Empty, ValueError):
                return json.loads(self._replies.get(timeout=patience))
            if warden_status is not None:
                return Reply(exit_status=warden_status)
            if seconds_left < 0:
                return Reply(error=f"no answer within {seconds:g} s", is_timeout=True, must_restart=True)

    def _read_replies(self, pipe: io.BufferedReader) -> None:
        with pipe:
            for line in pipe:
                _, _, reply = line.partition(self._token.encode())
                if reply:
                    self._replies.put(reply)

    def _read_output(self, pipe: io.BufferedReader) -> None:
        mark = end_of_output(self._token)
        with pipe:
            for chunk in iter(pipe.read1, b""):
                text = self._output + chunk
                self._output = text.replace(mark, b"")[-OUTPUT_KEPT:]
                if mark in text and self.is_alive:
                    self._output_is_whole.set()
        self._output_is_whole.set()

    def _take_output(self) -> str:
        self._output_is_whole.wait(OUTPUT_SECONDS)
        self._output_is_whole.clear()
        output = self._output
        self._output = b""
        return output.decode(errors="replace")


def _cause_of_death(exit_status: int) -> str:
    if exit_status < 0:
        return f"was killed: {signal.strsignal(-exit_status)}"
    return f"exited with status {exit_status}"
