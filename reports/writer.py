"""Writes a whole report to a folder."""

import json
import os
import secrets
import tempfile
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal

from .files import Content, as_bytes, replace_files
from .junit import junit_xml
from .markdown import summary_markdown
from .ownership import RECORD, RESULTS, ReportFolder
from .schema import Results, has_verdicts
from .tables import csv_files

PAGES = ("index.html", "summary.md", "junit.xml", RESULTS, RECORD)  # every report has these


def write_report(
    results: Results,
    out: str | Path,
    *,
    figures: Literal["svg", "pdf"] | None = None,
    files: Mapping[str, str] | None = None,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
    inputs: Iterable[str | os.PathLike[str]] = (),
) -> None:
    """Write ``results.json`` and all that is drawn from it: the page, the summary, JUnit XML and CSV tables.

    The files of an earlier report in that folder are replaced or removed, so that none looks current. No other file
    is touched, nor one that has been edited since. The report is written whole or not at all.

    Args:
        results: What a ``results.json`` holds, such as ``Validation.results``.
        out: The folder, which is made if need be.
        figures: The format in which to save each figure as a file too, under ``figures/``.
        files: The text of any further files, by name.
        jobs: The number of processes that draw the figures.
        progress: Is told how many figures are drawn, and of how many.
        inputs: The files that the results were made from. None of them is replaced or removed.

    Raises:
        FileExistsError: The report would replace a file that droopcheck did not write, or an input. Each is named,
            and nothing is written.
        OSError: A file cannot be written, as when it is open in a spreadsheet or the disk is full. The earlier
            report is left whole, and a note on the error says where the results have been saved instead.
    """
    out = Path(out)
    further_files = dict(files or {})
    try:
        contents = further_files | _draw(results, figures, jobs, progress)
    except Exception as error:
        if isinstance(error, OSError | MemoryError):
            error.add_note(keep_results(results, out, further_files))
        raise
    contents = _with_results(results, contents)

    folder = ReportFolder(out, inputs)
    # A further file that is there already, such as a case file when a report is drawn again, stays whose it is.
    unchanged = [name for name in further_files if folder.holds(name, contents[name])]
    written = {name: content for name, content in contents.items() if name not in unchanged}
    removed = [name for name in folder.digests if name not in contents and not _is_worth_keeping(name, results)]
    folder.refuse_harm([*written, RECORD], removed)
    try:
        _put(folder, written, removed)
    except OSError as error:
        error.add_note(f"The folder {out} is left as it was.")
        error.add_note(_keep_contents(contents, out) or keep_results(results, out, further_files))
        raise


def keep_results(results: Results, out: Path, files: Mapping[str, str]) -> str:
    """Save the results alone, with any further files, when their report cannot go into ``out``.

    Returns:
        A sentence that says where they are.
    """
    return _keep_contents(_with_results(results, files), out) or "The results could not be saved anywhere else either."


def _draw(
    results: Results, figures: Literal["svg", "pdf"] | None, jobs: int, progress: Callable[[int, int], None] | None
) -> dict[str, Content]:
    from .case_figures import case_figures
    from .figures import draw_all
    from .html import html_page

    figures_by_case = case_figures(results)
    all_figures = []
    for section in results["sections"]:
        all_figures += section["figures"]
    for own_figures in figures_by_case:
        all_figures += own_figures
    inline, exported = draw_all(all_figures, figures, jobs, progress)
    return {
        **exported,
        **csv_files(results),
        "summary.md": summary_markdown(results),
        "junit.xml": junit_xml(results),
        "index.html": html_page(results, figures_by_case, inline),
    }


def _with_results(results: Results, contents: Mapping[str, Content]) -> dict[str, bytes]:
    """The contents, and last of all ``results.json``, which lists the others."""
    saved = json.dumps({**results, "files": sorted([*contents, RECORD])}, allow_nan=False)
    return {name: as_bytes(content) for name, content in {**contents, RESULTS: saved}.items()}


def _is_worth_keeping(name: str, results: Results) -> bool:
    """A run may have been made on a case file of the earlier report, such as the minimal case of a stress test."""
    return has_verdicts(results) and name.endswith(".toml")


def _put(folder: ReportFolder, written: Mapping[str, bytes], removed: list[str]) -> None:
    kept = [name for name in folder.digests if name not in removed]
    contents = {RECORD: folder.new_record(written, kept), **written}
    replace_files({folder.path / name: content for name, content in contents.items()})
    for name in removed:
        with suppress(OSError):
            (folder.path / name).unlink()


def _keep_contents(contents: Mapping[str, bytes], out: Path) -> str | None:
    """Save to a new folder: inside ``out``, or else, as when its disk is full, among the temporary files.

    Returns:
        A sentence that says where, or None if neither place has room.
    """
    for place in (lambda: out, lambda: Path(tempfile.gettempdir())):
        with suppress(OSError):
            spare = place() / f"droopcheck-saved-{secrets.token_hex(3)}"
            spare.mkdir(parents=True)
            try:
                _put(ReportFolder(spare), contents, [])
            except OSError:
                spare.rmdir()
                raise
            return f"The results are kept in {spare / RESULTS}; 'droopcheck report' draws them again."
    return None
