"""``droopcheck stress``."""

from pathlib import Path
from typing import Annotated

import typer

from .common import (
    CORES,
    Commands,
    Figures,
    Jobs,
    Lacks,
    Out,
    Scheduler,
    Seed,
    Solvers,
    Supports,
    Timeout,
    Tolerance,
    named_solvers,
    progress_bar,
)
from .output import finish, prepare


def stress(
    solver: Solvers = None,
    solver_cmd: Commands = None,
    lacks: Lacks = None,
    supports: Supports = None,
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
    from ..execution.solver_spec import solver_specs
    from ..execution.trouble import MachineTrouble
    from ..execution.workers import Workers
    from ..stress import campaign

    tolerances = parse_tolerances(tol or ())
    specs = solver_specs(named_solvers(solver, solver_cmd, lacks, supports) or ["newton"], timeout)
    prepare(out, "stress", figures=figures)
    with progress_bar("Trials") as progress:
        results, files = campaign.stress(
            specs,
            out,
            count=count,
            seed=seed,
            tolerances=tolerances,
            timeout=timeout,
            workers=Workers(jobs, scheduler),
            resume=resume,
            progress=progress,
        )
    try:
        finish(results, out, figures, files)
    except (MachineTrouble, MemoryError) as error:
        error.add_note(f"The trials are kept in {out / 'trials.csv'}. {campaign.HOW_TO_RESUME}")
        raise
