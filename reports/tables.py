"""CSV tables."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any

from . import verdicts
from .schema import Results, RunResults, has_verdicts
from .text import clean, slug

CELL_COLUMNS = ("solver", "case", "verdict", "fails_run", "worst_share", "accuracy", "model", "iterations", "seconds")
BYTE_ORDER_MARK = "\ufeff"  # without it, Excel reads UTF-8 in a legacy code page
FORMULA_STARTS = ("=", "+", "-", "@")


def csv_files(results: Results) -> dict[str, str]:
    """The content of each CSV file of a report, by its name."""
    files = {}
    for section in results["sections"]:
        for table in section["tables"]:
            files[f"{slug(table['name'])}.csv"] = _csv(table["columns"], table["rows"])
    if has_verdicts(results):
        files["verdicts.csv"] = _verdicts_csv(results)
        files["rows.csv"] = _rows_csv(results)
        if results["changes"]:
            files["changes.csv"] = _csv(verdicts.CHANGE_COLUMNS, map(verdicts.change_texts, results["changes"]))
    return files


def csv_cell(value: Any) -> Any:
    """A spreadsheet would run text that starts like a formula; an apostrophe keeps it text."""
    if not isinstance(value, str):
        return value
    text = clean(value)
    if text.lstrip().startswith(FORMULA_STARTS) or text.startswith("\t"):
        return f"'{text}"
    return text


def _verdicts_csv(run: RunResults) -> str:
    is_fitted = {case["name"]: case["fitted"] for case in run["cases"]}
    lines = []
    for cell in run["cells"]:
        values = [cell[column] for column in CELL_COLUMNS]
        lines.append([*values, is_fitted[cell["case"]], " ".join(cell["causes"]), cell["message"], cell["reason"]])
    return _csv([*CELL_COLUMNS, "fitted", "causes", "message", "reason"], lines)


def _rows_csv(run: RunResults) -> str:
    lines = []
    for cell in run["cells"]:
        for row in cell["rows"]:
            values = [row[column] for column in verdicts.ROW_COLUMNS]
            lines.append([cell["solver"], cell["case"], *values, row["outcome"], row["note"]])
    return _csv(["solver", "case", *verdicts.ROW_COLUMNS, "outcome", "note"], lines)


def _csv(columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    text = io.StringIO()
    text.write(BYTE_ORDER_MARK)
    writer = csv.writer(text)
    writer.writerow(map(csv_cell, columns))
    for row in rows:
        writer.writerow(map(csv_cell, row))
    return text.getvalue()
