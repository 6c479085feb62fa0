"""What every form of report says about a run's verdicts, and in which order."""

import math
from collections import Counter
from dataclasses import dataclass

from .schema import (
    CaseRecord,
    Cell,
    Change,
    JudgementRecord,
    RowRecord,
    RunResults,
    SolverRecord,
    Verdict,
    is_failing,
)
from .text import clean, diagnosis, show

VERDICTS: dict[Verdict, str] = {
    "pass": "right within every tolerance",
    "fail": "said converged, and is wrong",
    "no-convergence": "said that it found no solution",
    "unsupported": "declares that it does not cover the case",
    "error": "raised, crashed, or could not be confirmed",
    "timeout": "gave no answer in time",
}
ROW_COLUMNS = ("check", "quantity", "element", "unit", "value", "reference", "error", "tolerance", "share")
CHANGE_COLUMNS = ("solver", "case", "change", "detail")


@dataclass(frozen=True)
class MatrixRow:
    """One case, with its cells in the order of the solvers."""

    case: CaseRecord
    cells: list[Cell]


def matrix(run: RunResults) -> list[MatrixRow]:
    """The verdict matrix: a row for each case."""
    cell_of = {(cell["solver"], cell["case"]): cell for cell in run["cells"]}
    rows = []
    for case in run["cases"]:
        cells = [cell_of[solver["name"], case["name"]] for solver in run["solvers"]]
        rows.append(MatrixRow(case, cells))
    return rows


def share_of(row: RowRecord) -> float:
    """The part of its tolerance that a row uses. It is infinite where the value is not a number."""
    if row["share"] is None:
        return math.inf
    return row["share"]


def failing_rows(result: JudgementRecord) -> list[RowRecord]:
    """The rows that fail, worst first. Those against a reference lead, since they say what is wrong, and where."""
    rows = [row for row in result["rows"] if is_failing(row["outcome"])]
    return sorted(rows, key=lambda row: (row["check"] == "certificate", -share_of(row)))


def rows_against_reference(case: CaseRecord, cell: Cell, quantity: str) -> list[RowRecord]:
    """A cell's comparisons of one quantity with the reference tool."""
    tools = {reference["tool"] for reference in case["references"]}
    return [row for row in cell["rows"] if row["check"] in tools and row["quantity"] == quantity]


def row_texts(row: RowRecord) -> list[str]:
    """A compared row as text, in the order of ``ROW_COLUMNS``, and then its note."""
    names = [row["check"], row["quantity"], row["element"], row["unit"]]
    numbers = [
        show(row["value"], 9) or "NaN",
        show(row["reference"], 9) or "NaN",
        show(row["error"], 3) or "NaN",
        show(row["tolerance"], 3),
        show(row["share"], 3) or "∞",
    ]
    if row["check"] == "completeness":
        numbers = [""] * len(numbers)
    note = row["note"]
    if row["outcome"] in ("expected-mismatch", "unexpected-match"):
        note = f"{row['outcome'].replace('-', ' ')}: {note}"
    return [clean(text) for text in (*names, *numbers, note)]


def change_texts(change: Change) -> list[str]:
    """A difference from the baseline, in the order of ``CHANGE_COLUMNS``."""
    return [change["solver"], change["case"], change["change"], change["detail"]]


def failing_cells(run: RunResults) -> list[Cell]:
    """The cells that fail the run by their own verdict: wrong answers first, worst first."""

    def order(cell: Cell) -> tuple[bool, float]:
        worst = max(map(share_of, failing_rows(cell)), default=0)
        return cell["verdict"] != "fail", -worst

    cells = [cell for cell in run["cells"] if cell["fails_run"] and cell["verdict"] not in ("pass", "unsupported")]
    return sorted(cells, key=order)


def explanation(result: JudgementRecord) -> list[str]:
    """What a result has to say beyond its rows, a sentence or two to a line."""
    lines = diagnosis(result["causes"], result["advice"])
    lines += result["notes"]
    if result["not_checked"]:
        lines.append(f"Not checked: {'; '.join(result['not_checked'])}.")
    return [clean(line) for line in lines]


def verdict_counts(run: RunResults, solver: SolverRecord) -> Counter[Verdict]:
    """How many cases got each verdict from one solver."""
    return Counter(cell["verdict"] for cell in run["cells"] if cell["solver"] == solver["name"])


def case_label(case: CaseRecord) -> str:
    """A case's name. A fitted case says so wherever it is named."""
    if case["fitted"]:
        return f"{clean(case['name'])} (fitted)"
    return clean(case["name"])


def declared(solver: SolverRecord) -> str:
    """What a solver declares that bears on how its verdicts are read."""
    parts = []
    if solver["accuracy"] != 1:
        parts.append(f"tolerances × {solver['accuracy']:g}")
    if solver["model"]:
        parts.append(f"{solver['model']} voltage model")
    return "; ".join(parts)


def tolerances_line(run: RunResults) -> str:
    """The run's tolerances, in words."""
    given = run["tolerances"]
    return (
        f"{given['vm_pu']:g} pu voltage, {given['va_degree']:g} degree, {given['f_pu']:g} pu frequency; "
        f"{given['p']:g} (P), {given['q']:g} (Q) and {given['loss']:g} (losses) of the total load"
    )
