"""What a command hands to the reports: plain data, saved as ``results.json``."""

import math
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Literal

import numpy as np

FORMAT = 1
Document = dict[str, Any]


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
    title: str
    text: Sequence[str] = ()  # paragraphs
    tables: Sequence[Table] = ()
    figures: Sequence[Figure] = ()


def document(
    command: str, title: str, ok: bool, headline: str, sections: Sequence[Section] = (), **parts: Any
) -> Document:
    """``ok`` sets the exit status, and ``headline`` says the outcome in a sentence. ``parts`` are saved as they are."""
    head = {"format": FORMAT, "command": command, "title": title, "ok": ok, "headline": headline}
    head |= {"created": datetime.now(UTC).isoformat(timespec="seconds"), "versions": _versions()}
    return plain(head | parts | {"sections": [asdict(section) for section in sections]})


def counted(counts: Mapping[str, int]) -> str:
    """Outcomes for a headline, passes first: "3 pass, 1 fail"."""
    return ", ".join(f"{counts[name]} {name}" for name in sorted(counts, key=lambda name: name != "pass"))


def plain(value: Any) -> Any:
    """JSON's own types, with null for NaN and infinity."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _versions() -> dict[str, str]:
    found = {"Python": platform.python_version(), "platform": f"{platform.system()} {platform.machine()}"}
    for package in ("droopcheck", "numpy", "scipy", "numba", "pandapower"):
        try:
            found[package] = version(package)
        except PackageNotFoundError:
            found[package] = "not installed"
    return found
