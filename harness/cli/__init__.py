"""The command line. Commands import what they need when they run, so that help is quick."""

import io
import signal
import sys
from typing import Annotated

import typer

from . import audit, bench, check, conform, list_all, new, references, report, run, solve, stress, study

app = typer.Typer(
    help="Checks load-flow solvers of islanded, droop-controlled microgrids.\n\n"
    "Exit status: 0 all is well; 1 a check failed or there is no solution; 2 bad input.",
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
    """Typer takes the options of the whole program from here."""


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page lacks ω and √
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a cancelled CI job cleans up as Ctrl-C does
    try:
        app(prog_name="droopcheck")
    except (ValueError, OSError) as error:
        from ...cases.errors import InputError
        from ...reports.text import clean

        if not isinstance(error, InputError) and not getattr(error, "filename", None):
            raise
        message = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else str(error)
        typer.echo("\n".join(f"error: {line}" for line in clean(message).splitlines()), err=True)
        sys.exit(2)
