"""Wall-clock timing with warm-up, repeats and spread."""

import math
import statistics
import time
import timeit
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ..comparison.rounding import rounded


@dataclass(frozen=True)
class Timing:
    samples: tuple[float, ...]  # seconds

    @property
    def median(self) -> float:
        return statistics.median(self.samples)

    def per(self, count: int) -> "Timing":
        return Timing(tuple(sample / count for sample in self.samples))

    def cells(self, unit: float) -> list[float]:
        """The median, the fastest and the slowest, in multiples of ``unit`` seconds."""
        return [rounded(seconds / unit) for seconds in (self.median, min(self.samples), max(self.samples))]


def time_in_turn(calls: Mapping[str, Callable[[], object]], repeats: int, shortest: float) -> dict[str, Timing]:
    """Time some calls. They take turns, so that a busy spell on the machine slows them all alike.

    Args:
        calls: What to time, by name.
        repeats: The turns that each takes, after a warm-up.
        shortest: The least seconds of a turn. A quicker call is repeated within its turn.

    Returns:
        For each name, the time of one call in each turn.
    """
    calls_in_a_turn = {}
    for name, call in calls.items():
        call()
        start = time.perf_counter()
        call()
        seconds = max(time.perf_counter() - start, 1e-6)
        calls_in_a_turn[name] = max(1, math.ceil(shortest / seconds))
    samples = {name: [] for name in calls}
    for _ in range(repeats):
        for name, count in calls_in_a_turn.items():
            samples[name].append(timeit.timeit(calls[name], number=count) / count)
    return {name: Timing(tuple(seconds)) for name, seconds in samples.items()}
