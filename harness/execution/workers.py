"""Spreads independent tasks over this machine's cores or a Dask cluster, and returns results in order."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from ...cases.errors import InputError

T = TypeVar("T")
R = TypeVar("R")
Progress = Callable[[int, int], None]  # told how many steps are done, and of how many
CONNECT_SECONDS = 10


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

    @contextmanager
    def open(self) -> Iterator[Map]:
        """An ordered, lazy ``map``: only a few tasks are under way at once, however many there are."""
        if self.scheduler:
            with _connect(self.scheduler) as client:
                yield lambda function, items: _in_order(
                    lambda x: client.submit(function, x, pure=False), items, _depth(client)
                )
        elif self.jobs == 1:
            yield map
        else:
            from joblib.externals.loky import ProcessPoolExecutor

            # The cores are already shared out, so threads inside a worker would only compete.
            threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
            pool = ProcessPoolExecutor(self.jobs, env=threads)
            try:
                yield lambda function, items: _in_order(lambda x: pool.submit(function, x), items, 8 * self.jobs)
            finally:
                _shut_down(pool)


def _shut_down(pool: Any) -> None:
    """With tasks still queued, as after Ctrl-C, loky's own thread ends on a harmless KeyError. That is not shown."""
    usual = threading.excepthook
    threading.excepthook = lambda raised: None if raised.exc_type is KeyError else usual(raised)
    try:
        pool.shutdown(kill_workers=True)
    finally:
        threading.excepthook = usual


def _in_order(submit: Callable[[Any], Any], items: Iterable[Any], depth: int) -> Iterator[Any]:
    futures = deque()
    for item in items:
        futures.append(submit(item))
        if len(futures) >= depth:
            yield futures.popleft().result()
    while futures:
        yield futures.popleft().result()


def _depth(client: Any) -> int:
    return 4 * max(sum(client.nthreads().values()), 1)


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
        client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
    except TimeoutError as error:
        client.close()
        raise InputError(
            f"the Dask scheduler at {address} has no worker; start one with: dask worker {address}"
        ) from error
    return client
