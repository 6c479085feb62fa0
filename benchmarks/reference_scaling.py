"""CPU time of the live reference, by the number of buses and of units.

    python benchmarks/reference_scaling.py

It solves a random feeder of the usual size and of ten times its buses, units or both, balanced and in three phases,
and then pandapower's case1354pegase. Each time is also given as a ratio to the usual size in the same run.
"""

import random
import time
from typing import Any

import pandapower.networks

from droopcheck.cases import Case, load_case
from droopcheck.references import reference
from droopcheck.references.progress import reporting

SIZES = [(100, 5), (1000, 5), (100, 50), (1000, 50)]  # buses and units
LARGEST_BALANCED = (10_000, 500)
TOTAL_LOAD_MW = 2.0


def feeder(n_bus: int, n_unit: int, kind: str) -> Case:
    """A random tree of a fixed load and length, with a load at every bus and the units spread evenly."""
    rng = random.Random(n_bus)
    ohm = 30 / n_bus
    lines = []
    loads: list[dict[str, Any]] = []
    for bus in range(2, n_bus + 1):
        lines.append({"from_bus": rng.randint(max(1, bus - 20), bus - 1), "to_bus": bus, "r_ohm": ohm, "x_ohm": ohm})
        loads.append({"bus": bus, "p_mw": TOTAL_LOAD_MW / n_bus, "q_mvar": TOTAL_LOAD_MW / n_bus / 4})
        if kind != "balanced":
            loads[-1]["phases"] = rng.choice("abc")
    units: list[dict[str, Any]] = []
    for bus in range(1, n_bus + 1, n_bus // n_unit):
        units.append({"bus": bus, "mp_pu": 0.005 * n_unit, "nq_pu": 0.02 * n_unit, "x_ohm": 2.0 * n_unit})
    if kind == "three-wire":
        units[-1]["connection"] = "delta"
    return load_case({"f_hz": 50, "base_mva": 1, "vn_kv": 10, "line": lines, "load": loads, "dg": units})


def pegase() -> Case:
    """Its generators hold their voltages, and a droop unit takes the place of the grid."""
    net = pandapower.networks.case1354pegase()
    grid = net.ext_grid.iloc[0]
    unit = {"bus": int(grid.bus), "mp_pu": 0.001, "nq_pu": 0.001, "v0_pu": grid.vm_pu}
    return load_case({"network": net, "dg": [unit]})


def measure(case: Case, usual_seconds: float | None) -> float:
    """Print a row of the table, and return its CPU seconds."""
    runs = []
    started = time.process_time()
    with reporting(lambda done, _: runs.append(done)):
        found = reference(case, live=True)
    seconds = time.process_time() - started
    if not found.point.converged:
        raise SystemExit(f"{case}: {found.point.message}")
    ratio = seconds / (usual_seconds or seconds)
    print(f"| {found.tool} | {len(case.bus)} | {len(case.dg)} | {runs[-1]} | {seconds:.2f} | {ratio:.1f} |", flush=True)
    return seconds


def main() -> None:
    print("| Tool | Buses | Units | Runs of the tool | CPU s | Ratio |\n|---|---|---|---|---|---|")
    for kind in ("balanced", "three-phase", "three-wire"):
        reference(feeder(10, 2, kind))  # pays for the imports
        usual_seconds = measure(feeder(*SIZES[0], kind), None)
        for size in SIZES[1:]:
            measure(feeder(*size, kind), usual_seconds)
        if kind == "balanced":
            measure(feeder(*LARGEST_BALANCED, kind), usual_seconds)
            measure(pegase(), usual_seconds)


if __name__ == "__main__":
    main()
