"""``droopcheck audit``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .common import (
    Json,
    Out,
    Tables,
    progress_bar,
)
from .output import files_behind, finish, prepare, save


def audit(
    table: Tables = None,
    case: Annotated[
        str | None, typer.Option(metavar="CASE", help="Compare the tables with this case, not their own.")
    ] = None,
    out: Out = Path("droopcheck-audit"),
    as_json: Json = False,
    seeds: Annotated[
        int, typer.Option(min=1, metavar="N", help="Runs of each imperialist hybrid. Their paper makes 30.")
    ] = 3,
) -> None:
    """Ask whether each published table agrees with its own inputs, and whether the papers' rankings hold."""
    from ..audit.tables import audit as audit_tables

    inputs = files_behind([case] if case else None, table)
    prepare(out, "audit", inputs=inputs)
    with progress_bar("Auditing") as progress:
        results = audit_tables(table or (), case, progress, seeds)
    if not as_json:
        finish(results, out, inputs=inputs)
    save(results, out, inputs=inputs)
    typer.echo(json.dumps(results))
    raise typer.Exit(0 if results["ok"] else 1)
