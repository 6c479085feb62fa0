"""CPU time and memory of reading a case and solving it with ``newton``, by the number of buses.

    python benchmarks/scaling.py [BUSES ...]

Each measurement runs in a fresh process, after a small case of the same kind has paid for the imports.
Memory is the rise of that process's peak resident size, so this needs Linux or macOS.
"""

import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

from droopcheck.cases import Case, load_case, save_case

KV = 20.0
LOAD_MW = 0.005
BUSES_PER_UNIT = 500


def feeder(size: int) -> dict[str, list[dict[str, Any]]]:
    """A random tree with a load at every bus, one tie line to 100 buses, and one unit to 500."""
    rng = random.Random(size)
    pairs = [(rng.randint(max(1, bus - 20), bus - 1), bus) for bus in range(2, size + 1)]
    pairs += [(bus - 40, bus) for bus in range(100, size + 1, 100)]
    return {
        "line": [{"from_bus": f, "to_bus": t, "r_ohm": 0.1, "x_ohm": 0.12} for f, t in pairs],
        "load": [{"bus": bus, "p_mw": LOAD_MW, "q_mvar": LOAD_MW / 4} for bus in range(1, size + 1)],
        "dg": [{"bus": bus, "mp_pu": 0.004, "nq_pu": 0.03} for bus in range(1, size + 1, BUSES_PER_UNIT)],
    }


def write_cases(size: int, folder: Path) -> dict[str, Path]:
    """The same microgrid in each kind of file."""
    import pandas as pd

    folder.mkdir()
    tables = feeder(size)
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for name, frame in frames.items():
            frame.to_csv(folder / f"{name}.csv", index=False)
            if name != "dg":
                frame.to_excel(book, sheet_name=name, index=False)
    write_matpower(tables, folder / "net.m")
    write_pandapower(frames, folder / "net.json")
    networks = {
        "CSV tables": 'line = "line.csv"\nload = "load.csv"',
        "xlsx tables": 'line = "book.xlsx"\nload = "book.xlsx"',
        "MATPOWER .m": 'network = "net.m"',
        "pandapower JSON": 'network = "net.json"',
    }
    paths = {kind: folder / f"{kind}.toml" for kind in ("TOML rows", *networks)}
    for kind, network in networks.items():
        paths[kind].write_text(f'format = 1\nf_hz = 50\nbase_mva = 1\nvn_kv = {KV}\ndg = "dg.csv"\n{network}\n')
    save_case(load_case(paths["CSV tables"]), paths["TOML rows"])
    return paths


def write_matpower(tables: dict[str, list[dict[str, Any]]], path: Path) -> None:
    bus = (f"{x['bus']} 1 {x['p_mw']} {x['q_mvar']} 0 0 1 1 0 {KV} 1 1.1 0.9;" for x in tables["load"])
    branch = (f"{x['from_bus']} {x['to_bus']} {x['r_ohm']} {x['x_ohm']} 0 0 0 0 0 0 1;" for x in tables["line"])
    to_per_unit = f"mpc.branch(:, 3:4) = mpc.branch(:, 3:4) / {KV}^2;"
    head = "mpc.baseMVA = 1;", "mpc.gen = [];"
    path.write_text("\n".join([*head, "mpc.bus = [", *bus, "];", "mpc.branch = [", *branch, "];", to_per_unit]))


def write_pandapower(frames: dict[str, Any], path: Path) -> None:
    import pandapower as pp

    net = pp.create_empty_network()
    line = frames["line"]
    load = frames["load"]
    pp.create_buses(net, len(load), KV, index=load.bus.tolist())
    pp.create_lines_from_parameters(net, line.from_bus, line.to_bus, 1, line.r_ohm, line.x_ohm, 0, 1)
    pp.create_loads(net, load.bus, load.p_mw, load.q_mvar)
    pp.to_json(net, str(path))


def peak_mb() -> float:
    # Linux carries ru_maxrss over from the parent process, but not VmHWM.
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def cost(work: Callable[[], object]) -> str:
    memory = peak_mb()
    start = time.process_time()
    work()
    return f"{time.process_time() - start:.2f} s, {peak_mb() - memory:.0f} MB"


def reading(small: Path, path: Path) -> str:
    load_case(small)
    return cost(lambda: load_case(path))


def solving(small: Path, case: Case) -> str:
    from droopcheck.solvers.methods.newton import newton

    newton(load_case(small))
    points = []
    spent = cost(lambda: points.append(newton(case)))
    return f"{spent}, {points[0].iterations} iterations" if points[0].converged else points[0].message


def in_fresh_process(function: Callable[..., str], *arguments: object) -> str:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main(sizes: list[int]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        small = write_cases(10, Path(folder, "small"))
        files = [write_cases(size, Path(folder, str(size))) for size in sizes]
        print("| Buses |", " | ".join(f"{size:,}" for size in sizes), "|\n" + "|---" * (len(sizes) + 1) + "|")
        for kind in small:
            cells = (in_fresh_process(reading, small[kind], paths[kind]) for paths in files)
            print(f"| Read {kind} |", " | ".join(cells), "|", flush=True)
        cells = (in_fresh_process(solving, small["CSV tables"], load_case(paths["CSV tables"])) for paths in files)
        print("| `newton` |", " | ".join(cells), "|")


if __name__ == "__main__":
    main([int(size) for size in sys.argv[1:]] or [1_000, 10_000, 100_000])
