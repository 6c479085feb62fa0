"""The data of each case's figures, taken from the results of a run."""

from collections.abc import Iterable
from typing import Any

from .text import Cell, Results, case_label, matrix, slug

Spec = dict[str, Any]
SMALLEST_ERROR, SMALLEST_SHARE, LARGEST = 1e-16, 1e-10, 1e12
OUTPUTS = {"f_hz": "f", "p_mw": "P", "q_mvar": "Q", "loss_mw": "P loss", "loss_mvar": "Q loss"}
UNITS_DRAWN = 12


def case_figures(results: Results) -> list[list[Spec]]:
    """For each case, the figures that have something to show."""
    figures = []
    for number, (case, cells) in enumerate(matrix(results), 1):
        drawn = {"voltage": _profile(case, cells), "voltage-error": _errors(case, cells)}
        drawn |= {"unbalance": _unbalance(case), "output-error": _outputs(case, cells), "convergence": _history(cells)}
        figures.append(
            [
                spec
                | {
                    "name": f"{number:02}-{slug(case['name'])[:50]}-{kind}",
                    "title": f"{case_label(case)}: {spec['title']}",
                }
                for kind, spec in drawn.items()
                if any(series["style"] not in ("band", "limit") for series in spec["series"])
            ]
        )
    return figures


def _series(label: str, points: Iterable[tuple[Any, Any]], style: str = "line", **more: Any) -> list[Spec]:
    """One series, or none if it is empty."""
    pairs = [(x, y if y is None or abs(y) < LARGEST else None) for x, y in points]
    x, y = map(list, zip(*pairs, strict=True)) if pairs else ([], [])
    return [{"label": label, "x": x, "y": y, "style": style, **more}] if any(v is not None for v in y) else []


def _against(case: Cell, cell: Cell, *quantities: str) -> list[Cell]:
    tools = {reference["tool"] for reference in case["references"]}
    return [row for row in cell["rows"] if row["check"] in tools and row["quantity"] in quantities]


def _terminal(row: Cell) -> str:
    return row["element"].removeprefix("bus ").replace(" phase ", " ")


def _profile(case: Cell, cells: list[Cell]) -> Spec:
    series = []
    for reference in case["references"]:
        buses = reference["point"]["bus"] if reference["point"] else []
        label = reference["tool"] + f", {reference['model']} voltage" * (len(case["references"]) > 1)
        for phase in sorted({bus.get("phase", "") for bus in buses}):
            own = {bus["id"]: bus["vm_pu"] for bus in buses if bus.get("phase", "") == phase}
            points = [(str(name), own.get(name)) for name in dict.fromkeys(bus["id"] for bus in buses)]
            series += _series(f"{label}, phase {phase}" if phase else label, points, "line" if phase else "reference")
    # Printed columns take their markers from the end of the list, and solvers from its start.
    for column in (column for reference in case["references"] for column in reference["published"]):
        rows = [row for row in column["rows"] if row["quantity"] == "vm" and row["unit"] == "pu"]
        series += _series(
            f"printed: {column['column']}",
            [(_terminal(row), row["reference"]) for row in rows],
            "points",
            look=-len(series),
        )
    for key, cell in enumerate(cells):
        if cell["verdict"] == "fail":
            points = [(str(bus["id"]), bus.get("vm_pu")) for bus in cell["point"]["bus"]]
            series += _series(f"{cell['solver']} (fail)", points, "points", key=key)
    return {
        "title": "voltage profile",
        "x_label": "bus",
        "y_label": "voltage (pu)",
        "series": series,
        "thin_ticks": True,
    }


def _bands(tolerance: float, floor: float, cells: list[Cell]) -> list[Spec]:
    looser = sorted({cell["accuracy"] for cell in cells if cell["rows"]} - {1})
    limits = [{"label": f"tolerance × {k:g}", "x": [], "y": [k * tolerance], "style": "limit"} for k in looser]
    return [{"label": "tolerance", "x": [], "y": [floor / 3, tolerance], "style": "band"}, *limits]


def _size(value: float | None, floor: float, scale: float = 1.0) -> float | None:
    return None if value is None else max(abs(value) * scale, floor)


def _errors(case: Cell, cells: list[Cell]) -> Spec:
    series, tolerance = [], case["limits"]["vm_pu"]
    for key, cell in enumerate(cells):
        rows = _against(case, cell, "vm_pu")
        series += _series(cell["solver"], [(_terminal(x), _size(x["error"], SMALLEST_ERROR)) for x in rows], key=key)
        tolerance = max([tolerance, *(row["tolerance"] / cell["accuracy"] for row in rows)])
    return {
        "title": "voltage error at each bus",
        "x_label": "bus",
        "y_label": "|error| (pu)",
        "series": series + _bands(tolerance, SMALLEST_ERROR, cells),
        "y_log": True,
        "y_floor": SMALLEST_ERROR / 3,
        "thin_ticks": True,
    }


def _unbalance(case: Cell) -> Spec:
    points = [(str(bus), percent) for bus, percent in case["references"][0]["unbalance_percent"]]
    series = _series(case["references"][0]["tool"], points, "bars")
    return {
        "title": "voltage unbalance",
        "x_label": "bus",
        "y_label": "negative / positive sequence (%)",
        "series": series,
        "thin_ticks": True,
    }


def _outputs(case: Cell, cells: list[Cell]) -> Spec:
    series = []
    for key, cell in enumerate(cells):
        points = []
        for quantity, symbol in OUTPUTS.items():
            shares = [_size(row["share"], SMALLEST_SHARE, cell["accuracy"]) for row in _against(case, cell, quantity)]
            if len(shares) > UNITS_DRAWN:
                points.append((f"worst {symbol}", max(share or 0 for share in shares)))
            else:
                points += [(f"{symbol}{k}" if symbol in "PQ" else symbol, x) for k, x in enumerate(shares, 1)]
        series += _series(cell["solver"], points, "points", key=key)
    return {
        "title": "error in frequency, outputs and losses",
        "x_label": "",
        "y_label": "|error| / tolerance",
        "series": series + _bands(1, SMALLEST_SHARE, cells),
        "y_log": True,
        "y_floor": SMALLEST_SHARE / 3,
    }


def _history(cells: list[Cell]) -> Spec:
    series = []
    for key, cell in enumerate(cells):
        residuals = cell["point"]["residuals"] if cell["point"] else []
        series += _series(cell["solver"], [(k, _size(x, SMALLEST_ERROR)) for k, x in enumerate(residuals, 1)], key=key)
    is_long = any(len(one["x"]) > 60 for one in series)
    return {
        "title": "convergence",
        "x_label": "iteration",
        "y_label": "the solver's own residual",
        "series": series,
        "y_log": True,
        "x_log": is_long,
    }
