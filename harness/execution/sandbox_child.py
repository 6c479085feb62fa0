"""The inside of a sandbox: it loads one solver and answers requests. See ``sandbox`` for the other side."""

import faulthandler
import json
import os
import pickle
import queue
import signal
import sys
import threading
import time
import traceback
from contextlib import suppress
from typing import IO, Any

import psutil

from ...cases.errors import InputError
from ...cases.model import Case
from ...solvers.command import ProgramFailed
from ...solvers.interface import Solver
from ...solvers.registry import get_solver
from ..document import plain
from .protocol import declaration
from .sandbox import TOKEN_VARIABLE


class Server:
    solver: Solver

    def load(self, path: tuple[str, ...], pickled: bytes) -> dict[str, Any]:
        sys.path += [folder for folder in path if folder not in sys.path]
        try:
            self.solver = get_solver(pickle.loads(pickled))
        except InputError as error:
            return {"problems": error.problems}
        return dict(declaration(self.solver))

    def prepare(self) -> dict[str, Any]:
        if self.solver.prepare:
            self.solver.prepare()
        return {}

    def solve(self, case: Case, options: dict[str, Any]) -> dict[str, Any]:
        start = time.perf_counter()
        point = self.solver(case, **options)
        seconds, data = time.perf_counter() - start, plain(point.to_dict())
        type(point).from_dict(data)  # a point of the wrong shape is the solver's error, so it is found here
        return {"point": data, "seconds": seconds}


def _answer(server: Server, action: str, *arguments: Any) -> str:
    try:
        return json.dumps(getattr(server, action)(*arguments))
    except (ProgramFailed, InputError) as error:
        return json.dumps({"error": str(error)})
    except BaseException as error:
        traceback.print_exc()
        return json.dumps({"error": f"{type(error).__name__}: {error}"[:500]})


def _listen(pipe: IO[bytes], requests: queue.Queue[Any]) -> None:
    """When the harness has gone, however it went, the solver and its children go too."""
    with suppress(Exception):
        while True:
            requests.put(pickle.load(pipe))
    for child in psutil.Process().children(recursive=True):
        with suppress(psutil.Error):
            child.kill()
    if hasattr(os, "killpg"):
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


def main() -> None:
    # The pipes move to private descriptors, so that the solver can print and read without breaking them.
    incoming, replies, marks = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"), os.dup(2)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    token, requests, server = os.environ[TOKEN_VARIABLE], queue.Queue(), Server()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    while True:
        reply = _answer(server, *requests.get())
        os.write(marks, f"\0{token}".encode())
        replies.write(f"{token}{reply}\n".encode())
        replies.flush()


if __name__ == "__main__":
    main()
