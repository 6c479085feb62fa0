"""A summary for a pull request."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from .text import (
    ROW_COLUMNS,
    VERDICTS,
    Results,
    case_label,
    declared,
    explanation,
    matrix,
    offending,
    problems,
    row_cells,
    show,
    tally,
    tolerances_line,
)

# GitHub takes 65,536 characters in a comment.
CELLS_SHOWN, ROWS_SHOWN, TABLE_ROWS = 10, 5, 50
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "@": "@\u200b", "://": ":\u200b//"}


def escape(value: Any) -> str:
    """Text that can make no markup, table cell, link or mention."""
    text = re.sub(r"[\\`*\[\]|~#$!]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])", r"\\\g<0>", " ".join(show(value).split()))
    return re.sub("|".join(_ENTITIES), lambda found: _ENTITIES[found[0]], text)


def summary_markdown(results: Results) -> str:
    blocks = [
        f"## droopcheck {results['command']}: {'passed' if results['ok'] else 'FAILED'}",
        escape(results["headline"]),
    ]
    if "cells" in results:
        blocks += _run(results)
    for section in results["sections"]:
        tables = [table for table in section["tables"] if table["in_terminal"] and table["rows"]]
        if tables or (section["text"] and "cells" not in results):
            blocks += [f"### {escape(section['title'])}", *map(escape, section["text"])]
        for table in tables:
            blocks += [f"**{escape(table['title'])}**", _table(table["columns"], table["rows"], TABLE_ROWS)]
    versions = ", ".join(f"{name} {version}" for name, version in results["versions"].items())
    return "\n\n".join([*blocks, escape(versions)]) + "\n"


def _run(results: Results) -> Iterator[str]:
    solvers = results["solvers"]
    counts = [[s["name"], *(tally(results, s)[verdict] for verdict in VERDICTS), declared(s)] for s in solvers]
    yield _table(["solver", *VERDICTS, "declares"], counts, len(counts))
    yield f"Tolerances: {tolerances_line(results)}."
    if changes := results["changes"]:
        yield "### Against the baseline"
        yield _table(list(changes[0]), [list(change.values()) for change in changes], TABLE_ROWS)
    bad = problems(results)
    for cell in bad[:CELLS_SHOWN]:
        yield f"### {escape(cell['solver'])} on {escape(cell['case'])}: {cell['verdict']}"
        yield from map(escape, [cell["message"], *explanation(cell)])
        if rows := offending(cell):
            yield _table([*ROW_COLUMNS, "note"], list(map(row_cells, rows)), ROWS_SHOWN)
    if len(bad) > CELLS_SHOWN:
        yield f"{len(bad) - CELLS_SHOWN} more failing results are in index.html."
    rows = [[case_label(case), *(cell["verdict"] for cell in cells)] for case, cells in matrix(results)]
    yield "<details><summary>Every verdict</summary>"
    yield _table(["case", *(solver["name"] for solver in solvers)], rows, 2 * TABLE_ROWS)
    yield "</details>"


def _table(columns: Sequence[str], rows: Sequence[Iterable[Any]], most: int) -> str:
    lines = ["| " + " | ".join(map(escape, row)) + " |" for row in (columns, *rows[:most])]
    lines.insert(1, "|" + "---|" * len(columns))
    return "\n".join(lines) + (f"\n\n... and {len(rows) - most} more rows." if len(rows) > most else "")
