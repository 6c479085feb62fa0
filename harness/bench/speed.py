"""The speed of the batch solver: against its peers, on two threads, for one solve, and as the network grows."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from typing import Literal, NamedTuple

from ...cases.readers.case_file import load_case
from ...solvers.batch.settings import TOLERANCE
from ...solvers.registry import get_solver
from ..comparison.rounding import rounded
from ..document import Figure, Section, Series, Table
from .peer_tools import PEERS, BatchSolver, ours, pandapower_net
from .timing import Timing, time_in_turn
from .workloads import CHECKED, LOAD_RANGE, Workload, synthetic_feeder

ERROR = 1e-8  # pu
TOLERANCES = [10 ** (-k / 2) for k in range(4, 27)]
# Each feeder, and how many times faster than the fastest peer we aim to be on it
FEEDERS = {"33-bus-pscad": 12, "kumar-69": 12, "118-bus": 12, "33-bus-meshed": None}
TWO_THREADS_TARGET = 1.7
ONE_SOLVE_TARGET = 50
GROWTH_TARGET = 3
MICROSECONDS = ["Median (µs)", "Fastest (µs)", "Slowest (µs)"]


@dataclass(frozen=True)
class Effort:
    """How much the benchmark measures.

    Attributes:
        repeats: Timed turns of each solver, after a warm-up.
        scenarios: Scenarios in a batch.
        shortest: The least seconds of a turn. A quicker call is repeated within its turn.
        sizes: The buses of the synthetic feeders.
    """

    repeats: int = 7
    scenarios: int = 10_000
    shortest: float = 0.1
    sizes: tuple[int, ...] = (100, 1_000, 10_000)

    def time(self, calls: dict[str, Callable[[], object]], per: int = 1) -> dict[str, Timing]:
        timings = time_in_turn(calls, self.repeats, self.shortest)
        return {name: timing.per(per) for name, timing in timings.items()}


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
        if self.bound == "at least":
            is_met = self.value >= self.target
        else:
            is_met = self.value <= self.target
        return "met" if is_met else "missed"

    def row(self) -> list[object]:
        by_turn = [a / b for a, b in zip(self.first.samples, self.second.samples, strict=True)]
        target = ""
        if self.target is not None:
            target = f"{self.bound} {self.target:g}"
        figures = [self.first.median * 1e6, self.second.median * 1e6, self.value, min(by_turn), max(by_turn)]
        return [self.name, *map(rounded, figures), target, self.outcome]


@dataclass(frozen=True)
class Finding:
    """``error`` is the largest of our own solver's, in pu. ``absent`` says of each peer left out why it was."""

    table: Table
    error: float
    ratios: list[Ratio]
    figures: list[Figure] = field(default_factory=list)
    absent: dict[str, str] = field(default_factory=dict)


class _Measured(NamedTuple):
    solver: BatchSolver
    tolerance: float
    error: float
    timing: Timing


def against_peers(name: str, effort: Effort) -> Finding:
    """``solve_batch`` and every method of every installed peer, on one feeder."""
    islanded = Workload.random(load_case(name), effort.scenarios)
    on_grid = islanded.on_the_grid()
    peers, absent = _peers_on(on_grid)
    tuned = [ours(islanded, "islanded"), ours(on_grid, "on the grid"), *peers]
    measured = _measure(ours(islanded, "islanded, default tolerance"), tuned, effort)
    rows = []
    for entry in measured:
        accuracy = [rounded(entry.tolerance, 1), rounded(entry.error, 2)]
        rows.append([entry.solver.label, *entry.timing.cells(1e-6), *accuracy])
    columns = ["Solver", *MICROSECONDS, "Tolerance", "Error (pu)"]
    table = Table(f"batch-{name}", f"{name}: time for each scenario, on one thread", columns, rows, in_terminal=False)
    bars = Series("median", [row[0] for row in rows], [row[1] for row in rows], "bars")
    figure = Figure(table.name, table.title, "", "Time (µs)", [bars])
    own = measured[0]
    return Finding(table, own.error, _peer_ratios(name, own, measured), [figure], absent)


def _peers_on(workload: Workload) -> tuple[list[BatchSolver], dict[str, str]]:
    """The methods of the peers that can be used, and why each other peer cannot."""
    solvers = []
    absent = {}
    for peer, build in PEERS.items():
        if not _is_installed(peer):
            absent[peer] = "not installed"
            continue
        try:
            solvers += build(workload)
        except ImportError as error:  # as tensorpowerflow raises beside a new setuptools
            absent[peer] = f"it cannot be imported: {error}"
    return solvers, absent


def _measure(default: BatchSolver, tuned: list[BatchSolver], effort: Effort) -> list[_Measured]:
    """The first at its default tolerance, and then the others, each at its loosest."""
    tolerances = {default.label: TOLERANCE}
    for solver in tuned:
        tolerances[solver.label] = _loosest_tolerance(solver)
    solvers = [default, *tuned]
    calls: dict[str, Callable[[], object]] = {}
    for solver in solvers:
        calls[solver.label] = partial(solver.solve, tolerances[solver.label])
    times = effort.time(calls, per=len(default.workload))
    measured = []
    for solver in solvers:
        tolerance = tolerances[solver.label]
        measured.append(_Measured(solver, tolerance, solver.error(tolerance), times[solver.label]))
    return measured


def _loosest_tolerance(solver: BatchSolver) -> float:
    """Each tool means something else by its tolerance, so each gets the loosest that keeps it accurate."""

    def is_tight_enough(tolerance: float) -> bool:
        return not ERROR <= solver.error(tolerance) < math.inf  # if it fails to converge, tighter is no better

    return TOLERANCES[bisect_left(TOLERANCES, True, hi=len(TOLERANCES) - 1, key=is_tight_enough)]


def _peer_ratios(feeder: str, own: _Measured, measured: list[_Measured]) -> list[Ratio]:
    """Each peer by its fastest accurate method. The fastest peer comes first, and the target is against it."""
    best: dict[str, Timing] = {}
    for entry in sorted(measured, key=lambda entry: entry.timing.median):
        if entry.solver.tool in PEERS and entry.error < ERROR:
            best.setdefault(entry.solver.tool, entry.timing)
    ratios = []
    target = FEEDERS[feeder]
    for peer, timing in best.items():
        ratios.append(Ratio(f"{feeder}: {peer} / solve_batch", timing, own.timing, own.error, target))
        target = None
    return ratios


def on_two_threads(effort: Effort) -> Finding:
    rows = []
    ratios = []
    for name, target in FEEDERS.items():
        if target is None:
            continue
        case = load_case(name)
        # The same work on each feeder, and enough that starting the threads, some milliseconds, is a small part.
        workload = Workload.random(case, 1000 * effort.scenarios // len(case.bus))
        one = ours(workload, threads=1)
        two = ours(workload, threads=2)
        error = max(one.error(TOLERANCE), two.error(TOLERANCE))
        times = effort.time({"one": partial(one.solve, TOLERANCE), "two": partial(two.solve, TOLERANCE)}, len(workload))
        rows.append([name, 1, *times["one"].cells(1e-6)])
        rows.append([name, 2, *times["two"].cells(1e-6)])
        ratios.append(Ratio(f"{name}: one thread / two", times["one"], times["two"], error, TWO_THREADS_TARGET))
    columns = ["Case", "Threads", *MICROSECONDS]
    table = Table("threads", "Threads: time for each scenario", columns, rows, in_terminal=False)
    return Finding(table, max(ratio.error for ratio in ratios), ratios)


def one_solve(effort: Effort) -> Finding:
    import pandapower as pp

    fast = get_solver("fast")
    workload = Workload.random(load_case("33-bus-pscad"), 1)
    case = workload.scenario(0)
    net = pandapower_net(workload.on_the_grid().scenario(0))
    peers = {"pandapower runpp": partial(pp.runpp, net, lightsim2grid=False)}
    if _is_installed("lightsim2grid"):
        peers["pandapower runpp, with lightsim2grid"] = partial(pp.runpp, net, lightsim2grid=True)
    new = "fast, on a new case"
    times = effort.time({"fast": lambda: fast(case), new: lambda: fast(replace(case)), **peers})
    point = fast(case)
    error = math.inf
    if point.converged:
        error = workload.error(point.voltage[None])
    runpp = min((times[name] for name in peers), key=lambda timing: timing.median)
    rows = [[name, *timing.cells(1e-6)] for name, timing in times.items()]
    table = Table("one-solve", f"{case.name}: one solve", ["Solver", *MICROSECONDS], rows, in_terminal=False)
    ratios = [
        Ratio("One solve: runpp / fast", runpp, times["fast"], error, ONE_SOLVE_TARGET),
        Ratio(f"One solve: runpp / {new}", runpp, times[new], error),
    ]
    return Finding(table, error, ratios)


def as_it_grows(effort: Effort) -> Finding:
    solvers = {}
    calls: dict[str, Callable[[], object]] = {}
    for buses in effort.sizes:
        # The same number of voltages at every size, so that the results take the same memory.
        scenarios = max(8, 100 * effort.scenarios // buses)
        solvers[buses] = ours(Workload.random(synthetic_feeder(buses), scenarios))
        calls[str(buses)] = partial(solvers[buses].solve, TOLERANCE)
    times = effort.time(calls)
    rows = []
    per_bus = []
    for buses, solver in solvers.items():
        timing = times[str(buses)].per(buses * len(solver.workload))
        iterations = solver.solve(TOLERANCE).iterations.mean()
        per_bus.append(timing)
        rows.append([buses, len(solver.workload), rounded(iterations), *timing.cells(1e-9)])
    columns = ["Buses", "Scenarios", "Iterations", "Median (ns)", "Fastest (ns)", "Slowest (ns)"]
    table = Table("size", "Size: time for each bus of each scenario", columns, rows, in_terminal=False)
    line = Series("solve_batch", effort.sizes, [timing.median * 1e9 for timing in per_bus])
    error = max(solver.error(TOLERANCE) for solver in solvers.values())
    name = f"Time per bus: {effort.sizes[-1]:,} buses / {effort.sizes[0]:,}"
    ratio = Ratio(name, per_bus[-1], per_bus[0], error, GROWTH_TARGET, "at most")
    return Finding(table, error, [ratio], [Figure("size", table.title, "Buses", "Time (ns)", [line], x_log=True)])


def experiments(effort: Effort) -> list[Callable[[], Finding]]:
    """Everything that the speed benchmark measures, ready to be run."""
    chosen: list[Callable[[], Finding]] = []
    for name in FEEDERS:
        chosen.append(partial(against_peers, name, effort))
    for experiment in (on_two_threads, one_solve, as_it_grows):
        chosen.append(partial(experiment, effort))
    return chosen


def section(findings: list[Finding], effort: Effort) -> Section:
    text = [
        f"Each feeder is solved in {effort.scenarios:,} scenarios, every load scaled by its own random factor between "
        f"{LOAD_RANGE[0]} and {LOAD_RANGE[1]}. solve_batch solves the islanded microgrid. The peers solve the same "
        "feeder and loads on a grid connection, and return voltages only.",
        f"The error is that of complex voltage, against newton on {CHECKED} of the scenarios; all must converge. Each "
        f"peer runs at the loosest tolerance that keeps it under {ERROR:g} pu, and a ratio takes its fastest method "
        "against solve_batch at its default tolerance. A feeder's target is against the fastest peer measured.",
        f"After a warm-up the solvers take {effort.repeats} turns each. A ratio is that of the medians, and its range "
        "is over the turns. Times are for one scenario, and in the last row for one bus of it.",
    ]
    rows = []
    tables = []
    figures = []
    absent = {}
    for finding in findings:
        rows += [ratio.row() for ratio in finding.ratios]
        tables.append(finding.table)
        figures += finding.figures
        absent |= finding.absent
    columns = ["A / B", "A (µs)", "B (µs)", "Ratio", "Lowest", "Highest", "Target", "Outcome"]
    targets = Table("targets", "Speed targets", columns, rows, _note_on(absent))
    return Section("The batch solver", text, [targets, *tables], figures)


def _note_on(absent: dict[str, str]) -> str:
    if not absent:
        return ""
    reasons = []
    packages = []
    for peer, reason in absent.items():
        reasons.append(f"{peer} ({reason})")
        packages.append(peer)
    if "tensorpowerflow" in absent:
        packages += ["threadpoolctl", '"setuptools<80"']
    return f"Not measured, and perhaps faster: {', '.join(reasons)}. pip install {' '.join(packages)}"


def _is_installed(package: str) -> bool:
    return find_spec(package.replace("-", "_")) is not None
