"""The data of each case's figures, taken from the results of a run."""

from collections.abc import Sequence
from typing import Any

from . import verdicts
from .schema import (
    CaseRecord,
    Cell,
    FigureRecord,
    ReferenceRecord,
    Results,
    RowRecord,
    SeriesRecord,
    SeriesStyle,
    has_verdicts,
)
from .text import slug

# A logarithmic axis has no zero, so smaller values are drawn at these floors.
SMALLEST_ERROR = 1e-16
SMALLEST_SHARE = 1e-10
LARGEST_DRAWN = 1e12
OUTPUT_SYMBOLS = {"f_hz": "f", "p_mw": "P", "q_mvar": "Q", "loss_mw": "P loss", "loss_mvar": "Q loss"}
UNITS_DRAWN = 12  # with more, only the worst is drawn
LONG_HISTORY = 60  # iterations; a longer history gets a logarithmic axis
FEW_CASES = 12  # a run of more spends no time on figures that show next to nothing
Points = Sequence[tuple[Any, float | None]]


def case_figures(results: Results) -> list[list[FigureRecord]]:
    """For each case, the figures that have something to show."""
    if not has_verdicts(results):
        return []
    by_case = []
    matrix = verdicts.matrix(results)
    for number, row in enumerate(matrix, 1):
        if len(matrix) > FEW_CASES and _is_uneventful(row):
            by_case.append([])
            continue
        figures = [
            _voltage_profile(row.case, row.cells),
            _voltage_errors(row.case, row.cells),
            _unbalance(row.case),
            _output_errors(row.case, row.cells),
            _convergence(row.cells),
        ]
        by_case.append([_named(figure, number, row.case) for figure in figures if _has_data(figure)])
    return by_case


def _is_uneventful(row: verdicts.MatrixRow) -> bool:
    """Whether this is a feature case, of a few buses, on which nothing fails."""
    return row.case.get("is_feature_case", False) and not any(cell["fails_run"] for cell in row.cells)


def _has_data(figure: FigureRecord) -> bool:
    return any(series["style"] not in ("band", "limit") for series in figure["series"])


def _named(figure: FigureRecord, number: int, case: CaseRecord) -> FigureRecord:
    name = f"{number:02}-{slug(case['name'])[:50]}-{figure['name']}"
    title = f"{verdicts.case_label(case)}: {figure['title']}"
    return {**figure, "name": name, "title": title}


def _series(label: str, points: Points, style: SeriesStyle = "line") -> SeriesRecord:
    heights = []
    for _, y in points:
        is_drawable = y is not None and abs(y) < LARGEST_DRAWN
        heights.append(y if is_drawable else None)
    return SeriesRecord(label=label, x=[x for x, _ in points], y=heights, style=style)


def _solver_series(label: str, points: Points, solver: int, style: SeriesStyle = "line") -> SeriesRecord:
    return {**_series(label, points, style), "solver": solver}


def _not_empty(series: list[SeriesRecord]) -> list[SeriesRecord]:
    return [one for one in series if set(one["y"]) - {None}]


def _terminal_label(row: RowRecord) -> str:
    """The bus and phase alone, as in "4 a"."""
    return row["element"].removeprefix("bus ").replace(" phase ", " ")


def _size(value: float | None, floor: float, scale: float = 1.0) -> float | None:
    if value is None:
        return None
    return max(abs(value) * scale, floor)


def _voltage_profile(case: CaseRecord, cells: list[Cell]) -> FigureRecord:
    series = []
    for reference in case["references"]:
        series += _reference_profiles(case, reference)
    for reference in case["references"]:
        for column in reference["published"]:
            rows = [row for row in column["rows"] if row["quantity"] == "vm" and row["unit"] == "pu"]
            points = [(_terminal_label(row), row["reference"]) for row in rows]
            printed = _series(f"printed: {column['column']}", points, "points")
            # Printed columns take their markers from the end of the list, and solvers from its start.
            series += _not_empty([{**printed, "look": -len(series)}])
    for position, cell in enumerate(cells):
        if cell["verdict"] == "fail" and cell["point"]:
            points = [(str(bus["id"]), bus.get("vm_pu")) for bus in cell["point"].get("bus", [])]
            series.append(_solver_series(f"{cell['solver']} (fail)", points, position, "points"))
    return FigureRecord(
        name="voltage",
        title="voltage profile",
        x_label="bus",
        y_label="voltage (pu)",
        series=_not_empty(series),
        thin_ticks=True,
    )


def _reference_profiles(case: CaseRecord, reference: ReferenceRecord) -> list[SeriesRecord]:
    """One line for a balanced case, and one for each phase of a three-phase case."""
    if reference["point"] is None:
        return []
    label = reference["tool"]
    if len(case["references"]) > 1:
        label += f", {reference['model']} voltage"
    terminals = reference["point"].get("bus", [])
    buses = list(dict.fromkeys(terminal["id"] for terminal in terminals))
    series = []
    for phase in sorted({terminal.get("phase", "") for terminal in terminals}):
        vm_pu = {terminal["id"]: terminal.get("vm_pu") for terminal in terminals if terminal.get("phase", "") == phase}
        points = [(str(bus), vm_pu.get(bus)) for bus in buses]
        if phase:
            series.append(_series(f"{label}, phase {phase}", points))
        else:
            series.append(_series(label, points, "reference"))
    return series


def _tolerance_marks(tolerance: float, floor: float, cells: list[Cell]) -> list[SeriesRecord]:
    """A band up to the tolerance, and a line for each looser accuracy that a solver declares."""
    marks = [SeriesRecord(label="tolerance", x=[], y=[floor / 3, tolerance], style="band")]
    accuracies = {cell["accuracy"] for cell in cells if cell["rows"]}
    for accuracy in sorted(accuracies - {1}):
        marks.append(SeriesRecord(label=f"tolerance × {accuracy:g}", x=[], y=[accuracy * tolerance], style="limit"))
    return marks


def _voltage_errors(case: CaseRecord, cells: list[Cell]) -> FigureRecord:
    series = []
    tolerance = case["limits"]["vm_pu"]
    for position, cell in enumerate(cells):
        rows = verdicts.rows_against_reference(case, cell, "vm_pu")
        points = [(_terminal_label(row), _size(row["error"], SMALLEST_ERROR)) for row in rows]
        series.append(_solver_series(cell["solver"], points, position))
        for row in rows:  # a rounded result has a wider tolerance
            tolerance = max(tolerance, (row["tolerance"] or 0) / cell["accuracy"])
    return FigureRecord(
        name="voltage-error",
        title="voltage error at each bus",
        x_label="bus",
        y_label="|error| (pu)",
        series=_not_empty(series) + _tolerance_marks(tolerance, SMALLEST_ERROR, cells),
        y_log=True,
        y_floor=SMALLEST_ERROR / 3,
        thin_ticks=True,
    )


def _unbalance(case: CaseRecord) -> FigureRecord:
    reference = case["references"][0]
    points = [(str(bus), percent) for bus, percent in reference["unbalance_percent"]]
    return FigureRecord(
        name="unbalance",
        title="voltage unbalance",
        x_label="bus",
        y_label="negative / positive sequence (%)",
        series=_not_empty([_series(reference["tool"], points, "bars")]),
        thin_ticks=True,
    )


def _output_errors(case: CaseRecord, cells: list[Cell]) -> FigureRecord:
    series = []
    for position, cell in enumerate(cells):
        series.append(_solver_series(cell["solver"], _output_shares(case, cell), position, "points"))
    return FigureRecord(
        name="output-error",
        title="error in frequency, outputs and losses",
        x_label="",
        y_label="|error| / tolerance",
        series=_not_empty(series) + _tolerance_marks(1, SMALLEST_SHARE, cells),
        y_log=True,
        y_floor=SMALLEST_SHARE / 3,
    )


def _output_shares(case: CaseRecord, cell: Cell) -> Points:
    """The error of the frequency, of each unit's P and Q and of the losses, as shares of the usual tolerance."""
    points = []
    for quantity, symbol in OUTPUT_SYMBOLS.items():
        rows = verdicts.rows_against_reference(case, cell, quantity)
        shares = [_size(row["share"], SMALLEST_SHARE, cell["accuracy"]) for row in rows]
        if len(shares) > UNITS_DRAWN:
            points.append((f"worst {symbol}", max(share or 0 for share in shares)))
        elif quantity in ("p_mw", "q_mvar"):
            points += [(f"{symbol}{number}", share) for number, share in enumerate(shares, 1)]
        else:
            points += [(symbol, share) for share in shares]
    return points


def _convergence(cells: list[Cell]) -> FigureRecord:
    series = []
    for position, cell in enumerate(cells):
        if cell["point"]:
            residuals = enumerate(cell["point"]["residuals"], 1)
            points = [(iteration, _size(residual, SMALLEST_ERROR)) for iteration, residual in residuals]
            series.append(_solver_series(cell["solver"], points, position))
    series = _not_empty(series)
    return FigureRecord(
        name="convergence",
        title="convergence",
        x_label="iteration",
        y_label="the solver's own residual",
        series=series,
        y_log=True,
        x_log=any(len(one["x"]) > LONG_HISTORY for one in series),
    )
