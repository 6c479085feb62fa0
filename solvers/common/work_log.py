"""Counts the work of a solve. Iterations hide most of it: inner loops, and the trials of a search for damping."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field


@dataclass
class WorkLog:
    """What a built-in solver did.

    Attributes:
        sweeps: Backward/forward sweeps of the network. Sweeping several states at once counts once for each.
        evaluations: Candidates whose objective a metaheuristic has evaluated.
        found: What a search settled on, as the options that make the solver skip that search.
    """

    sweeps: int = 0
    evaluations: int = 0
    found: dict[str, float | str] = field(default_factory=dict)


_OPEN_LOG: ContextVar[WorkLog | None] = ContextVar("work_log", default=None)


@contextmanager
def logging_work() -> Iterator[WorkLog]:
    """A log of what the solvers do on this thread, inside the ``with`` block."""
    log = WorkLog()
    token = _OPEN_LOG.set(log)
    try:
        yield log
    finally:
        _OPEN_LOG.reset(token)


def work_log() -> WorkLog:
    """The log that a solver writes to. Outside ``logging_work`` it is one that nobody reads."""
    return _OPEN_LOG.get() or WorkLog()
