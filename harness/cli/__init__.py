"""The command line. Commands import what they need when they run, so that help is quick."""

import io
import os
import signal
import sys
from contextlib import suppress
from typing import Annotated

import typer

from . import (
    audit,
    bench,
    check,
    conform,
    list_all,
    new,
    references,
    report,
    run,
    simulate,
    solve,
    stability,
    stress,
    study,
)
from .exit_status import ending_of
from .memory_limit import start_within_limit

app = typer.Typer(
    help="Checks load-flow solvers of islanded, droop-controlled microgrids.\n\n"
    "Exit status: 0 all is well; 1 a check failed or there is no solution; 2 bad input; "
    "3 trouble with the machine, such as a full disk; 4 a fault in droopcheck.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)
for command in (
    run.run,
    solve.solve,
    check.check,
    simulate.simulate,
    stability.stability,
    conform.conform,
    stress.stress,
    audit.audit,
    bench.bench,
    new.new,
    report.report,
    references.references,
):
    app.command()(command)
app.command("list")(list_all.list_all)
app.add_typer(study.app, name="study")


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"droopcheck {version('droopcheck')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Typer takes the options of the whole program from here, and calls it before any command."""
    start_within_limit()


def main() -> None:
    """Run the command that ``sys.argv`` names, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page lacks ω and √
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a cancelled CI job cleans up as Ctrl-C does
    try:
        app(prog_name="droopcheck")
    except Exception as error:
        ending = ending_of(error)
        _show_error(ending.message)
        sys.exit(ending.status)


def _show_error(message: str) -> None:
    with suppress(ImportError, MemoryError):  # the message matters more than its cleaning
        from ...reports.text import clean

        message = clean(message)
    with suppress(OSError):
        for line in message.splitlines():
            typer.echo(f"error: {line}", err=True)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # it goes to a full disk; Python would try again on its way out, and change the exit status
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
