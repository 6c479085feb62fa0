"""``droopcheck report``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from .common import CORES, Figures, Jobs
from .output import finish, prepare

if TYPE_CHECKING:
    from ...reports.schema import Results

_NOT_DRAWN = ("*.toml", "trace.csv")  # files of a report that its results cannot give again


def report(
    results: Annotated[Path, typer.Argument(help="The results.json of any command.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Folder for the report; by default, the file's own.")
    ] = None,
    figures: Figures = None,
    jobs: Jobs = CORES,
) -> None:
    """Draw a report again from saved results, for instance to export its figures."""
    from jinja2 import TemplateError

    from ...cases.errors import InputError, check_format
    from ...cases.readers.files import read_json
    from ..document import FORMAT

    saved: Any = read_json(results)
    if not isinstance(saved, dict) or "sections" not in saved:
        raise InputError(f"{results}: not a results.json that droopcheck wrote")
    check_format(saved.get("format"), FORMAT, results)
    out = out or results.parent  # there results.json is written again, with the same results
    try:
        files = _files_to_carry_over(saved["files"], results.parent)
        prepare(out)
        finish(cast("Results", saved), out, figures, files, jobs)
    except (KeyError, IndexError, TypeError, AttributeError, UnicodeError, TemplateError) as error:
        raise InputError(f"{results}: a part is missing or damaged ({type(error).__name__}: {error})") from error


def _files_to_carry_over(names: list[str], folder: Path) -> dict[str, str]:
    files = {}
    for name in names:
        path = folder / Path(name).name
        if any(path.match(pattern) for pattern in _NOT_DRAWN) and path.is_file():
            files[path.name] = path.read_bytes().decode()  # to the byte, so that in its own folder it stays as it is
    return files
