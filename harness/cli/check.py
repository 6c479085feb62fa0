"""``droopcheck check``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .common import CaseName, Json, Tables, Tolerance, load_with_notes

ROWS_SHOWN = 12


def check(
    case: CaseName,
    result: Annotated[Path, typer.Argument(metavar="RESULT", help="A JSON, CSV or xlsx file.")],
    as_json: Json = False,
    rounded: Annotated[
        bool | None,
        typer.Option(
            "--rounded/--exact", help="Whether tolerances follow the printed digits. By default they do in a table."
        ),
    ] = None,
    partial: Annotated[bool, typer.Option("--partial", help="Allow buses and units to be left out.")] = False,
    tol: Tolerance = None,
    table: Tables = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a report to this folder.")] = None,
) -> None:
    """Judge a result that was computed elsewhere, and say why if it is wrong."""
    from ...reports import write_report
    from ...reports.terminal import plain_console, print_details
    from ...reports.text import clean
    from ..comparison.rows import parse_tolerances
    from ..single_case import check_result
    from ..single_case.check_report import check_report

    loaded = load_with_notes(case)
    tolerances = parse_tolerances(tol or ())
    verdict = check_result.check(
        loaded, result, tolerances=tolerances, rounded=rounded, partial=partial, tables=table or ()
    )
    if out:
        write_report(check_report(loaded, result.name, verdict, tolerances), out)
    if as_json:
        typer.echo(json.dumps({"format": 1, "case": loaded.name, "fitted": loaded.fitted} | verdict.to_dict()))
    else:
        console = plain_console()
        detail = verdict.message
        if verdict:
            detail = (
                f"{len(verdict.rows)} rows compared; the worst uses {verdict.worst_share or 0:.2g} of its tolerance"
            )
        fitted = " (fitted)" if loaded.fitted else ""
        head = f"{result.name} on {loaded.name}{fitted}: {verdict.verdict} ({detail})"
        console.print(clean(head), style="bold green" if verdict else "bold red", soft_wrap=True)
        print_details(console, verdict.to_dict(), ROWS_SHOWN)
    raise typer.Exit(0 if verdict else 1)
