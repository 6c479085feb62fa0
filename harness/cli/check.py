"""``droopcheck check``."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .common import CaseName, Json, Tables, Tolerance, load_with_notes, progress_bar
from .output import files_behind, prepare, save

if TYPE_CHECKING:
    from ...cases.model import Case
    from ..verdict.judgement import Judgement

ROWS_SHOWN = 12

Result = Annotated[
    Path, typer.Argument(metavar="RESULT", help="A JSON, MAT, npz, CSV, xlsx, Markdown, LaTeX or PSCAD file.")
]
Rounded = Annotated[
    bool | None,
    typer.Option(
        "--rounded/--exact", help="Whether tolerances follow the printed digits. By default they do in a table."
    ),
]
Maps = Annotated[
    list[str] | None,
    typer.Option(
        "--map",
        metavar="QUANTITY=NAME",
        help="The column, key or variable that holds a quantity, such as v_pu=V or f_pu=w. Repeatable.",
    ),
]
Columns = Annotated[
    str,
    typer.Option(
        metavar="NAMES",
        show_default=False,
        help='The headers of a file that has none, such as "bus,-,vm_pu". "time,vm_pu..." has one for each bus.',
    ),
]
Ignored = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME", help='A column, key, variable or sheet that is no result; "*" is all the unread. Repeatable.'
    ),
]


def check(
    case: CaseName,
    result: Result,
    as_json: Json = False,
    maps: Maps = None,
    columns: Columns = "",
    ignore: Ignored = None,
    rounded: Rounded = None,
    partial: Annotated[bool, typer.Option("--partial", help="Allow buses and units to be left out.")] = False,
    tol: Tolerance = None,
    table: Tables = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Also write a report to this folder.")] = None,
) -> None:
    """Judge a result that was computed elsewhere, and say why if it is wrong."""
    from ...cases.readers.files import recording_reads
    from ...cases.readers.results.naming import Naming, parse_mapping
    from ...cases.readers.results.read import read_result
    from ...references.progress import reporting
    from ..comparison.rows import parse_tolerances
    from ..single_case.check_result import Options, check_contents

    options = Options(tolerances=parse_tolerances(tol or ()), rounded=rounded, partial=partial, tables=table or ())
    with recording_reads() as inputs:
        loaded = load_with_notes(case)
        contents = read_result(result, loaded, Naming(loaded, parse_mapping(maps or ()), columns, ignore or ()))
    if out:
        inputs += files_behind(cases=None, tables=table)
        prepare(out, "check", inputs=inputs)
    with progress_bar("Computing the reference") as progress, reporting(progress):
        checked = check_contents(loaded, contents, options)

    judgement = checked.judgement
    if as_json:
        typer.echo(json.dumps({"format": 1, "case": loaded.name, "fitted": loaded.fitted} | dict(judgement.to_dict())))
    else:
        _print(judgement, result.name, loaded)
    if out:
        from ..single_case.check_report import check_report

        save(check_report(loaded, result.name, judgement, options.tolerances, checked.trace), out, inputs=inputs)
    raise typer.Exit(0 if judgement else 1)


def _print(judgement: "Judgement", name: str, case: "Case") -> None:
    from ...reports.terminal import plain_console, print_details
    from ...reports.text import clean

    detail = judgement.message
    if judgement:
        share = judgement.worst_share or 0
        detail = f"{len(judgement.rows)} rows compared; the worst uses {share:.2g} of its tolerance"
    fitted = " (fitted)" if case.fitted else ""
    console = plain_console()
    headline = clean(f"{name} on {case.name}{fitted}: {judgement.verdict} ({detail})")
    console.print(headline, style="bold green" if judgement else "bold red", soft_wrap=True)
    print_details(console, judgement.to_dict(), ROWS_SHOWN)
