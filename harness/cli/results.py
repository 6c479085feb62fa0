"""The commands about single results: solve, check and audit."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .common import Out, Tables, Timeout, Tolerance, finish, named_solvers, prepare, progress_bar

if TYPE_CHECKING:
    from ...cases.model import Case
    from ...cases.point import OperatingPoint

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A built-in name or a case file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
ROWS_SHOWN = 12


def solve(
    case: CaseName,
    solver: Annotated[
        str | None,
        typer.Option(metavar="SOLVER", help='As for run; "pandapower" gives the reference.', show_default="newton"),
    ] = None,
    solver_cmd: Annotated[str | None, typer.Option(metavar="COMMAND", help="A program, as for run.")] = None,
    as_json: Json = False,
    tol: Tolerance = None,
    timeout: Timeout = 600,
) -> None:
    """Solve one case. The answer is shown only if it passes the certificate."""
    from ...reports.text import clean
    from ..comparison.rows import parse_tolerances
    from ..single_case.certified_solve import solve_certified

    loaded, tolerances = _load(case), parse_tolerances(tol or ())
    if solver and solver_cmd:
        raise typer.BadParameter("give --solver or --solver-cmd, not both")
    given = named_solvers([], [solver_cmd], [])[0] if solver_cmd else solver or "newton"
    point, remarks = solve_certified(loaded, given, tolerances, timeout)
    for line in remarks:
        typer.echo(clean(line), err=True)
    if as_json:
        typer.echo(json.dumps(point.to_dict()))
    elif point.converged:
        _print_point(loaded, point)
    if not point.converged:
        typer.echo(clean(f"{loaded.name}: {point.status}: {point.message}"), err=True)
        raise typer.Exit(1)


def _print_point(case: "Case", point: "OperatingPoint") -> None:
    from ...reports.terminal import plain_console, print_table
    from ...reports.text import clean
    from ..comparison.compare import unbalance

    console = plain_console()
    iterations = f" in {point.iterations} iterations" if point.iterations else ""
    console.print(
        clean(f"{case.name}{' (fitted)' * case.fitted}: converged{iterations}, and certified\n"), style="bold"
    )
    voltages = zip(point.terminals, point.vm_pu, point.va_degree, strict=True)
    rows = [[bus, phase, f"{vm:.6f}", f"{va:11.6f}"] for (bus, phase), vm, va in voltages]
    if case.phases == 3:
        percent = unbalance(point)
        rows = [[*row, f"{percent[row[0]]:.4f}" if row[1] == "a" and row[0] in percent else ""] for row in rows]
        print_table(console, ["bus", "phase", "vm_pu", "va_degree", "unbalance_percent"], rows)
    else:
        print_table(console, ["bus", "vm_pu", "va_degree"], [[row[0], *row[2:]] for row in rows])
    console.print()
    outputs = zip(case.dg, point.p_mw, point.q_mvar, strict=True)
    print_table(
        console, ["dg", "bus", "p_mw", "q_mvar"], [[x.id, x.bus, f"{p:10.6f}", f"{q:10.6f}"] for x, p, q in outputs]
    )
    console.print(f"\nfrequency {point.f_hz:.6f} Hz")
    if point.loss_mw is not None and point.loss_mvar is not None:
        console.print(f"losses    {point.loss_mw:.6g} MW, {point.loss_mvar:.6g} Mvar")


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
    from ..single_case import check_result as outside
    from ..single_case.certified_solve import check_report

    loaded, tolerances = _load(case), parse_tolerances(tol or ())
    verdict = outside.check(loaded, result, tolerances=tolerances, rounded=rounded, partial=partial, tables=table or ())
    if out:
        write_report(check_report(loaded, result.name, verdict, tolerances), out)
    if as_json:
        typer.echo(json.dumps({"format": 1, "case": loaded.name, "fitted": loaded.fitted} | verdict.to_dict()))
    else:
        console = plain_console()
        used = f"{len(verdict.rows)} rows compared; the worst uses {verdict.worst_share or 0:.2g} of its tolerance"
        head = f"{result.name} on {loaded.name}{' (fitted)' * loaded.fitted}: {verdict.verdict}"
        head += f" ({used if verdict else verdict.message})"
        console.print(clean(head), style="bold green" if verdict else "bold red", soft_wrap=True)
        print_details(console, verdict.to_dict(), ROWS_SHOWN)
    raise typer.Exit(0 if verdict else 1)


def _load(name: str) -> "Case":
    from ...cases import load_case
    from ...reports.text import clean

    case = load_case(name)
    for note in case.notes:
        typer.echo(clean(f"note: {note}"), err=True)
    return case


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
