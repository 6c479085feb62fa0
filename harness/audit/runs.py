"""Runs a built-in solver on a built-in case, judges it, and measures its work."""

import sys
import time
from dataclasses import dataclass, field
from typing import Any

from ...cases.readers.case_file import load_case
from ...solvers.common.work_log import WorkLog, logging_work
from ...solvers.registry import get_solver
from ..verdict.judge import judge

# Processor time, which other programs disturb least. Windows counts it in steps longer than a solve.
CLOCK = time.perf_counter if sys.platform == "win32" else time.thread_time
MOST_TIMINGS = 5  # the fastest counts, since a busy machine only ever adds time
ENOUGH_SECONDS = 0.1  # a solve is not repeated once it has used this long


@dataclass(frozen=True)
class Run:
    verdict: str
    residuals: tuple[float, ...]
    work: WorkLog
    seconds: float

    @property
    def is_solved(self) -> bool:
        return self.verdict == "pass"

    @property
    def iterations(self) -> int:
        return len(self.residuals)

    @property
    def outcome(self) -> str:
        """As the papers print it: the iterations, or NC. An answer that the harness fails is marked."""
        if self.verdict == "no-convergence":
            return "NC"
        if self.is_solved:
            return str(self.iterations)
        return f"{self.iterations} ({self.verdict})"


def run_once(solver_name: str, case_name: str, **options: Any) -> Run:
    """Solve and judge. The time is that of the solver alone, from the case to its answer."""
    solver = get_solver(solver_name)
    case = load_case(case_name).with_model(solver.model)
    with logging_work() as work:
        start = CLOCK()
        point = solver(case, **options)
        seconds = CLOCK() - start
    return Run(judge(case, point, accuracy=solver.accuracy).verdict, point.residuals, work, seconds)


@dataclass
class TimedRuns:
    """Runs whose times are fit to compare. Each is made once, however many tables show it."""

    _known: dict[tuple[Any, ...], Run] = field(default_factory=dict)

    def of(self, solver: str, case: str, **options: Any) -> Run:
        key = (solver, case, *sorted(options.items()))
        if key not in self._known:
            runs = [run_once(solver, case, **options)]
            while len(runs) < MOST_TIMINGS and sum(run.seconds for run in runs) < ENOUGH_SECONDS:
                runs.append(run_once(solver, case, **options))
            self._known[key] = min(runs, key=lambda run: run.seconds)
        return self._known[key]

    def without_search(self, solver: str, case: str) -> Run:
        """The run with the damping factors that the solver's own search finds, given to it from the start."""
        return self.of(solver, case, **self.of(solver, case).work.found)
