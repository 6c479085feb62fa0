"""Benchmarks: any solvers against each other, and the batch solver against its peers."""

from .benchmark import benchmark
from .speed import Effort

__all__ = ["Effort", "benchmark"]
