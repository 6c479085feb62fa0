"""``droopcheck run``."""

from pathlib import Path
from typing import Annotated

import typer

from .common import (
    CORES,
    Cases,
    Commands,
    Figures,
    Jobs,
    Lacks,
    Out,
    Scheduler,
    Solvers,
    Supports,
    Tables,
    Timeout,
    Tolerance,
    finish,
    named_solvers,
    prepare,
    progress_bar,
)


def run(
    case: Cases = None,
    solver: Solvers = None,
    solver_cmd: Commands = None,
    lacks: Lacks = None,
    supports: Supports = None,
    out: Out = Path("droopcheck-report"),
    baseline: Annotated[
        str | None, typer.Option(metavar="FILE", help='Compare with this baseline, or "built-in".')
    ] = None,
    write_baseline: Annotated[Path | None, typer.Option(metavar="FILE", help="Save this run as a baseline.")] = None,
    tol: Tolerance = None,
    table: Tables = None,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Repeat stochastic solvers over N seeds.")] = 1,
    timeout: Timeout = 60,
    jobs: Jobs = CORES,
    scheduler: Scheduler = None,
    figures: Figures = None,
) -> None:
    """Check solvers against pandapower and the published tables.

    By default, every built-in solver on every built-in case.
    """
    from ..comparison.rows import parse_tolerances
    from ..regression.baseline import load_baseline
    from ..regression.run import validate

    solvers = named_solvers(solver, solver_cmd, lacks, supports) or None
    tolerances = parse_tolerances(tol or ())
    if write_baseline and write_baseline.exists() and write_baseline.stat().st_size:
        load_baseline(write_baseline)  # only a baseline may be overwritten, and that is found out now
    prepare(out)
    with progress_bar("Solving and checking") as progress:
        done = validate(
            solvers,
            case or None,
            tolerances=tolerances,
            baseline=baseline,
            write_baseline=write_baseline,
            tables=table or (),
            seeds=seeds,
            timeout=timeout,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    if write_baseline:
        typer.echo(f"Baseline: {write_baseline}")
    finish(done.results, out, figures, jobs=jobs)
