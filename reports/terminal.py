"""The summary on a terminal: the verdicts, then only what is wrong, worst first."""

from collections.abc import Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from .text import (
    ROW_COLUMNS,
    VERDICTS,
    Cell,
    Results,
    case_label,
    clean,
    declared,
    explanation,
    matrix,
    numeric_columns,
    offending,
    problems,
    row_cells,
    show,
    split_remarks,
    tally,
)

CELLS_SHOWN, ROWS_SHOWN, OUTPUT_LINES, TABLE_ROWS = 8, 6, 8, 60
PIPED_WIDTH = 160
LETTERS = {"pass": ".", "fail": "F", "no-convergence": "N", "unsupported": "-", "error": "E", "timeout": "T"}


def plain_console() -> Console:
    """A console on which users' text stays text, and a log file is not squeezed into 80 columns."""
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    return console


def print_report(results: Results) -> None:
    """Show a summary of saved results."""
    console = plain_console()
    if "cells" in results:
        _print_run(console, results)
    for section in results["sections"]:
        tables = [table for table in section["tables"] if table["in_terminal"] and table["rows"]]
        if tables or (section["text"] and "cells" not in results):
            console.print(f"\n{clean(section['title'])}", style="bold")
            for paragraph in section["text"]:
                console.print(clean(paragraph), soft_wrap=not console.is_terminal)
        for table in tables:
            console.print(f"\n{clean(table['title'])}", style="italic")
            columns, rows, remarks = split_remarks(table["columns"], table["rows"][:TABLE_ROWS])
            print_table(console, columns, rows)
            for row, remark in zip(rows, remarks, strict=True):
                if remark:
                    console.print(f"  {show(row[0])}: {show(remark)}", soft_wrap=not console.is_terminal)
            _print_rest(console, len(table["rows"]) - TABLE_ROWS, "rows")
    word, colour = ("PASSED", "green") if results["ok"] else ("FAILED", "red")
    console.print(Text.assemble("\n", (word, f"bold {colour}"), " ", clean(results["headline"])), soft_wrap=True)


def print_table(console: Console, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    table, rows = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True), list(rows)
    numeric = numeric_columns(rows)
    for k, name in enumerate(columns):
        table.add_column(Text(clean(name)), justify="right" if k in numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(*(value if isinstance(value, Text) else Text(show(value)) for value in row))
    console.print(table)


def print_details(console: Console, cell: Cell, most: int = ROWS_SHOWN) -> None:
    """A cell's offending rows, its diagnosis and the end of its output."""
    if rows := offending(cell):
        texts = [row_cells(row) for row in rows[:most]]
        width = len(ROW_COLUMNS) + any(text[-1] for text in texts)
        print_table(console, [*ROW_COLUMNS, "note"][:width], [text[:width] for text in texts])
        _print_rest(console, len(rows) - most, "rows")
    for line in explanation(cell):
        console.print(line, soft_wrap=True)
    for line in clean(cell.get("output", "")).splitlines()[-OUTPUT_LINES:] if not rows else ():
        console.print(f"  | {line[:300]}", style="dim", soft_wrap=True)


def _print_run(console: Console, results: Results) -> None:
    _print_matrix(console, results)
    for case in results["cases"]:
        for line in (*case["notes"], *[case["no_solution"]] * bool(case["no_solution"])):
            if len(results["cases"]) < CELLS_SHOWN or line == case["no_solution"]:
                console.print(clean(f"{case['name']}: {line}"), soft_wrap=True)
    bad = problems(results)
    for cell in bad[:CELLS_SHOWN]:
        title = clean(f"\n{cell['solver']} on {cell['case']}: {cell['verdict']}")
        console.print(Text.assemble((title, "bold red"), f" ({clean(cell['message'])})"), soft_wrap=True)
        print_details(console, cell)
    _print_rest(console, len(bad) - CELLS_SHOWN, "failing results")
    if changes := results["changes"]:
        console.print(f"\nAgainst the baseline {clean(results['baseline'])}", style="bold")
        print_table(console, list(changes[0]), [list(change.values()) for change in changes[:TABLE_ROWS]])
        _print_rest(console, len(changes) - TABLE_ROWS, "changes")


def _print_matrix(console: Console, results: Results) -> None:
    """Verdicts are spelt out where they fit, and are one letter each under numbered solvers where they do not."""
    solvers, rows = results["solvers"], matrix(results)
    needed = max(len(case_label(case)) for case, _ in rows) + sum(max(len(s["name"]), 15) + 2 for s in solvers)
    is_compact = needed > console.width

    def mark(cell: Cell) -> Text:
        style = (
            "bold red" if cell["fails_run"] else {"pass": "green", "unsupported": "dim"}.get(cell["verdict"], "yellow")
        )
        letter = LETTERS[cell["verdict"]].lower() if cell["reason"] else LETTERS[cell["verdict"]]
        return Text(letter if is_compact else cell["verdict"] + "*" * bool(cell["reason"]), style)

    names = [str(k) if is_compact else solver["name"] for k, solver in enumerate(solvers, 1)]
    print_table(console, ["case", *names], [[case_label(case), *map(mark, cells)] for case, cells in rows])
    is_expected = any(cell["reason"] for cell in results["cells"])
    if is_compact:
        key = "  ".join(f"{letter} {verdict}" for verdict, letter in LETTERS.items())
        console.print(key + "  (lower case: expected)" * is_expected + "\n", style="dim")
        seen = [verdict for verdict in VERDICTS if any(cell["verdict"] == verdict for cell in results["cells"])]
        counts = [[k, s["name"], *(tally(results, s)[v] for v in seen), declared(s)] for k, s in enumerate(solvers, 1)]
        print_table(console, ["", "solver", *seen, "declares"], counts)
        return
    notes = [f"{clean(solver['name'])} declares {declared(solver)}" for solver in solvers if declared(solver)]
    for line in ["* expected by the baseline"] * is_expected + notes:
        console.print(line, style="dim")


def _print_rest(console: Console, count: int, what: str) -> None:
    if count > 0:
        console.print(f"... and {count} more {what}", style="dim")
