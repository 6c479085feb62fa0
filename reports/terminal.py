"""The summary on a terminal: the verdicts, then only what is wrong, worst first."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from . import verdicts
from .schema import (
    Cell,
    JudgementRecord,
    Results,
    RowRecord,
    RunResults,
    SectionRecord,
    TableRecord,
    Verdict,
    has_verdicts,
)
from .text import clean, numeric_columns, show, split_remarks

CELLS_SHOWN = 8
ROWS_SHOWN = 6
SOLVERS_SHOWN = 4
TABLE_ROWS_SHOWN = 60
OUTPUT_LINES_SHOWN = 8
OUTPUT_WIDTH = 300
PIPED_WIDTH = 160
VERDICT_WIDTH = len("no-convergence*")
LETTERS = {"pass": ".", "fail": "F", "no-convergence": "N", "unsupported": "-", "error": "E", "timeout": "T"}
COLOURS = {"pass": "green", "unsupported": "dim"}


def print_report(results: Results) -> None:
    """Show a summary of results on standard output: the verdicts, what is wrong, and the headline.

    Args:
        results: What ``results.json`` holds, from any command; for instance ``validate(...).results``.
    """
    console = plain_console()
    if has_verdicts(results):
        _print_run(console, results)
    for section in results["sections"]:
        _print_section(console, section, shows_bare_text=not has_verdicts(results))
    if results["ok"]:
        outcome = Text("PASSED", "bold green")
    else:
        outcome = Text("FAILED", "bold red")
    console.print(Text.assemble("\n", outcome, " ", clean(results["headline"])), soft_wrap=True)


def plain_console() -> Console:
    """A console on which users' text stays text, and a log file is not squeezed into 80 columns."""
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = PIPED_WIDTH
    return console


def print_table(console: Console, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Show a table, with its numbers aligned on the right."""
    rows = list(rows)
    numeric = numeric_columns(rows)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for position, name in enumerate(columns):
        side = "right" if position in numeric else "left"
        table.add_column(Text(clean(name)), justify=side, overflow="fold")
    for row in rows:
        table.add_row(*map(_as_text, row))
    console.print(table)


def print_details(console: Console, result: JudgementRecord, most: int = ROWS_SHOWN) -> None:
    """Show a result's diagnosis, where it breaks the equations, and its worst rows: at ``most`` so many of each."""
    for line in verdicts.findings(result):
        console.print(line, soft_wrap=True)
    broken = result.get("broken", [])
    if broken:
        console.print()
        print_table(console, verdicts.EQUATION_COLUMNS, map(verdicts.equation_values, broken[:most]))
        _print_rest(console, len(broken) - most, "equations")
    if result.get("balance"):
        console.print(clean(result.get("balance")), soft_wrap=True)
    rows = verdicts.failing_rows(result)
    if rows:
        console.print()
        _print_rows(console, rows[:most])
        _print_rest(console, len(rows) - most, "rows")
    for line in verdicts.remarks(result):
        console.print(line, soft_wrap=True)


def _print_rows(console: Console, rows: Sequence[RowRecord]) -> None:
    texts = [verdicts.row_texts(row) for row in rows]
    columns: list[str] = list(verdicts.ROW_COLUMNS)
    if any(text[-1] for text in texts):
        columns.append("note")
    print_table(console, columns, [text[: len(columns)] for text in texts])


def _as_text(value: Any) -> Text:
    if isinstance(value, Text):
        return value
    return Text(show(value))


def _print_section(console: Console, section: SectionRecord, shows_bare_text: bool) -> None:
    tables = [table for table in section["tables"] if table["in_terminal"] and table["rows"]]
    if tables or (section["text"] and shows_bare_text):
        console.print(f"\n{clean(section['title'])}", style="bold")
        for paragraph in section["text"]:
            console.print(clean(paragraph), soft_wrap=not console.is_terminal)
    for table in tables:
        _print_section_table(console, table)


def _print_section_table(console: Console, table: TableRecord) -> None:
    console.print(f"\n{clean(table['title'])}", style="italic")
    shown = split_remarks(table["columns"], table["rows"][:TABLE_ROWS_SHOWN])
    print_table(console, shown.columns, shown.rows)
    for row, remark in zip(shown.rows, shown.remarks, strict=True):
        if remark:
            console.print(f"  {show(row[0])}: {show(remark)}", soft_wrap=not console.is_terminal)
    _print_rest(console, len(table["rows"]) - TABLE_ROWS_SHOWN, "rows")


def _print_run(console: Console, run: RunResults) -> None:
    if _matrix_fits(console, run):
        _print_matrix_in_words(console, run)
    else:
        _print_matrix_in_letters(console, run)
    _print_case_notes(console, run)
    failing = verdicts.failing_cells(run)
    for cell in failing[:CELLS_SHOWN]:
        _print_failure(console, cell)
    _print_rest(console, len(failing) - CELLS_SHOWN, "failing results")
    _print_changes(console, run)
    _print_not_covered(console, run)


def _matrix_fits(console: Console, run: RunResults) -> bool:
    width = max(len(verdicts.case_label(case)) for case in run["cases"])
    for solver in run["solvers"]:
        width += max(len(solver["name"]), VERDICT_WIDTH) + 2
    return width <= console.width


def _print_matrix_in_words(console: Console, run: RunResults) -> None:
    names = [solver["name"] for solver in run["solvers"]]
    print_table(console, ["case", *names], _matrix_rows(run, _word))
    if any(cell["reason"] for cell in run["cells"]):
        console.print("* expected by the baseline", style="dim")
    for solver in run["solvers"]:
        if verdicts.declared(solver):
            console.print(f"{clean(solver['name'])} declares {verdicts.declared(solver)}", style="dim")


def _print_matrix_in_letters(console: Console, run: RunResults) -> None:
    """One letter for each verdict under numbered solvers, and then a key to both."""
    numbers = [str(number) for number in range(1, len(run["solvers"]) + 1)]
    print_table(console, ["case", *numbers], _matrix_rows(run, _letter))

    key = "  ".join(f"{letter} {verdict}" for verdict, letter in LETTERS.items())
    if any(cell["reason"] for cell in run["cells"]):
        key += "  (lower case: expected)"
    console.print(f"{key}\n", style="dim")
    _print_verdict_counts(console, run)


def _matrix_rows(run: RunResults, mark: Callable[[Cell], Text]) -> list[list[Text]]:
    rows = []
    for row in verdicts.matrix(run):
        if row.heading:
            rows.append([Text(f"{clean(row.heading)}:", "bold")])
        rows.append([Text(verdicts.case_label(row.case)), *map(mark, row.cells)])
    return rows


def _print_verdict_counts(console: Console, run: RunResults) -> None:
    given = {cell["verdict"] for cell in run["cells"]}
    columns: list[Verdict] = [verdict for verdict in verdicts.VERDICTS if verdict in given]
    rows = []
    for number, solver in enumerate(run["solvers"], 1):
        counts = verdicts.verdict_counts(run, solver)
        rows.append([number, solver["name"], *(counts[verdict] for verdict in columns), verdicts.declared(solver)])
    print_table(console, ["", "solver", *columns, "declares"], rows)


def _word(cell: Cell) -> Text:
    word = cell["verdict"]
    if cell["reason"]:
        word += "*"
    return Text(word, _colour(cell))


def _letter(cell: Cell) -> Text:
    letter = LETTERS[cell["verdict"]]
    if cell["reason"]:
        letter = letter.lower()
    return Text(letter, _colour(cell))


def _colour(cell: Cell) -> str:
    if cell["fails_run"]:
        return "bold red"
    return COLOURS.get(cell["verdict"], "yellow")


def _print_case_notes(console: Console, run: RunResults) -> None:
    """Why a case has no solution; and, in a run of a few cases, what the reader left out of each."""
    for case in run["cases"]:
        lines = []
        if len(run["cases"]) < CELLS_SHOWN:
            lines += case["notes"]
        if case["no_solution"]:
            lines.append(case["no_solution"])
        for line in lines:
            console.print(clean(f"{case['name']}: {line}"), soft_wrap=True)


def _print_failure(console: Console, cell: Cell) -> None:
    title = Text(clean(f"\n{cell['solver']} on {cell['case']}: {cell['verdict']}"), "bold red")
    console.print(Text.assemble(title, f" ({clean(cell['message'])})"), soft_wrap=True)
    print_details(console, cell)
    if not verdicts.failing_rows(cell):
        for line in clean(cell["output"]).splitlines()[-OUTPUT_LINES_SHOWN:]:
            console.print(f"  | {line[:OUTPUT_WIDTH]}", style="dim", soft_wrap=True)


def _print_changes(console: Console, run: RunResults) -> None:
    changes = verdicts.change_summary(run)
    if not changes:
        return
    console.print(f"\nAgainst the baseline {clean(run['baseline'])}", style="bold")
    print_table(console, verdicts.CHANGE_COLUMNS, changes[:TABLE_ROWS_SHOWN])
    _print_rest(console, len(changes) - TABLE_ROWS_SHOWN, "changes")


def _print_not_covered(console: Console, run: RunResults) -> None:
    lines = verdicts.not_covered_lines(run)
    if len(lines) > SOLVERS_SHOWN:
        lines = ["The report lists, for each solver, the features that no pass covers."]
    if lines:
        console.print()
    for line in lines:
        console.print(line, soft_wrap=True)


def _print_rest(console: Console, count: int, what: str) -> None:
    if count > 0:
        console.print(f"... and {count} more {what}", style="dim")
