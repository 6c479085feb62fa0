"""The speed of the batch solver: against its peers, on two threads, for one solve, and as the network grows."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from typing import Literal

from ...cases.readers.case_file import load_case
from ...solvers.batch.settings import TOLERANCE
from ...solvers.registry import get_solver
from ..comparison.rounding import rounded
from ..document import Figure, Section, Series, Table
from . import peer_tools as contenders
from .peer_tools import PEERS, BatchSolver, ours
from .timing import Timing, time_in_turn
from .workloads import CHECKED, LOAD_RANGE, Workload, synthetic_feeder

ERROR = 1e-8  # pu
TOLERANCES = [10 ** (-k / 2) for k in range(4, 27)]
FEEDERS = {"33-bus-pscad": 5, "kumar-69": 5, "118-bus": 5, "33-bus-meshed": None}  # and the ratio to reach
MICROSECONDS = ["Median (µs)", "Fastest (µs)", "Slowest (µs)"]


@dataclass(frozen=True)
class Effort:
    repeats: int = 7
    scenarios: int = 10_000
    shortest: float = 0.1  # seconds; a quicker call is repeated within one sample
    sizes: tuple[int, ...] = (100, 1_000, 10_000)

    def time(self, calls: dict[str, Callable[[], object]], per: int = 1) -> dict[str, Timing]:
        return {name: timing.per(per) for name, timing in time_in_turn(calls, self.repeats, self.shortest).items()}


@dataclass(frozen=True)
class Ratio:
    """Two timings taken in turn. ``error`` is that of our own solver, in pu."""

    name: str
    first: Timing
    second: Timing
    error: float
    target: float | None = None
    bound: Literal["at least", "at most"] = "at least"

    @property
    def value(self) -> float:
        return self.first.median / self.second.median

    @property
    def outcome(self) -> str:
        if not self.error < ERROR:
            return "inaccurate"
        if self.target is None:
            return ""
        is_met = self.value >= self.target if self.bound == "at least" else self.value <= self.target
        return "met" if is_met else "missed"

    def row(self) -> list[object]:
        rounds = [a / b for a, b in zip(self.first.samples, self.second.samples, strict=True)]
        target = "" if self.target is None else f"{self.bound} {self.target:g}"
        figures = self.first.median * 1e6, self.second.median * 1e6, self.value, min(rounds), max(rounds)
        return [self.name, *map(rounded, figures), target, self.outcome]


@dataclass(frozen=True)
class Finding:
    """``error`` is the largest of our own solver's, in pu."""

    table: Table
    error: float
    ratios: list[Ratio]
    figures: list[Figure] = field(default_factory=list)


def against_peers(name: str, effort: Effort) -> Finding:
    islanded = Workload.random(load_case(name), effort.scenarios)
    on_grid = islanded.on_the_grid()
    default = ours(islanded, "islanded, default tolerance")
    tuned = [ours(islanded, "islanded"), ours(on_grid, "on the grid")]
    tuned += [x for peer, build in PEERS.items() if _is_installed(peer) for x in build(on_grid)]
    entries = {default.label: (default, TOLERANCE)} | {x.label: (x, _loosest_tolerance(x)) for x in tuned}
    errors = {label: x.error(tolerance) for label, (x, tolerance) in entries.items()}
    times = effort.time(
        {label: partial(x.solve, tolerance) for label, (x, tolerance) in entries.items()}, len(islanded)
    )

    ratios, own_time, own_error = [], times[default.label], errors[default.label]
    for peer, target in (("power-grid-model", FEEDERS[name]), ("lightsim2grid", None)):
        if accurate := [times[label] for label, (x, _) in entries.items() if x.tool == peer and errors[label] < ERROR]:
            best = min(accurate, key=lambda timing: timing.median)
            ratios.append(Ratio(f"{name}: {peer} / solve_batch", best, own_time, own_error, target))
    rows = [
        [label, *times[label].cells(1e-6), rounded(tolerance, 1), rounded(errors[label], 2)]
        for label, (_, tolerance) in entries.items()
    ]
    columns = ["Solver", *MICROSECONDS, "Tolerance", "Error (pu)"]
    table = Table(f"batch-{name}", f"{name}: time for each scenario, on one thread", columns, rows, in_terminal=False)
    bars = Series("median", list(entries), [row[1] for row in rows], "bars")
    return Finding(table, own_error, ratios, [Figure(table.name, table.title, "", "Time (µs)", [bars])])


def _loosest_tolerance(contender: BatchSolver) -> float:
    """Each tool means something else by its tolerance, so each gets the loosest that keeps it accurate."""

    def is_tight_enough(tolerance: float) -> bool:
        return not ERROR <= contender.error(tolerance) < math.inf  # if it fails to converge, tighter is no better

    return TOLERANCES[bisect_left(TOLERANCES, True, hi=len(TOLERANCES) - 1, key=is_tight_enough)]


def on_two_threads(effort: Effort) -> Finding:
    rows, ratios = [], []
    for name in [name for name, target in FEEDERS.items() if target]:
        case = load_case(name)
        # The same work on each feeder, and enough that starting the threads, some milliseconds, is a small part.
        workload = Workload.random(case, 1000 * effort.scenarios // len(case.bus))
        one, two = (ours(workload, threads=threads) for threads in (1, 2))
        error = max(one.error(TOLERANCE), two.error(TOLERANCE))
        times = effort.time({"1": partial(one.solve, TOLERANCE), "2": partial(two.solve, TOLERANCE)}, len(workload))
        rows += [[name, int(threads), *timing.cells(1e-6)] for threads, timing in times.items()]
        ratios.append(Ratio(f"{name}: one thread / two", times["1"], times["2"], error, 1.7))
    columns = ["Case", "Threads", *MICROSECONDS]
    table = Table("threads", "Threads: time for each scenario", columns, rows, in_terminal=False)
    return Finding(table, max(ratio.error for ratio in ratios), ratios)


def one_solve(effort: Effort) -> Finding:
    import pandapower as pp

    workload, fast = Workload.random(load_case("33-bus-pscad"), 1), get_solver("fast")
    case, net = workload.scenario(0), contenders.pandapower_net(workload.on_the_grid().scenario(0))
    peers = {"pandapower runpp": partial(pp.runpp, net, lightsim2grid=False)}
    if _is_installed("lightsim2grid"):
        peers["pandapower runpp, with lightsim2grid"] = partial(pp.runpp, net, lightsim2grid=True)
    own = {"fast": lambda: fast(case), "fast, on a new case": lambda: fast(replace(case))}
    times = effort.time({**own, **peers})
    point = fast(case)
    error = workload.error(point.voltage[None]) if point.converged else math.inf
    best = min((times[name] for name in peers), key=lambda timing: timing.median)
    rows = [[name, *timing.cells(1e-6)] for name, timing in times.items()]
    table = Table("one-solve", f"{case.name}: one solve", ["Solver", *MICROSECONDS], rows, in_terminal=False)
    ratios = [
        Ratio(f"One solve: runpp / {name}", best, times[name], error, 50 if name == "fast" else None) for name in own
    ]
    return Finding(table, error, ratios)


def as_it_grows(effort: Effort) -> Finding:
    # The same number of voltages at every size, so that the results take the same memory.
    workloads = [Workload.random(synthetic_feeder(n), max(8, 100 * effort.scenarios // n)) for n in effort.sizes]
    solvers = {x.case.name: ours(x) for x in workloads}
    error = max(x.error(TOLERANCE) for x in solvers.values())
    times = effort.time({name: partial(x.solve, TOLERANCE) for name, x in solvers.items()})
    per_bus = [times[x.case.name].per(x.p_mw.size) for x in workloads]
    rows = [
        [n, len(x), rounded(solvers[x.case.name].solve(TOLERANCE).iterations.mean()), *timing.cells(1e-9)]
        for n, x, timing in zip(effort.sizes, workloads, per_bus, strict=True)
    ]
    columns = ["Buses", "Scenarios", "Iterations", "Median (ns)", "Fastest (ns)", "Slowest (ns)"]
    table = Table("size", "Size: time for each bus of each scenario", columns, rows, in_terminal=False)
    line = Series("solve_batch", effort.sizes, [timing.median * 1e9 for timing in per_bus])
    name = f"Time per bus: {effort.sizes[-1]:,} buses / {effort.sizes[0]:,}"
    ratio = Ratio(name, per_bus[-1], per_bus[0], error, 3, "at most")
    return Finding(table, error, [ratio], [Figure("size", table.title, "Buses", "Time (ns)", [line], x_log=True)])


def experiments(effort: Effort) -> list[Callable[[], Finding]]:
    batches = [partial(against_peers, name, effort) for name in FEEDERS]
    return [*batches, *(partial(run, effort) for run in (on_two_threads, one_solve, as_it_grows))]


def section(findings: list[Finding], effort: Effort) -> Section:
    text = [
        f"Each feeder is solved in {effort.scenarios:,} scenarios, every load scaled by its own random factor between "
        f"{LOAD_RANGE[0]} and {LOAD_RANGE[1]}. solve_batch solves the islanded microgrid. The peers solve the same "
        "feeder and loads on a grid connection, and return voltages only.",
        f"The error is that of complex voltage, against newton on {CHECKED} of the scenarios; all must converge. Each "
        f"peer runs at the loosest tolerance that keeps it under {ERROR:g} pu, and a ratio takes its fastest method "
        "against solve_batch at its default tolerance.",
        f"After a warm-up the solvers take {effort.repeats} turns each. A ratio is that of the medians, and its range "
        "is over the turns. Times are for one scenario, and in the last row for one bus of it.",
    ]
    missing = [peer for peer in PEERS if not _is_installed(peer)]
    note = (
        f"Not installed, so not measured: {', '.join(missing)}. pip install power-grid-model lightsim2grid"
        if missing
        else ""
    )
    columns = ["A / B", "A (µs)", "B (µs)", "Ratio", "Lowest", "Highest", "Target", "Outcome"]
    targets = Table("targets", "Speed targets", columns, [x.row() for found in findings for x in found.ratios], note)
    figures = [figure for found in findings for figure in found.figures]
    return Section("The batch solver", text, [targets, *(found.table for found in findings)], figures)


def _is_installed(package: str) -> bool:
    return find_spec(package.replace("-", "_")) is not None
