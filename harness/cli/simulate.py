"""``droopcheck simulate``."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from .common import CaseName, Figures, Out, load_with_notes, progress_bar
from .dynamics_options import Assume, certified_point, read_assumptions, read_event
from .output import finish, prepare


class Start(StrEnum):
    rest = "rest"
    steady = "steady"


LoadSteps = Annotated[
    list[str] | None,
    typer.Option(
        "--load-step",
        metavar="T,NAME=VALUE",
        help="At T seconds: 1,scale=1.2 for all loads; 1,bus=3,scale=0; 1,bus=3,p_mw=0.2,q_mvar=0.1. Repeatable.",
    ),
]
SetPoints = Annotated[
    list[str] | None,
    typer.Option(
        "--set-point",
        metavar="T,dg=ID,NAME=VALUE",
        help="At T seconds, a unit gets a new p0_mw, q0_mvar, v0_pu or f0_hz. Repeatable.",
    ),
]
Trips = Annotated[
    list[str] | None, typer.Option("--trip", metavar="T,dg=ID", help="At T seconds, a unit trips. Repeatable.")
]


def simulate(
    case: CaseName,
    start: Annotated[Start, typer.Option(help="With no current, or at the load flow's solution.")] = Start.rest,
    until: Annotated[float, typer.Option(metavar="SECONDS", help="The end of the simulation.")] = 5.0,
    load_steps: LoadSteps = None,
    set_points: SetPoints = None,
    trips: Trips = None,
    step: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Between rows of trace.csv.", show_default="until / 1000")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(metavar="PU", help="Error allowed in a step of the integrator. 1e-4 is quicker.")
    ] = 1e-7,
    assume: Assume = None,
    out: Out = Path("droopcheck-simulation"),
    figures: Figures = None,
) -> None:
    """Simulate a balanced case in the time domain. The exit status is 1 if it diverges or is not stable."""
    from ...cases.readers.files import recording_reads
    from ...references.dynamics import simulation
    from ...references.dynamics.assumptions import TimeConstants
    from ...references.dynamics.events import LoadStep, SetPointStep, Trip, periods
    from ...reports.text import clean
    from ..dynamics.simulation_report import LoadFlow, simulation_report, trace_csv

    with recording_reads() as inputs:
        loaded = load_with_notes(case)
    events = [read_event("--load-step", LoadStep, text) for text in load_steps or ()]
    events += [read_event("--set-point", SetPointStep, text) for text in set_points or ()]
    events += [read_event("--trip", Trip, text) for text in trips or ()]
    assumed = read_assumptions(loaded, assume)
    stretches = periods(loaded, events, until)
    simulation.sample_times(until, step)  # wrong options are told before a folder is made
    simulation.check_tolerance(tolerance)
    prepare(out, "simulate", inputs=inputs, figures=figures)

    load_flows = [LoadFlow(period, certified_point(period.case)) for period in stretches]
    first = "rest"
    if start == Start.steady:
        first = load_flows[0].point
        if not first.converged:
            typer.echo(clean(f"{loaded.name}: there is no steady state to start from: {first.message}"), err=True)
            raise typer.Exit(1)
    with progress_bar("Simulating") as progress:
        run = simulation.simulate(
            loaded,
            start=first,
            until=until,
            events=events,
            step=step,
            tolerance=tolerance,
            assume=assumed,
            progress=progress,
        )
    results = simulation_report(run, events, load_flows, TimeConstants.given(assumed))
    finish(results, out, figures, {"trace.csv": trace_csv(run)}, inputs=inputs)
