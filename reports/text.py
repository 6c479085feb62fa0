"""The words and numbers that every form of report shares."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

Results = Mapping[str, Any]  # what results.json holds
Cell = Mapping[str, Any]
VERDICTS = {
    "pass": "right within every tolerance",
    "fail": "said converged, and is wrong",
    "no-convergence": "said that it found no solution",
    "unsupported": "declares that it does not cover the case",
    "error": "raised, crashed, or could not be confirmed",
    "timeout": "gave no answer in time",
}
ROW_COLUMNS = ("check", "quantity", "element", "unit", "value", "reference", "error", "tolerance", "share")
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def clean(text: object) -> str:
    """Control characters would break XML and steer a terminal."""
    return _UNPRINTABLE.sub("\ufffd", str(text).replace("\r\n", "\n"))


def show(value: Any, digits: int = 6) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:,.0f}" if 10**digits <= abs(value) < 1e12 and digits > 3 else f"{value:.{digits}g}"
    return "" if value is None else clean(value)


def numeric_columns(rows: Sequence[Sequence[Any]]) -> set[int]:
    """The columns to align on the right."""
    return {k for row in rows for k, value in enumerate(row) if isinstance(value, int | float)}


def split_remarks(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> tuple[Sequence[str], list, list]:
    """The columns and rows without a last column named Remark, which is too wide to stand beside them; and its text."""
    if columns[-1] != "Remark":
        return columns, list(rows), [""] * len(rows)
    return columns[:-1], [row[:-1] for row in rows], [row[-1] for row in rows]


def slug(name: str) -> str:
    """A name that is safe for a file on any system."""
    return re.sub(r"[^A-Za-z0-9_]+", "-", name).strip("-")[:80].lower() or "unnamed"


def share_of(row: Cell) -> float:
    return math.inf if row["share"] is None else row["share"]


def offending(cell: Cell) -> list[Cell]:
    """The rows that fail, worst first. Those against a reference lead, since they say what is wrong, and where."""
    rows = [row for row in cell["rows"] if row["outcome"] in ("fail", "unexpected-match")]
    return sorted(rows, key=lambda row: (row["check"] == "certificate", -share_of(row)))


def row_cells(row: Cell) -> list[str]:
    """A compared row as text, in the order of ``ROW_COLUMNS``, and then its note."""
    numbers = [show(row[name], digits) or "NaN" for name, digits in (("value", 9), ("reference", 9), ("error", 3))]
    numbers += [show(row["tolerance"], 3), show(row["share"], 3) or "∞"]
    if row["check"] == "completeness":
        numbers = [""] * 5
    note = f"{row['outcome'].replace('-', ' ')}: {row['note']}" if "match" in row["outcome"] else row["note"]
    return [*(clean(row[name]) for name in ROW_COLUMNS[:4]), *numbers, clean(note)]


def problems(results: Results) -> list[Cell]:
    """The cells that fail the run: wrong answers first, worst first."""
    cells = [
        cell
        for cell in results.get("cells", ())
        if cell["fails_run"] and cell["verdict"] not in ("pass", "unsupported")
    ]
    return sorted(cells, key=lambda cell: (cell["verdict"] != "fail", -max(map(share_of, offending(cell)), default=0)))


def diagnosis(causes: Sequence[str], advice: Sequence[str]) -> list[str]:
    """Each cause with its advice, or the advice alone where no cause is named."""
    return [f"{cause}: {text}" for cause, text in zip(causes, advice, strict=False)] or list(advice)


def explanation(cell: Cell) -> list[str]:
    """What a cell has to say beyond its rows, a sentence or two to a line."""
    lines = [*diagnosis(cell["causes"], cell["advice"]), *cell["notes"]]
    if cell["not_checked"]:
        lines.append(f"Not checked: {'; '.join(cell['not_checked'])}.")
    return list(map(clean, lines))


def matrix(results: Results) -> list[tuple[Cell, list[Cell]]]:
    """Each case, with its cells in the order of the solvers."""
    cells = {(cell["solver"], cell["case"]): cell for cell in results.get("cells", ())}
    return [(case, [cells[s["name"], case["name"]] for s in results["solvers"]]) for case in results.get("cases", ())]


def tally(results: Results, solver: Cell) -> Counter[str]:
    return Counter(cell["verdict"] for cell in results["cells"] if cell["solver"] == solver["name"])


def case_label(case: Cell) -> str:
    return clean(case["name"]) + " (fitted)" * case["fitted"]


def declared(solver: Cell) -> str:
    """What a solver declares that bears on how its verdicts are read."""
    parts = [f"tolerances × {solver['accuracy']:g}"] * (solver["accuracy"] != 1)
    return "; ".join(parts + [f"{solver['model']} voltage model"] * bool(solver["model"]))


def tolerances_line(results: Results) -> str:
    t = results["tolerances"]
    return (
        f"{t['vm_pu']:g} pu voltage, {t['va_degree']:g} degree, {t['f_pu']:g} pu frequency; "
        f"{t['p']:g} (P), {t['q']:g} (Q) and {t['loss']:g} (losses) of the total load"
    )
