"""What a command hands to the reports: tables and figures as plain data, saved as ``results.json``."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Literal

import numpy as np

from ..reports.schema import Results

FORMAT = 1
Document = Results


@dataclass(frozen=True)
class Table:
    """Cells are text, numbers or None. It is also saved as ``name``.csv. A last column "Remark" is shown below."""

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    note: str = ""
    in_terminal: bool = True


@dataclass(frozen=True)
class Series:
    """One line, or one set of points or bars, in a figure."""

    label: str
    x: Sequence[Any] | np.ndarray  # numbers, or the names of categories
    y: Sequence[Any] | np.ndarray
    style: Literal["line", "points", "step", "bars", "limit"] = "line"


@dataclass(frozen=True)
class Figure:
    """One pair of axes. It is exported as ``name``.svg or .pdf."""

    name: str
    title: str
    x_label: str
    y_label: str
    series: Sequence[Series]
    x_log: bool = False
    y_log: bool = False


@dataclass(frozen=True)
class Section:
    """A part of a report, under its own heading."""

    title: str
    text: Sequence[str] = ()  # paragraphs
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()


def document(
    command: str, title: str, ok: bool, headline: str, sections: Sequence[Section] = (), **parts: Any
) -> Results:
    """The results of a command, with the time and the versions that made them.

    Args:
        command: The command's name, such as "run".
        title: The report's title.
        ok: Whether all is well. It sets the exit status.
        headline: The outcome, in a sentence.
        sections: The text, tables and figures to draw.
        parts: Anything else to save, under these names.
    """
    head = Results(
        format=FORMAT,
        command=command,
        title=title,
        ok=ok,
        headline=headline,
        created=datetime.now(UTC).isoformat(timespec="seconds"),
        versions=_versions(),
        sections=plain([asdict(section) for section in sections]),
    )
    return plain({**head, **parts})


def counted(counts: Mapping[str, int]) -> str:
    """Outcomes for a headline, passes first: "3 pass, 1 fail"."""
    outcomes = sorted(counts, key=lambda outcome: outcome != "pass")
    return ", ".join(f"{counts[outcome]} {outcome}" for outcome in outcomes)


def plain(value: Any) -> Any:
    """The value in JSON's own types, with None for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _versions() -> dict[str, str]:
    found = {"Python": platform.python_version(), "platform": f"{platform.system()} {platform.machine()}"}
    for package in ("droopcheck", "numpy", "scipy", "numba", "pandapower"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found
