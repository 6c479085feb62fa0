"""What every form of report says about a run's verdicts, and in which order."""

import math
from collections import Counter
from dataclasses import dataclass

from .schema import (
    BrokenEquation,
    CaseRecord,
    Cell,
    Change,
    JudgementRecord,
    RowRecord,
    RunResults,
    SolverRecord,
    Suspect,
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
ALIKE_CHANGES_LISTED = 5
CHANGE_COLUMNS = ("solver", "case", "change", "detail")
EQUATION_COLUMNS = ("broken equation", "element", "residual", "unit")
SUSPECT_COLUMNS = ("suspect", "column", "the case has", "the result implies")


@dataclass(frozen=True)
class MatrixRow:
    """One case, with its cells in the order of the solvers."""

    case: CaseRecord
    cells: list[Cell]
    heading: str  # the name of the group of cases that starts here, if one does


def matrix(run: RunResults) -> list[MatrixRow]:
    """The verdict matrix: a row for each case, group by group."""
    cell_of = {(cell["solver"], cell["case"]): cell for cell in run["cells"]}
    groups: dict[str, list[CaseRecord]] = {}
    for case in sorted(run["cases"], key=lambda case: case.get("group_rank", 0)):
        groups.setdefault(case.get("group", ""), []).append(case)
    rows = []
    for name, cases in groups.items():
        heading = name if len(groups) > 1 else ""
        for case in cases:
            cells = [cell_of[solver["name"], case["name"]] for solver in run["solvers"]]
            rows.append(MatrixRow(case, cells, heading))
            heading = ""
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


def change_summary(run: RunResults) -> list[list[str]]:
    """The differences from the baseline. Many cases that are not comparable, as after an upgrade, share one row."""
    rows = []
    not_comparable: dict[tuple[str, str], list[Change]] = {}
    for change in run["changes"]:
        if change["change"] == "not comparable":
            not_comparable.setdefault((change["solver"], change["detail"]), []).append(change)
        else:
            rows.append(change_texts(change))
    for (solver, detail), alike in not_comparable.items():
        if len(alike) > ALIKE_CHANGES_LISTED:
            rows.append([solver, f"{len(alike)} cases", "not comparable", f"{detail}; see changes.csv"])
        else:
            rows += map(change_texts, alike)
    return rows


def failing_cells(run: RunResults) -> list[Cell]:
    """The cells that fail the run by their own verdict: wrong answers first, worst first."""

    def order(cell: Cell) -> tuple[bool, float]:
        worst = max(map(share_of, failing_rows(cell)), default=0)
        return cell["verdict"] != "fail", -worst

    cells = [cell for cell in run["cells"] if cell["fails_run"] and cell["verdict"] not in ("pass", "unsupported")]
    return sorted(cells, key=order)


def findings(result: JudgementRecord) -> list[str]:
    """What a result says first: how far a thin or rounded one was checked, and the diagnosis of a failure."""
    lines = [result.get("checked", "")]
    not_ruled_out = result.get("not_ruled_out", [])
    if not_ruled_out:
        lines.append(f"These numbers cannot rule out: {', '.join(not_ruled_out)}.")
    lines += diagnosis(result["causes"], result["advice"])
    return [clean(line) for line in lines if line]


def remarks(result: JudgementRecord) -> list[str]:
    """What a result says last: how it was read, and what its verdict does not show."""
    lines = list(result["notes"])
    if result["not_checked"]:
        lines.append(f"Not checked: {'; '.join(result['not_checked'])}.")
    return [clean(line) for line in lines]


def limits_of_a_pass(result: JudgementRecord) -> list[str]:
    """All that the pass of a thin or rounded result must say beside its verdict. Nothing, for any other result."""
    if result["verdict"] != "pass" or not result.get("checked"):
        return []
    return findings(result) + remarks(result)


def equation_values(equation: BrokenEquation) -> list[str | float]:
    """A broken equation, in the order of ``EQUATION_COLUMNS``."""
    residual = equation["residual"]
    if residual is not None:
        residual = float(f"{residual:.3g}")
    return [equation["equation"], equation["element"], residual, equation["unit"]]


def suspect_values(suspect: Suspect) -> list[str | float]:
    """A suspect number, in the order of ``SUSPECT_COLUMNS``."""
    values: list[str | float] = [f"{suspect['table']} {suspect['id']}", suspect["column"]]
    for value in (suspect["given"], suspect["implied"]):
        values.append("none" if value is None else value)
    return values


def not_covered_lines(run: RunResults) -> list[str]:
    """For each solver with a pass, the features that no passing case exercised."""
    lines = []
    for solver in run["solvers"]:
        features = solver.get("not_covered", [])
        if features and verdict_counts(run, solver)["pass"]:
            lines.append(clean(f"No pass of {solver['name']} covers: {', '.join(features)}."))
    return lines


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
