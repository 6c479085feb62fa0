"""The verdict on one result, with its evidence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...cases.point import OperatingPoint, finite
from ...reports.schema import BrokenEquation, JudgementRecord, RowRecord, Suspect, Verdict
from ..comparison.rows import Row

if TYPE_CHECKING:
    import pandas as pd

ROW_COLUMNS = list(RowRecord.__annotations__)


@dataclass(frozen=True, repr=False)
class Judgement:
    """The verdict on one result. It is true for a pass alone, so ``assert check(...)`` means what it seems to.

    Attributes:
        verdict: "pass", "fail", "no-convergence", "unsupported", "error" or "timeout".
        point: The result, in the case's order and at the reference's angles.
        rows: Every comparison.
        message: Why it is not a pass.
        not_checked: What the result gave too little to check.
        worst_share: The largest part of a tolerance that is used against the reference.
        causes: The ids of the mistakes that are shown to explain a failure.
        advice: What to change: a sentence for each cause or, with no cause, what is known.
        notes: How the result was read.
        broken: The equations that a failing result breaks, worst first.
        suspects: Single numbers of the case that, at their implied value, make the result a solution; best first.
        balance: Generation minus load minus losses, in one line.
        checked: For a thin or rounded result, what was checked.
        not_ruled_out: The ids of the mistakes that such a result could hold and still pass.
    """

    verdict: Verdict
    point: OperatingPoint
    rows: Sequence[Row] = ()
    message: str = ""
    not_checked: Sequence[str] = ()
    worst_share: float | None = None
    causes: Sequence[str] = ()
    advice: Sequence[str] = ()
    notes: Sequence[str] = ()
    broken: list[BrokenEquation] = field(default_factory=list)
    suspects: list[Suspect] = field(default_factory=list)
    balance: str = ""
    checked: str = ""
    not_ruled_out: list[str] = field(default_factory=list)

    def __repr__(self) -> str:
        return f"<Judgement {self.verdict}: {len(self.offending)} of {len(self.rows)} rows offend>"

    def __bool__(self) -> bool:
        return self.verdict == "pass"

    @property
    def offending(self) -> list[Row]:
        """The rows that fail, worst first."""
        failing = [row for row in self.rows if row.fails]
        return sorted(failing, key=lambda row: -row.share)

    @property
    def table(self) -> pd.DataFrame:
        """Every compared row, as a pandas table."""
        import pandas as pd

        return pd.DataFrame([row.to_dict() for row in self.rows], columns=pd.Index(ROW_COLUMNS))

    def to_dict(self) -> JudgementRecord:
        """The judgement as ``check --json`` prints it."""
        return JudgementRecord(
            verdict=self.verdict,
            message=self.message,
            causes=list(self.causes),
            advice=list(self.advice),
            notes=list(self.notes),
            not_checked=list(self.not_checked),
            worst_share=finite(self.worst_share),
            rows=[row.to_dict() for row in self.rows],
            broken=list(self.broken),
            suspects=list(self.suspects),
            balance=self.balance,
            checked=self.checked,
            not_ruled_out=list(self.not_ruled_out),
        )
