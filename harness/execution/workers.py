"""Spreads independent tasks over this machine's cores or a Dask cluster, and returns results in order."""

import os
import secrets
import shutil
import signal
import tempfile
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar

import psutil

from ...cases.errors import InputError
from .trouble import WORKER_DIED, MachineTrouble
from .warden import SCRATCH_PREFIX_VARIABLE

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[int, int], None]  # told how many steps are done, and of how many
CONNECT_SECONDS = 10
FIRST_WORKER_SECONDS = 60
PARENT_POLL_SECONDS = 0.25
# Tasks that are handed out ahead, so that no worker waits while one slow task holds up the order.
TASKS_PER_JOB = 8
TASKS_PER_DASK_THREAD = 4
# The cores are already shared out, so threads inside a worker would only compete.
_ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def no_progress(done: int, total: int) -> None:
    """The ``Progress`` that shows nothing."""


class Map(Protocol):
    def __call__(self, function: Callable[[T], R], items: Iterable[T], /) -> Iterator[R]: ...


@dataclass(frozen=True)
class Workers:
    """``jobs`` processes here, or the workers of the Dask scheduler at ``scheduler``."""

    jobs: int = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs < 1:
            raise InputError(f"jobs must be 1 or more, not {self.jobs}")

    def open(self) -> AbstractContextManager[Map]:
        """Start the workers for a ``with`` block. They end with it, or with this process, however that ends.

        Returns:
            An ordered, lazy ``map``: only a few tasks are under way at once, however many there are.

        Raises:
            InputError: No scheduler answers, or it has no worker.
            MachineTrouble: From the ``map``, if a worker is killed or the scheduler is lost.
        """
        if self.scheduler:
            return _on_cluster(self.scheduler)
        if self.jobs > 1:
            return _on_cores(self.jobs)
        return nullcontext(map)


def _in_order(submit: Callable[[Any], Any], items: Iterable[Any], most_under_way: int) -> Iterator[Any]:
    futures = deque()
    for item in items:
        futures.append(submit(item))
        if len(futures) >= most_under_way:
            yield futures.popleft().result()
    while futures:
        yield futures.popleft().result()


@contextmanager
def _on_cores(jobs: int) -> Iterator[Map]:
    from joblib.externals.loky import ProcessPoolExecutor

    scratch_prefix = f"droopcheck-{secrets.token_hex(3)}-"
    environment = {**_ONE_THREAD, SCRATCH_PREFIX_VARIABLE: scratch_prefix}
    pool = ProcessPoolExecutor(jobs, env=environment, initializer=_end_with_parent, initargs=(os.getpid(),))

    def spread(function: Callable[[T], R], items: Iterable[T], /) -> Iterator[R]:
        try:
            yield from _in_order(partial(pool.submit, function), items, TASKS_PER_JOB * jobs)
        except BrokenExecutor as error:
            raise MachineTrouble(WORKER_DIED) from error

    try:
        yield spread
    finally:
        _shut_down(pool)
        # That has killed each worker with all its descendants, the wardens too, so their folders are removed here.
        with suppress(OSError):
            for scratch in Path(tempfile.gettempdir()).glob(f"{scratch_prefix}*"):
                shutil.rmtree(scratch, ignore_errors=True)


def _shut_down(pool: Any) -> None:
    """With tasks still queued, as after Ctrl-C, loky's own thread ends on a harmless KeyError. That is not shown."""
    usual_hook = threading.excepthook

    def hide_key_error(raised: threading.ExceptHookArgs) -> None:
        if raised.exc_type is not KeyError:
            usual_hook(raised)

    threading.excepthook = hide_key_error
    try:
        pool.shutdown(kill_workers=True)
    finally:
        threading.excepthook = usual_hook


def joblib_workers_end_with_us(jobs: int) -> AbstractContextManager[object]:
    """For a ``with`` block in which other code starts ``jobs`` workers through joblib, as the reports do to draw."""
    if jobs == 1:
        return nullcontext()
    from joblib import parallel_config

    return parallel_config("loky", initializer=_end_with_parent, initargs=(os.getpid(),))


def _end_with_parent(parent_pid: int) -> None:
    """Runs first in each worker. A parent that is killed cannot end its workers, so they watch for that."""
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches every process, and is the parent's to act on

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(parent_pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
                time.sleep(PARENT_POLL_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _on_cluster(address: str) -> Iterator[Map]:
    client = _connect(address)

    def spread(function: Callable[[T], R], items: Iterable[T], /) -> Iterator[R]:
        from distributed import KilledWorker
        from distributed.comm.core import CommClosedError

        try:
            threads = max(sum(client.nthreads().values()), 1)
            yield from _in_order(partial(client.submit, function, pure=False), items, TASKS_PER_DASK_THREAD * threads)
        except KilledWorker as error:
            raise MachineTrouble(f"the workers of the Dask scheduler at {address} keep dying") from error
        except Exception as error:
            if client.status != "running" or isinstance(error, CancelledError | CommClosedError):
                raise MachineTrouble(f"the connection to the Dask scheduler at {address} was lost") from error
            raise

    try:
        yield spread
    finally:
        with suppress(Exception):  # with the scheduler gone, closing can fail too, and would hide the cause
            client.close()


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ModuleNotFoundError as error:
        raise InputError('--scheduler needs Dask: pip install "dask[distributed]"') from error
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from error
    try:
        client.wait_for_workers(1, timeout=FIRST_WORKER_SECONDS)
    except TimeoutError as error:
        client.close()
        hint = f"start one with: dask worker {address}"
        raise InputError(f"the Dask scheduler at {address} has no worker; {hint}") from error
    return client
