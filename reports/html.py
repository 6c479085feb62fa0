"""The report as one page that needs nothing else."""

import base64
import gzip
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from . import text, verdicts
from .diagram import one_line_diagram
from .schema import CaseRecord, Cell, FigureRecord, Results, RowRecord, has_verdicts

TEMPLATES = Path(__file__).parent / "templates"
SYMBOLS = {"pass": "✓", "fail": "✗", "no-convergence": "○", "unsupported": "–", "error": "!", "timeout": "T"}
ROWS_KEPT = 1000  # of one result, in the page; rows.csv has them all
QUANTITY_HEADINGS = {
    "vm_pu": "voltage (pu)",
    "va_degree": "angle (°)",
    "f_hz": "frequency (Hz)",
    "p_mw": "P (MW)",
    "q_mvar": "Q (Mvar)",
    "loss_mw": "losses (MW)",
}


@dataclass(frozen=True)
class ModelGap:
    """How far the solutions of the local and the shared voltage model lie apart, at the most."""

    vm_pu: float
    q_mvar: float
    f_hz: float


def html_page(results: Results, case_figures: Sequence[Sequence[FigureRecord]], svg: Mapping[str, str]) -> str:
    """The content of ``index.html``.

    Args:
        results: What ``results.json`` holds.
        case_figures: The figures of each case's page.
        svg: Every figure, drawn, by its name.
    """
    matrix = verdicts.matrix(results) if has_verdicts(results) else []
    rows_by_case = []
    for row in matrix:
        rows_by_case.append([_rows_for_script(cell) for cell in row.cells])
    page = _environment().get_template("page.html.jinja")
    return page.render(
        results=results,
        matrix=matrix,
        case_figures=case_figures,
        svg={name: Markup(drawing) for name, drawing in svg.items()},  # matplotlib has escaped its text
        packed_rows=_packed(rows_by_case),
        style=Markup((TEMPLATES / "style.css").read_text(encoding="utf-8")),
        script=Markup((TEMPLATES / "page.js").read_text(encoding="utf-8")),
    )


def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_cleaned,
    )
    environment.filters["show"] = text.show
    environment.filters["equation_values"] = verdicts.equation_values
    environment.filters["suspect_values"] = verdicts.suspect_values
    environment.globals.update(
        text=text,
        verdicts=verdicts,
        SYMBOLS=SYMBOLS,
        QUANTITY_HEADINGS=QUANTITY_HEADINGS,
        one_line_diagram=one_line_diagram,
        worst_row=_worst_row,
        model_gap=_model_gap,
    )
    return environment


def _cleaned(value: Any) -> Any:
    """Plain text loses its control characters. Markup, which is a kind of ``str`` too, is ours and stays."""
    if type(value) is str:
        return text.clean(value)
    return value


def _rows_for_script(cell: Cell) -> list[str]:
    """A cell's rows as tab-separated lines. The page's script makes a table of them only when it is opened."""
    rows = cell["rows"]
    if len(rows) > ROWS_KEPT:
        rows = sorted(rows, key=verdicts.share_of, reverse=True)[:ROWS_KEPT]
    lines = []
    for row in rows:
        fields = [*verdicts.row_texts(row), row["outcome"]]
        lines.append("\t".join(field.replace("\t", " ") for field in fields))
    return lines


def _packed(rows: list[list[list[str]]]) -> str:
    """The rows as gzipped JSON in base 64, a fifth of their size as text."""
    compressed = gzip.compress(json.dumps(rows).encode(), compresslevel=6, mtime=0)
    return base64.b64encode(compressed).decode()


def _worst_row(case: CaseRecord, cell: Cell, quantity: str) -> RowRecord | None:
    rows = verdicts.rows_against_reference(case, cell, quantity)
    return max(rows, key=verdicts.share_of, default=None)


def _model_gap(case: CaseRecord) -> ModelGap | None:
    """The gap between the two voltage models, where the run needed both."""
    points = [reference["point"] for reference in case["references"] if reference["point"]]
    if len(points) < 2:
        return None
    own, other = points
    buses = zip(own.get("bus", []), other.get("bus", []), strict=True)
    units = zip(own.get("dg", []), other.get("dg", []), strict=True)
    return ModelGap(
        vm_pu=max(_distance(one.get("vm_pu"), two.get("vm_pu")) for one, two in buses),
        q_mvar=max(_distance(one.get("q_mvar"), two.get("q_mvar")) for one, two in units),
        f_hz=_distance(own.get("f_hz"), other.get("f_hz")),
    )


def _distance(one: float | None, other: float | None) -> float:
    assert one is not None and other is not None, "a certified reference gives every number"
    return abs(one - other)
