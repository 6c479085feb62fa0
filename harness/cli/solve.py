"""``droopcheck solve``."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from .common import CaseName, Json, Lacks, Supports, Timeout, Tolerance, load_with_notes, named_solvers, progress_bar

if TYPE_CHECKING:
    from ...cases.model import Case
    from ...cases.point import OperatingPoint


def solve(
    case: CaseName,
    solver: Annotated[
        str | None,
        typer.Option(
            metavar="SOLVER",
            help='As for run; "pandapower" gives the reference, and "time-domain" simulates from rest.',
            show_default="newton",
        ),
    ] = None,
    solver_cmd: Annotated[str | None, typer.Option(metavar="COMMAND", help="A program, as for run.")] = None,
    as_json: Json = False,
    tol: Tolerance = None,
    timeout: Timeout = 600,
    lacks: Lacks = None,
    supports: Supports = None,
) -> None:
    """Solve one case. The answer is shown only if it passes the certificate."""
    from ...references.progress import reporting
    from ...reports.text import clean
    from ..comparison.rows import parse_tolerances
    from ..single_case.certified_solve import solve_certified

    loaded = load_with_notes(case)
    tolerances = parse_tolerances(tol or ())
    if solver and solver_cmd:
        raise typer.BadParameter("give --solver or --solver-cmd, not both")
    if solver_cmd:
        given = named_solvers([], [solver_cmd], lacks, supports)[0]
    else:
        given = named_solvers([solver or "newton"], [], lacks, supports)[0]
    with progress_bar("Solving") as progress, reporting(progress):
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

    title = case.name
    if case.fitted:
        title += " (fitted)"
    title += ": converged"
    if point.iterations:
        title += f" in {point.iterations} iterations"
    console = plain_console()
    console.print(clean(f"{title}, and certified\n"), style="bold")
    if case.phases == 3:
        print_table(console, ["bus", "phase", "vm_pu", "va_degree", "unbalance_percent"], _phase_rows(point))
    else:
        print_table(console, ["bus", "vm_pu", "va_degree"], _bus_rows(point))
    console.print()
    outputs = zip(case.dg, point.p_mw, point.q_mvar, strict=True)
    unit_rows = [[unit.id, unit.bus, f"{p:z10.6f}", f"{q:z10.6f}"] for unit, p, q in outputs]
    print_table(console, ["dg", "bus", "p_mw", "q_mvar"], unit_rows)
    console.print(f"\nfrequency {point.f_hz:.6f} Hz")
    if point.loss_mw is not None and point.loss_mvar is not None:
        console.print(f"losses    {point.loss_mw:.6g} MW, {point.loss_mvar:.6g} Mvar")


def _bus_rows(point: "OperatingPoint") -> list[list[object]]:
    voltages = zip(point.terminals, point.vm_pu, point.va_degree, strict=True)
    return [[bus, f"{vm:.6f}", f"{va:z11.6f}"] for (bus, _), vm, va in voltages]


def _phase_rows(point: "OperatingPoint") -> list[list[object]]:
    """A bus's unbalance stands beside its phase a."""
    from ..comparison.compare import unbalance

    percent = unbalance(point)
    rows = []
    for (bus, phase), vm, va in zip(point.terminals, point.vm_pu, point.va_degree, strict=True):
        shown = ""
        if phase == "a" and bus in percent:
            shown = f"{percent[bus]:.4f}"
        rows.append([bus, phase, f"{vm:.6f}", f"{va:z11.6f}", shown])
    return rows
