"""What the commands share: their options and the progress bar."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from ...cases.model import Case
    from ...solvers.registry import SolverLike
    from ..execution.workers import Progress


class FigureFormat(StrEnum):
    svg = "svg"
    pdf = "pdf"


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):  # a container or a batch job may be given only some of them
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


MOST_DEFAULT_JOBS = 8  # each worker loads the numerical libraries, and so takes its share of memory
CORES = min(MOST_DEFAULT_JOBS, _usable_cores())

CaseName = Annotated[str, typer.Argument(metavar="CASE", help="A built-in name or a case file.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on standard output.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the report.")]
Figures = Annotated[FigureFormat | None, typer.Option(help="Also save each figure as a file.")]
Jobs = Annotated[int, typer.Option(min=1, metavar="N", help="Worker processes on this machine.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")]
Seed = Annotated[int, typer.Option(min=0, metavar="K", help="The same seed gives the same result.")]
Cases = Annotated[
    list[str] | None, typer.Option("--case", metavar="CASE", help="A built-in name or a file. Repeatable.")
]
Solvers = Annotated[
    list[str] | None,
    typer.Option(
        "--solver",
        metavar="SOLVER",
        help="A name, file.py:function or module:function, then any ,option=value. Repeatable.",
    ),
]
Commands = Annotated[
    list[str] | None,
    typer.Option(
        "--solver-cmd", metavar="COMMAND", help="A program that reads {case} and writes {result}. Repeatable."
    ),
]
Lacks = Annotated[
    list[str] | None, typer.Option(metavar="FEATURE", help="A feature that the --solver-cmd programs lack. Repeatable.")
]
Supports = Annotated[
    list[str] | None,
    typer.Option(metavar="FEATURE", help="An opt-in feature that the --solver-cmd programs support. Repeatable."),
]
Tolerance = Annotated[
    list[str] | None,
    typer.Option("--tol", metavar="NAME=VALUE", help="Set vm_pu, va_degree, f_pu, p, q or loss. Repeatable."),
]
Tables = Annotated[
    list[str] | None,
    typer.Option("--table", metavar="TABLE", help="A published table: a file, or NAME or NAME:COLUMN. Repeatable."),
]
Timeout = Annotated[float, typer.Option(min=0.001, metavar="SECONDS", help="Time allowed for one solve.")]


def named_solvers(
    names: list[str] | None, commands: list[str] | None, lacks: list[str] | None, supports: list[str] | None = None
) -> list["SolverLike"]:
    """The solvers that ``--solver`` and ``--solver-cmd`` name. ``--lacks`` and ``--supports`` go to the programs."""
    from ...cases.errors import InputError
    from ...solvers.command import command_solver

    for option, features in (("lacks", lacks), ("supports", supports)):
        if features and not commands:
            python_form = f"@solver({option}=[...])"
            raise InputError(f"--{option} goes with --solver-cmd; a Python solver declares it with {python_form}")
    programs = [command_solver(command, _features(lacks), _features(supports)) for command in commands or ()]
    return [*(names or ()), *programs]


def _features(values: list[str] | None) -> list[str]:
    """The option may be repeated, and each value may be a list with commas."""
    if not values:
        return []
    return [name.strip() for name in ",".join(values).split(",")]


def load_with_notes(name: str) -> "Case":
    """Load a case, and show on standard error what its reader assumed or left out."""
    from ...cases import load_case
    from ...reports.text import clean

    case = load_case(name)
    for note in case.notes:
        typer.echo(clean(f"note: {note}"), err=True)
    return case


@contextmanager
def progress_bar(label: str) -> Iterator["Progress"]:
    """A bar on standard error, shown only on a terminal."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
