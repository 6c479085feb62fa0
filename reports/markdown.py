"""A summary for a pull request."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from . import verdicts
from .schema import Cell, Results, RunResults, SectionRecord, has_verdicts
from .text import show

LONGEST_SUMMARY = 65_000  # characters: GitHub takes 65,536 in a comment, and 1 MiB in a job's summary
LONGEST_TEXT = 2000  # of one message, name or table cell
LEFT_OUT = "The rest is too long for a summary. It is in index.html."
CELLS_SHOWN = 10
ROWS_SHOWN = 5
TABLE_ROWS_SHOWN = 50
CASES_SHOWN = 150
_MARKUP = re.compile(r"[\\`*\[\]|~#$!]|(?<![A-Za-z0-9])_|_(?![A-Za-z0-9])")
_ENTITIES = {"&": "&amp;", "<": "&lt;", ">": "&gt;", "@": "@\u200b", "://": ":\u200b//"}


def summary_markdown(results: Results) -> str:
    """The content of ``summary.md``."""
    outcome = "passed" if results["ok"] else "FAILED"
    blocks = [f"## droopcheck {results['command']}: {outcome}", escape(results["headline"])]
    if has_verdicts(results):
        blocks += _run(results)
    for section in results["sections"]:
        blocks += _section(section, shows_bare_text=not has_verdicts(results))
    versions = ", ".join(f"{name} {version}" for name, version in results["versions"].items())
    blocks.append(escape(versions))
    return "\n\n".join(_as_many_as_fit(blocks)) + "\n"


def escape(value: Any) -> str:
    """Text that can make no markup, table cell, link or mention."""
    text = " ".join(show(value).split())
    if len(text) > LONGEST_TEXT:
        text = f"{text[:LONGEST_TEXT]}…"
    text = _MARKUP.sub(r"\\\g<0>", text)
    return re.sub("|".join(_ENTITIES), lambda found: _ENTITIES[found[0]], text)


def _as_many_as_fit(blocks: list[str]) -> list[str]:
    """The first blocks, whole, up to the length that GitHub takes."""
    length = 0
    for count, block in enumerate(blocks):
        length += len(block) + len("\n\n")
        if length > LONGEST_SUMMARY:
            return [*blocks[:count], LEFT_OUT]
    return blocks


def _section(section: SectionRecord, shows_bare_text: bool) -> list[str]:
    blocks = []
    tables = [table for table in section["tables"] if table["in_terminal"] and table["rows"]]
    if tables or (section["text"] and shows_bare_text):
        blocks.append(f"### {escape(section['title'])}")
        blocks += map(escape, section["text"])
    for table in tables:
        blocks.append(f"**{escape(table['title'])}**")
        blocks.append(_table(table["columns"], table["rows"], TABLE_ROWS_SHOWN))
    return blocks


def _run(run: RunResults) -> list[str]:
    blocks = []
    for cell in run["cells"]:
        blocks += map(escape, verdicts.limits_of_a_pass(cell))
    blocks += [_verdict_counts(run), f"Tolerances: {verdicts.tolerances_line(run)}."]
    if run["changes"]:
        blocks.append("### Against the baseline")
        blocks.append(_table(verdicts.CHANGE_COLUMNS, verdicts.change_summary(run), TABLE_ROWS_SHOWN))
    failing = verdicts.failing_cells(run)
    for cell in failing[:CELLS_SHOWN]:
        blocks += _failure(cell)
    if len(failing) > CELLS_SHOWN:
        blocks.append(f"{len(failing) - CELLS_SHOWN} more failing results are in index.html.")
    blocks += map(escape, verdicts.not_covered_lines(run))
    blocks.append(f"<details><summary>Every verdict</summary>\n\n{_matrix(run)}\n\n</details>")
    return blocks


def _verdict_counts(run: RunResults) -> str:
    rows = []
    for solver in run["solvers"]:
        counts = verdicts.verdict_counts(run, solver)
        rows.append([solver["name"], *(counts[verdict] for verdict in verdicts.VERDICTS), verdicts.declared(solver)])
    return _table(["solver", *verdicts.VERDICTS, "declares"], rows, len(rows))


def _failure(cell: Cell) -> list[str]:
    blocks = [f"### {escape(cell['solver'])} on {escape(cell['case'])}: {cell['verdict']}", escape(cell["message"])]
    blocks += map(escape, verdicts.findings(cell))
    broken = [verdicts.equation_values(equation) for equation in cell.get("broken", [])]
    if broken:
        blocks.append(_table(verdicts.EQUATION_COLUMNS, broken, ROWS_SHOWN))
    if cell.get("balance"):
        blocks.append(escape(cell.get("balance")))
    rows = [verdicts.row_texts(row) for row in verdicts.failing_rows(cell)]
    if rows:
        blocks.append(_table([*verdicts.ROW_COLUMNS, "note"], rows, ROWS_SHOWN))
    blocks += map(escape, verdicts.remarks(cell))
    return blocks


def _matrix(run: RunResults) -> str:
    rows = []
    for row in verdicts.matrix(run):
        if row.heading:
            rows.append([f"{row.heading}:"])
        rows.append([verdicts.case_label(row.case), *(cell["verdict"] for cell in row.cells)])
    names = [solver["name"] for solver in run["solvers"]]
    return _table(["case", *names], rows, CASES_SHOWN)


def _table(columns: Sequence[str], rows: Sequence[Iterable[Any]], most: int) -> str:
    lines = [_table_line(columns), "|" + "---|" * len(columns)]
    lines += map(_table_line, rows[:most])
    if len(rows) > most:
        lines.append(f"\n... and {len(rows) - most} more rows.")
    return "\n".join(lines)


def _table_line(values: Iterable[Any]) -> str:
    return "| " + " | ".join(map(escape, values)) + " |"
