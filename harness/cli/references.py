"""``droopcheck references``."""

from typing import Annotated

import typer

from .common import CORES, Jobs, progress_bar


def references(
    refresh: Annotated[bool, typer.Option("--refresh", help="Replace the stored results with the live ones.")] = False,
    jobs: Jobs = CORES,
) -> None:
    """Check the stored references of the built-in cases against a live run."""
    from ..audit.stored_references import audit_store
    from ..execution.workers import Workers

    with progress_bar("Solving with pandapower") as progress:
        count, problems = audit_store(refresh, Workers(jobs), progress)
    for problem in problems:
        typer.echo(problem)
    if problems:
        typer.echo(f"{len(problems)} problems in {count} references.")
        raise typer.Exit(1)
    outcome = "certified and stored" if refresh else "agree with a live run"
    typer.echo(f"{count} references {outcome}.")
