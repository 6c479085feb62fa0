"""``droopcheck audit``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .common import (
    Json,
    Out,
    Tables,
    finish,
    prepare,
    progress_bar,
)


def audit(
    table: Tables = None,
    case: Annotated[
        str | None, typer.Option(metavar="CASE", help="Compare the tables with this case, not their own.")
    ] = None,
    out: Out = Path("droopcheck-audit"),
    as_json: Json = False,
) -> None:
    """Ask whether each published table agrees with its own inputs."""
    from ...reports import write_report
    from ..audit.tables import audit as audit_tables

    prepare(out)
    with progress_bar("Auditing") as progress:
        results = audit_tables(table or (), case, progress)
    if not as_json:
        finish(results, out, None)
    write_report(results, out)
    typer.echo(json.dumps(results))
    raise typer.Exit(0 if results["ok"] else 1)
