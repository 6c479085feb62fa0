"""``droopcheck bench``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .common import (
    Cases,
    Commands,
    Figures,
    Lacks,
    Out,
    Solvers,
    Supports,
    Timeout,
    Tolerance,
    named_solvers,
    progress_bar,
)
from .output import files_behind, finish, prepare


class Part(StrEnum):
    solvers = "solvers"
    speed = "speed"


def bench(
    case: Cases = None,
    solver: Solvers = None,
    solver_cmd: Commands = None,
    lacks: Lacks = None,
    supports: Supports = None,
    only: Annotated[
        Part | None, typer.Option(help="Only compare the solvers, or only measure the batch solver's speed.")
    ] = None,
    repeats: Annotated[int, typer.Option(min=1, metavar="N", help="Timed runs of each, after a warm-up.")] = 7,
    scenarios: Annotated[
        int, typer.Option(min=1, max=100_000, metavar="N", help="Scenarios in a batch of the speed benchmark.")
    ] = 10_000,
    tol: Tolerance = None,
    timeout: Timeout = 60.0,
    out: Out = Path("droopcheck-bench"),
    figures: Figures = None,
) -> None:
    """Time solvers against each other, and the batch solver against its peers.

    With --solver, --solver-cmd or --case, only the solvers are compared.
    """
    from ..bench import Effort, benchmark
    from ..comparison.rows import parse_tolerances

    solvers = named_solvers(solver, solver_cmd, lacks, supports)
    tolerances = parse_tolerances(tol or ())
    inputs = files_behind(case)
    prepare(out, "bench", inputs=inputs, figures=figures)
    with progress_bar("Timing") as progress:
        results = benchmark(
            solvers,
            case or (),
            only=only.value if only else None,
            effort=Effort(repeats, scenarios),
            tolerances=tolerances,
            timeout=timeout,
            progress=progress,
        )
    finish(results, out, figures, inputs=inputs)
