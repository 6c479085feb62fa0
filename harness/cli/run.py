"""``droopcheck run``."""

from contextlib import suppress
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
    named_solvers,
    progress_bar,
)
from .output import files_behind, finish, prepare, save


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
    from ..execution.trouble import MachineTrouble
    from ..regression.run import validate

    solvers = named_solvers(solver, solver_cmd, lacks, supports) or None
    tolerances = parse_tolerances(tol or ())
    inputs = files_behind(case, table, baseline)
    if write_baseline:
        _check_baseline_to_write(write_baseline)
        inputs.append(write_baseline)
    prepare(out, "run", inputs=inputs, figures=figures)
    try:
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
    except OSError as error:
        results = getattr(error, "results", None)
        if results is None:
            raise
        save(results, out, figures, jobs=jobs, inputs=inputs)  # the run is done, and only its baseline is not saved
        message = f"{write_baseline}: cannot be written: {error.strerror}"
        raise MachineTrouble(f"{message}\nThe results are kept in {out / 'results.json'}.") from error
    if write_baseline and (done.ok or not _is_same_file(baseline, write_baseline)):
        typer.echo(f"Baseline: {write_baseline}")
    finish(done.results, out, figures, jobs=jobs, inputs=[*inputs, *done.inputs])


def _check_baseline_to_write(path: Path) -> None:
    """Only a baseline may be overwritten, and that is found out before the work."""
    from ...cases.errors import InputError
    from ..regression.baseline import load_baseline

    if not path.exists() or not path.stat().st_size:
        return
    try:
        load_baseline(path)
    except InputError as error:
        refusal = f"{path}: --write-baseline replaces only a baseline, so it is left as it is; give another name"
        raise InputError(refusal, *error.problems) from error


def _is_same_file(baseline: str | None, write_baseline: Path) -> bool:
    with suppress(OSError):
        return baseline is not None and write_baseline.samefile(baseline)
    return False
