"""Sets what the papers print about convergence beside what our solvers do."""

from typing import Any

from ...references.tables import printed_figures
from ..comparison.rounding import rounded
from ..document import Section, Table
from .runs import Run, TimedRuns, run_once

NOT_CONVERGED = "NC"
NBFS_DAMPINGS = (0.7, 0.9)  # our default, and the one that is nearest to the printed record
MOST_REPLAYED_ITERATIONS = 1000  # ten times the largest count that is printed for GBFS
INTRODUCTION = [
    "An iteration is different work in each method: it may hold an inner loop, and the trials of a search for damping "
    "factors are not counted in it. So our work is also given in sweeps of the network, with every trial and every "
    "check of the power balance included, and in time. The columns 'factors given' repeat the run with the factors "
    "that the search found, and no search.",
    "Our times are those of Python on this machine, so only their ratios compare with the printed ones. All of it "
    "depends on details that the papers do not print, so it is shown and not judged. NC: not converged.",
]


def convergence_section(runs: TimedRuns) -> Section:
    """Kreishan's Tables IV, VI and VII and Kumar's Table 6, and what they say about GBFS and NBFS."""
    printed = printed_figures("convergence")
    tables = [_record_table(record, runs) for record in printed["table"]]
    tables.append(_gbfs_table(printed["zeta"]))
    tables.append(_nbfs_table(runs))
    return Section("Convergence", INTRODUCTION, tables)


def printed_record(solver: str) -> dict[str, str]:
    """What the tables print for a solver, by case."""
    texts = {}
    for record in printed_figures("convergence")["table"]:
        if solver in record["solvers"]:
            column = record["solvers"].index(solver)
            texts |= {case: row[column] for case, row in record["printed"].items()}
    return texts


def _is_as_printed(run: Run, printed: str) -> bool:
    return run.is_solved == (printed != NOT_CONVERGED)


def _record_table(record: dict[str, Any], runs: TimedRuns) -> Table:
    rows = []
    for case, texts in record["printed"].items():
        for solver, printed in zip(record["solvers"], texts, strict=True):
            run = runs.of(solver, case)
            row: list[Any] = [case, solver, printed, run.verdict, run.iterations if run.is_solved else None]
            row += [_factors(run), _is_as_printed(run, printed), *_work(run)]
            if run.work.found:
                row += _work(runs.without_search(solver, case))
            else:
                row += [None, None]
            rows.append(row)
    columns = [
        "case",
        "solver",
        f"printed {record['measure']}",
        "our verdict",
        "our iterations",
        "our factors",
        "same outcome",
        "our sweeps",
        "our ms",
        "sweeps, factors given",
        "ms, factors given",
    ]
    return Table(record["name"], record["title"], columns, rows, in_terminal=False)


def _work(run: Run) -> list[float | None]:
    """Sweeps and milliseconds. A Jacobian method makes no sweeps."""
    if not run.is_solved:
        return [None, None]
    return [run.work.sweeps or None, rounded(1000 * run.seconds)]


def _factors(run: Run) -> str:
    parts = []
    for name, value in run.work.found.items():
        parts.append(value if isinstance(value, str) else f"{name} = {value:.4g}")
    return ", ".join(parts)


def _gbfs_table(printed_zeta: dict[str, dict[str, str]]) -> Table:
    printed = printed_record("gbfs")
    rows = []
    for case, zeta in printed_zeta.items():
        row = [case, zeta["zeta1"], zeta["zeta2"], printed[case]]
        options = {name: float(text) for name, text in zeta.items()}
        for reading in ("two-sweep", "one-sweep"):
            run = run_once(
                "gbfs", case, reading=reading, stop="paper", max_iterations=MOST_REPLAYED_ITERATIONS, **options
            )
            row.append(run.outcome)
        rows.append(row)
    columns = ["case", "printed ζ1", "printed ζ2", "printed iterations", "ours, two sweeps", "ours, one sweep"]
    note = (
        "Equation (26) is read with two sweeps in an iteration or with one, and the paper's own stopping test is used. "
        "With one sweep, a ζ1 of 1 or more cannot converge. The flow chart of 2023 changes both factors inside the "
        "loop, so the printed ones may be only the last of many."
    )
    return Table("gbfs-readings", "GBFS with the printed damping factors", columns, rows, note)


def _nbfs_table(runs: TimedRuns) -> Table:
    printed = printed_record("nbfs")
    rows = [[case, text] for case, text in printed.items()]
    counts = []
    for damping in NBFS_DAMPINGS:
        matches = 0
        for row, (case, text) in zip(rows, printed.items(), strict=True):
            run = runs.of("nbfs", case, sweep_damping=damping)
            row.append(run.outcome)
            matches += _is_as_printed(run, text)
        counts.append(f"{matches} of {len(printed)} with {damping}")
    columns = ["case", "printed", *(f"iterations, sweep_damping={damping}" for damping in NBFS_DAMPINGS)]
    note = (
        f"The papers do not print the damping. The default is {NBFS_DAMPINGS[0]}, which solves more cases. Tests 1A to "
        "4A are printed in seconds, and the others in iterations."
    )
    title = f"NBFS by its damping: the outcome is as printed in {', and '.join(counts)}"
    return Table("nbfs-damping", title, columns, rows, note)
