"""Wall-clock timing with warm-up, repeats and spread."""

import math
import statistics
import time
import timeit
from collections.abc import Callable, Mapping
from dataclasses import dataclass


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
    """Time one call of each. They take turns, so that a busy spell on the machine slows them all alike."""
    counts = {}
    for name, call in calls.items():
        call()
        start = time.perf_counter()
        call()
        counts[name] = max(1, math.ceil(shortest / max(time.perf_counter() - start, 1e-6)))
    rounds = [[timeit.timeit(calls[name], number=n) / n for name, n in counts.items()] for _ in range(repeats)]
    return {name: Timing(samples) for name, samples in zip(calls, zip(*rounds, strict=True), strict=True)}


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")
