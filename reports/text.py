"""How text and numbers are shown, in every form of report."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
LONGEST_FILE_NAME = 80


def clean(text: object) -> str:
    """The text without control characters, which would break XML and steer a terminal."""
    return _UNPRINTABLE.sub("\ufffd", str(text).replace("\r\n", "\n"))


def show(value: Any, digits: int = 6) -> str:
    """A table's cell as text. A number keeps so many significant digits, and None is empty."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return clean(value)
    is_large = 10**digits <= abs(value) < 1e12
    if is_large and digits > 3:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def slug(name: str) -> str:
    """A name that is safe for a file on any system."""
    safe = re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")
    return safe[:LONGEST_FILE_NAME].lower() or "unnamed"


def numeric_columns(rows: Sequence[Sequence[Any]]) -> set[int]:
    """The positions of the columns that hold numbers, which are aligned on the right."""
    positions = set()
    for row in rows:
        for position, value in enumerate(row):
            if isinstance(value, int | float):
                positions.add(position)
    return positions


@dataclass(frozen=True)
class RemarkedTable:
    """A table, and a remark to show below each of its rows."""

    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]
    remarks: Sequence[Any]


def split_remarks(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> RemarkedTable:
    """Take a last column named Remark out of a table: it is too wide to stand beside the others."""
    if columns[-1] != "Remark":
        return RemarkedTable(columns, rows, [""] * len(rows))
    return RemarkedTable(columns[:-1], [row[:-1] for row in rows], [row[-1] for row in rows])


def diagnosis(causes: Sequence[str], advice: Sequence[str]) -> list[str]:
    """Each cause with its advice, or the advice alone where no cause is named."""
    if not causes:
        return list(advice)
    return [f"{cause}: {text}" for cause, text in zip(causes, advice, strict=False)]
