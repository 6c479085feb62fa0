"""The commands that put solvers to the test: run, conform and stress."""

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
    Seed,
    Solvers,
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

    solvers, tolerances = named_solvers(solver, solver_cmd, lacks) or None, parse_tolerances(tol or ())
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


def conform(
    case: Cases = None,
    solver: Solvers = None,
    solver_cmd: Commands = None,
    lacks: Lacks = None,
    out: Out = Path("droopcheck-conform"),
    tol: Tolerance = None,
    timeout: Timeout = 60,
) -> None:
    """Check that a solver is repeatable, indifferent to labels, base and reference, and honest."""
    from ..comparison.rows import parse_tolerances
    from ..conformance import checks as conformance
    from ..execution.solver_spec import enter_all
    from ..regression.run import load_cases

    cases, tolerances = load_cases(case or None), parse_tolerances(tol or ())
    entrants = enter_all(named_solvers(solver, solver_cmd, lacks) or ["newton"], timeout)
    prepare(out)
    with progress_bar("Checking") as progress:
        results = conformance.conform(entrants, cases, tolerances, timeout, progress)
    finish(results, out, None)


def stress(
    solver: Solvers = None,
    solver_cmd: Commands = None,
    lacks: Lacks = None,
    count: Annotated[int, typer.Option(min=1, metavar="N", help="Random microgrids for each solver.")] = 1000,
    seed: Seed = 0,
    out: Out = Path("droopcheck-stress"),
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the trials already in the folder.")] = False,
    tol: Tolerance = None,
    timeout: Timeout = 60,
    jobs: Jobs = CORES,
    scheduler: Scheduler = None,
    figures: Figures = None,
) -> None:
    """Try a solver on random microgrids, and shrink a failure to a minimal case."""
    from ..comparison.rows import parse_tolerances
    from ..execution.solver_spec import enter_all
    from ..execution.workers import Workers
    from ..stress import campaign

    tolerances = parse_tolerances(tol or ())
    entrants = enter_all(named_solvers(solver, solver_cmd, lacks) or ["newton"], timeout)
    prepare(out)
    with progress_bar("Trials") as progress:
        results, files = campaign.stress(
            entrants,
            out,
            count=count,
            seed=seed,
            tolerances=tolerances,
            timeout=timeout,
            workers=Workers(jobs, scheduler),
            resume=resume,
            progress=progress,
        )
    finish(results, out, figures, files)
