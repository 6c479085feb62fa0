"""The outcome of a run, as pandas tables and as a report."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ...reports.writer import write_report
from ..document import Document
from ..verdict.judge import ROW_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

_CELL_COLUMNS = ["solver", "case", "verdict", "fails_run", "worst_share", "iterations", "seconds", "causes", "message"]


@dataclass(frozen=True, repr=False)
class Validation:
    """``results`` is what ``results.json`` holds."""

    results: Document

    def __repr__(self) -> str:
        return f"<Validation {'passed' if self.ok else 'failed'}: {self.results['headline']}>"

    def __bool__(self) -> bool:
        return self.ok

    @property
    def ok(self) -> bool:
        return self.results["ok"]

    @property
    def cells(self) -> pd.DataFrame:
        """A row for each solver and case."""
        return _frame(self.results["cells"], _CELL_COLUMNS)

    @property
    def verdicts(self) -> pd.DataFrame:
        """The verdicts, with a row for each case and a column for each solver."""
        return self.cells.pivot(index="case", columns="solver", values="verdict")

    @property
    def rows(self) -> pd.DataFrame:
        """Every compared row."""
        rows = [{"solver": x["solver"], "case": x["case"], **row} for x in self.results["cells"] for row in x["rows"]]
        return _frame(rows, ["solver", "case", *ROW_COLUMNS, "note"])

    @property
    def changes(self) -> pd.DataFrame:
        """The differences from the baseline."""
        return _frame(self.results["changes"], ["solver", "case", "change", "detail"])

    def write(self, out: str | os.PathLike[str], figures: Literal["svg", "pdf"] | None = None) -> None:
        """Write the report to a folder."""
        write_report(self.results, Path(out), figures=figures)


def _frame(rows: list[dict[str, Any]], columns: list[str]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, columns=pd.Index(columns))
