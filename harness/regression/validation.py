"""The outcome of a run, as pandas tables and as a report."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from ...reports.schema import RunResults
from ...reports.verdicts import CHANGE_COLUMNS
from ...reports.writer import write_report
from ..verdict.judgement import ROW_COLUMNS

if TYPE_CHECKING:
    import pandas as pd

_CELL_COLUMNS = ["solver", "case", "verdict", "fails_run", "worst_share", "iterations", "seconds", "causes", "message"]


@dataclass(frozen=True, repr=False)
class Validation:
    """What ``validate`` returns. It is true only if the run passed.

    Attributes:
        results: What ``results.json`` holds, as plain dictionaries and lists.
        inputs: The files that the run read, which ``write`` never replaces.
    """

    results: RunResults
    inputs: tuple[Path, ...] = ()

    def __repr__(self) -> str:
        outcome = "passed" if self.ok else "failed"
        return f"<Validation {outcome}: {self.results['headline']}>"

    def __bool__(self) -> bool:
        return self.ok

    @property
    def ok(self) -> bool:
        """Whether the run passed."""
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
        rows = []
        for cell in self.results["cells"]:
            rows += [{"solver": cell["solver"], "case": cell["case"], **row} for row in cell["rows"]]
        return _frame(rows, ["solver", "case", *ROW_COLUMNS])

    @property
    def changes(self) -> pd.DataFrame:
        """The differences from the baseline."""
        return _frame(self.results["changes"], CHANGE_COLUMNS)

    def write(self, out: str | os.PathLike[str], figures: Literal["svg", "pdf"] | None = None) -> None:
        """Write the report, as ``droopcheck.reports.write_report`` does.

        Args:
            out: The folder.
            figures: "svg" or "pdf" to save each figure as a file too.

        Raises:
            FileExistsError: The report would replace or remove an input of the run, or a file that droopcheck did
                not write. Nothing is written.
            OSError: A file cannot be written. A note on the error says where the results have been saved instead.
        """
        write_report(self.results, Path(out), figures=figures, inputs=self.inputs)


def _frame(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, columns=pd.Index(columns))
