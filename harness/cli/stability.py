"""``droopcheck stability``."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .common import CaseName, Figures, Json, load_with_notes, progress_bar
from .dynamics_options import Assume, certified_point, read_assumptions
from .output import finish, prepare, save


def stability(
    case: CaseName,
    margins: Annotated[bool, typer.Option(help="Find by what factor the gains can be scaled.")] = True,
    assume: Assume = None,
    as_json: Json = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a report to this folder.")] = None,
    figures: Figures = None,
) -> None:
    """Find the modes of a balanced case at its operating point. The exit status is 1 if it is not stable."""
    from ... import reports
    from ...cases.errors import InputError
    from ...cases.readers.files import recording_reads
    from ...references.dynamics import small_signal
    from ...reports.text import clean
    from ..dynamics.stability_report import stability_record, stability_report

    with recording_reads() as inputs:
        loaded = load_with_notes(case)
    assumed = read_assumptions(loaded, assume)
    if out:
        prepare(out, "stability", inputs=inputs, figures=figures)
    elif figures:
        raise InputError("--figures needs a folder for them: give --out")

    point = certified_point(loaded)
    if not point.converged:
        message = clean(f"{loaded.name}: there is no operating point to be stable: {point.message}")
        typer.echo(message, err=True)
        if as_json:
            typer.echo(json.dumps({"case": loaded.name, "stable": False, "summary": message, "modes": []}))
        raise typer.Exit(1)
    with progress_bar("Scaling the gains") as progress:
        found = small_signal.stability(loaded, point, margins=margins, assume=assumed, progress=progress)

    results = stability_report(found)
    if as_json:
        if out:
            save(results, out, figures, inputs=inputs)
        typer.echo(json.dumps(stability_record(found)))
    elif out:
        finish(results, out, figures, inputs=inputs)
    else:
        reports.print_report(results)
    raise typer.Exit(0 if found.stable else 1)
