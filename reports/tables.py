"""CSV tables."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from .text import ROW_COLUMNS, Results, clean, slug

CELL_COLUMNS = ("solver", "case", "verdict", "fails_run", "worst_share", "accuracy", "model", "iterations", "seconds")


def csv_files(results: Results) -> dict[str, str]:
    tables = {slug(t["name"]): (t["columns"], t["rows"]) for section in results["sections"] for t in section["tables"]}
    if cells := results.get("cells"):
        fitted = {case["name"]: case["fitted"] for case in results["cases"]}
        tables["verdicts"] = (
            (*CELL_COLUMNS, "fitted", "causes", "message", "reason"),
            [
                [*map(x.get, CELL_COLUMNS), fitted[x["case"]], " ".join(x["causes"]), x["message"], x["reason"]]
                for x in cells
            ],
        )
        columns = (*ROW_COLUMNS, "outcome", "note")
        rows = [[cell["solver"], cell["case"], *map(row.get, columns)] for cell in cells for row in cell["rows"]]
        tables["rows"] = ("solver", "case", *columns), rows
    if changes := results.get("changes"):
        tables["changes"] = list(changes[0]), [list(change.values()) for change in changes]
    return {f"{name}.csv": _csv(*table) for name, table in tables.items()}


def csv_cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if not isinstance(value, str):
        return value
    text = clean(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith("\t") else text


def _csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(csv_cell, row) for row in (columns, *rows))
    return text.getvalue()
