"""Runs a solver in a process of its own, so that whatever it does costs one result and no more.

This guards against accidents. It is no defence against a hostile solver, which runs with the user's rights.
"""

from dataclasses import dataclass
from typing import Any, Literal, Self

from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.point import OperatingPoint
from .protocol import Declaration, Load, Prepare, Reply, Request, Solve
from .solver_process import SolverProcess

LOAD_SECONDS = 60  # at least this long for the solver's imports
PREPARE_SECONDS = 900  # and for its one-off work, such as compiling


@dataclass(frozen=True)
class Source:
    """A pickled solver or its name, with the working folder and the import path that it needs."""

    pickled: bytes
    folder: str
    path: tuple[str, ...]


@dataclass(frozen=True)
class Attempt:
    """The solver's answer or, with ``point`` None, how it failed to give one. ``output`` is what it printed."""

    point: OperatingPoint | None
    failure: Literal["error", "timeout"] = "error"
    message: str = ""
    output: str = ""
    seconds: float | None = None


class Broken(Exception):
    """The solver raised, died or hung. ``attempt`` tells how."""

    def __init__(self, message: str, output: str, failure: Literal["error", "timeout"] = "error") -> None:
        super().__init__(message)
        self.attempt = Attempt(None, failure, message, output)


class Sandbox:
    """One process serves case after case, and is replaced when it dies or hangs. Use it in a ``with`` block."""

    def __init__(self, source: Source, timeout: float) -> None:
        self.source = source
        self.timeout = timeout
        self._process: SolverProcess | None = None
        self._failed_start: Attempt | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the solver's process, and all that it started."""
        if self._process:
            self._process.end()
            self._process = None

    def load(self) -> Declaration:
        """Start a new process, load the solver in it, and return what the solver declares.

        Raises:
            InputError: There is no such solver.
            Broken: Loading it failed.
        """
        self.close()
        self._process = SolverProcess(self.source.folder)
        reply = self._ask(Load(self.source.path, self.source.pickled), max(self.timeout, LOAD_SECONDS))
        assert "declaration" in reply
        return reply["declaration"]

    def solve(self, case: Case, **options: Any) -> Attempt:
        """Have the solver solve one case within the time limit.

        Returns:
            Its answer, or how it failed. A solver that could not be started is not tried again.

        Raises:
            MachineTrouble: The disk is full, or no process can be started.
        """
        if not self._failed_start and not (self._process and self._process.is_alive):
            self._start()
        if self._failed_start:
            return self._failed_start
        try:
            reply = self._ask(Solve(case, options), self.timeout)
        except Broken as broken:
            return broken.attempt
        point = OperatingPoint.from_dict(reply.get("point", {}))
        return Attempt(point, output=reply.get("output", ""), seconds=reply.get("seconds"))

    def _start(self) -> None:
        try:
            self.load()
            self._ask(Prepare(), max(self.timeout, PREPARE_SECONDS))
        except Broken as broken:
            self._failed_start = broken.attempt
        except InputError as error:
            self._failed_start = Attempt(None, message=str(error))
        if self._failed_start:
            self.close()

    def _ask(self, request: Request, seconds: float) -> Reply:
        assert self._process
        reply = self._process.ask(request, seconds)
        if "problems" in reply:
            raise InputError(*reply["problems"])
        if "error" in reply:
            failure = "timeout" if reply.get("is_timeout") else "error"
            raise Broken(reply["error"], reply.get("output", ""), failure)
        return reply
