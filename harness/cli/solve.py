"""``droopcheck solve``."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from .common import (
    CaseName,
    Json,
    Timeout,
    Tolerance,
    load_with_notes,
    named_solvers,
)

if TYPE_CHECKING:
    from ...cases.model import Case
    from ...cases.point import OperatingPoint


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

    loaded, tolerances = load_with_notes(case), parse_tolerances(tol or ())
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
