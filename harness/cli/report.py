"""``droopcheck report``."""

from pathlib import Path
from typing import Annotated

import typer

from .common import CORES, Figures, Jobs, finish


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

    saved = read_json(results)
    if not isinstance(saved, dict) or "sections" not in saved:
        raise InputError(f"{results}: not a results.json that droopcheck wrote")
    check_format(saved.get("format"), FORMAT, results)
    try:
        designs = [results.parent / Path(name).name for name in saved["files"] if name.endswith(".toml")]
        files = {path.name: path.read_text(encoding="utf-8") for path in designs if path.is_file()}
        finish(saved, out or results.parent, figures, files, jobs)
    except (KeyError, IndexError, TypeError, AttributeError, TemplateError) as error:
        raise InputError(f"{results}: a part is missing or damaged ({type(error).__name__}: {error})") from error
