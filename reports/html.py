"""The report as one page that needs nothing else."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from . import text
from .text import Cell, Results

TEMPLATES = Path(__file__).parent / "templates"
SYMBOLS = {"pass": "✓", "fail": "✗", "no-convergence": "○", "unsupported": "–", "error": "!", "timeout": "T"}
ROWS_KEPT = 1000  # of one result, in the page; rows.csv has them all
SUMMARY = {"vm_pu": "voltage (pu)", "va_degree": "angle (°)", "f_hz": "frequency (Hz)", "p_mw": "P (MW)"}
SUMMARY |= {"q_mvar": "Q (Mvar)", "loss_mw": "losses (MW)"}


def html_page(results: Results, case_figures: Sequence[Sequence[Mapping[str, Any]]], svg: Mapping[str, str]) -> str:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: text.clean(value) if type(value) is str else value,
    )
    environment.filters["show"] = text.show
    environment.globals.update(text=text, SYMBOLS=SYMBOLS, SUMMARY=SUMMARY, worst_rows=_worst_rows, gap=_model_gap)
    matrix = text.matrix(results)
    return environment.get_template("page.html.jinja").render(
        results=results,
        matrix=matrix,
        case_figures=case_figures,
        svg={name: Markup(drawing) for name, drawing in svg.items()},  # matplotlib has escaped its text
        rows=[[_listed(cell) for cell in cells] for _, cells in matrix],
        style=Markup((TEMPLATES / "style.css").read_text(encoding="utf-8")),
        script=Markup((TEMPLATES / "page.js").read_text(encoding="utf-8")),
    )


def _listed(cell: Cell) -> list[str]:
    """A cell's rows for the page's script, which makes a table of them only when it is opened."""
    rows = cell["rows"] if len(cell["rows"]) <= ROWS_KEPT else sorted(cell["rows"], key=text.share_of, reverse=True)
    return ["\t".join(x.replace("\t", " ") for x in (*text.row_cells(row), row["outcome"])) for row in rows[:ROWS_KEPT]]


def _worst_rows(case: Cell, cell: Cell) -> list[Cell | None]:
    """For each quantity of ``SUMMARY``, the worst row against the reference."""
    tools = {reference["tool"] for reference in case["references"]}
    rows = [row for row in cell["rows"] if row["check"] in tools]
    return [max((row for row in rows if row["quantity"] == q), key=text.share_of, default=None) for q in SUMMARY]


def _model_gap(case: Cell) -> dict[str, float]:
    """How far the solutions of the two voltage models lie apart, where both were needed."""
    points = [reference["point"] for reference in case["references"] if reference["point"]]
    if len(points) < 2:
        return {}
    a, b = points
    columns = {"vm_pu": "bus", "q_mvar": "dg"}
    gaps = {q: max(abs(x[q] - y[q]) for x, y in zip(a[t], b[t], strict=True)) for q, t in columns.items()}
    return gaps | {"f_hz": abs(a["f_hz"] - b["f_hz"])}
