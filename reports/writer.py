"""Writes a whole report to a folder."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Literal

from .files import replace_files
from .junit import junit_xml
from .markdown import summary_markdown
from .schema import Results
from .tables import csv_files


def write_report(
    results: Results,
    out: str | Path,
    *,
    figures: Literal["svg", "pdf"] | None = None,
    files: Mapping[str, str] | None = None,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> None:
    """Write ``results.json`` and all that is drawn from it, with ``figures`` as files too, and any further ``files``.

    Files of an earlier report in that folder that this one does not have are removed, so none looks current.
    """
    from .case_figures import case_figures
    from .figures import draw_all
    from .html import html_page

    out = Path(out)
    specs = [figure for section in results["sections"] for figure in section["figures"]]
    by_case = case_figures(results)
    specs += [figure for own in by_case for figure in own]
    inline, exported = draw_all(specs, figures, jobs, progress)
    contents: dict[str, str | bytes] = {**(files or {}), **exported, **csv_files(results)}
    contents |= {"summary.md": summary_markdown(results), "junit.xml": junit_xml(results)}
    contents["index.html"] = html_page(results, by_case, inline)
    contents["results.json"] = json.dumps({**results, "files": sorted(contents)}, allow_nan=False)
    stale = _earlier_files(out) - contents.keys()
    replace_files({out / name: content for name, content in contents.items()})
    for name in stale:
        with suppress(OSError):
            (out / name).unlink()


def _earlier_files(out: Path) -> set[str]:
    with suppress(OSError, ValueError, KeyError, TypeError):
        names = json.loads((out / "results.json").read_bytes())["files"]
        return {name for name in names if out.resolve() in (out / name).resolve().parents}
    return set()
