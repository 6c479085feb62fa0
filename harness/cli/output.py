"""The report that ends a command: its folder is checked before the work, and written after it."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

import typer

from .common import FigureFormat, progress_bar
from .report_names import report_patterns

if TYPE_CHECKING:
    from ...reports.schema import Results


def files_behind(
    cases: Iterable[str] | None, tables: Iterable[str] | None = None, baseline: str | None = None
) -> list[Path]:
    """The files that these options make a command read, with the tables and networks that its cases name."""
    from ...cases.errors import InputError
    from ...cases.readers.case_file import load_case
    from ...cases.readers.files import recording_reads
    from ...references.tables import load_table

    with recording_reads() as paths:
        for load, names in ((load_case, cases), (load_table, tables)):
            for name in names or ():
                with suppress(InputError):  # the command itself tells all the problems at once
                    load(name)
    if baseline and baseline != "built-in":
        paths.append(Path(baseline))
    return paths


def prepare(out: Path, command: str = "", *, inputs: Iterable[Path] = (), figures: FigureFormat | None = None) -> None:
    """Find out before the work, not after it, that its report cannot be written.

    Args:
        out: The folder for the report. It is made if need be.
        command: The command, as ``report_names`` knows it.
        inputs: The files that the command reads, and any that it writes apart from the report.
        figures: The format in which figures are to be saved, if any.

    Raises:
        InputError: The folder cannot be written to, or the report would replace or remove an input or a file that
            droopcheck did not write.
    """
    from ...cases.errors import InputError
    from ...reports.ownership import ProtectedFileError, ReportFolder
    from ...reports.writer import PAGES
    from ..execution.trouble import is_shortage

    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        if is_shortage(error):
            raise
        raise InputError(f"{out}: cannot be made a folder: {error.strerror}") from error
    if not os.access(out, os.W_OK):
        raise InputError(f"{out}: cannot be written to")

    folder = ReportFolder(out, inputs)
    patterns = [*PAGES, *report_patterns(command, figures)]
    try:
        folder.refuse_harm(written=folder.matching(patterns), removed=folder.digests)
    except ProtectedFileError as error:
        raise InputError(*str(error).splitlines()) from error


def save(
    results: "Results",
    out: Path,
    figures: FigureFormat | None = None,
    files: Mapping[str, str] | None = None,
    jobs: int = 1,
    *,
    inputs: Iterable[Path] = (),
) -> None:
    """Write the report and any further text ``files`` to ``out``. If that fails, the results are saved elsewhere.

    Raises:
        InputError: A file of the user's is in the way.
        MachineTrouble: A file cannot be written, or a process that draws has died.
    """
    from concurrent.futures import BrokenExecutor

    from ...cases.errors import InputError
    from ...reports.ownership import ProtectedFileError
    from ...reports.writer import keep_results, write_report
    from ..execution.trouble import WORKER_DIED, MachineTrouble
    from ..execution.workers import joblib_workers_end_with_us

    figure_format = figures.value if figures else None
    try:
        with progress_bar("Drawing the report") as progress, joblib_workers_end_with_us(jobs):
            write_report(results, out, figures=figure_format, files=files, jobs=jobs, progress=progress, inputs=inputs)
    except ProtectedFileError as error:
        raise InputError(*str(error).splitlines(), keep_results(results, out, files or {})) from error
    except BrokenExecutor as error:
        raise MachineTrouble(f"{WORKER_DIED}\n{keep_results(results, out, files or {})}") from error
    except OSError as error:
        message = f"{error.filename or out}: cannot be written: {error.strerror}"
        if isinstance(error, PermissionError):
            message += "; is it open in another program?"
        raise MachineTrouble("\n".join([message, *getattr(error, "__notes__", [])])) from error


def finish(
    results: "Results",
    out: Path,
    figures: FigureFormat | None = None,
    files: Mapping[str, str] | None = None,
    jobs: int = 1,
    *,
    inputs: Iterable[Path] = (),
) -> NoReturn:
    """As ``save``; then show the report's summary, and exit with its status."""
    from ...cases.errors import InputError
    from ...reports import print_report
    from ..execution.trouble import MachineTrouble

    try:
        save(results, out, figures, files, jobs, inputs=inputs)
    except (InputError, MachineTrouble):
        print_report(results)  # the work is done, and its outcome is worth seeing
        raise
    print_report(results)
    typer.echo(f"Report: {out / 'index.html'}")
    raise typer.Exit(0 if results["ok"] else 1)
