"""Whether a run passes: which cells fail it, and the headline that sums it up."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from ...reports.schema import Cell, Change, JudgedAnswer
from ..document import counted
from .baseline import EXPECTABLE, FAILING

NEW_CASE = "a built-in case that the baseline does not know, where only a wrong answer fails"


@dataclass(frozen=True)
class Outcome:
    ok: bool
    headline: str


def make_cell(answer: JudgedAnswer, reason: str = "", has_regressed: bool = False) -> Cell:
    """An answer's cell in the verdict matrix.

    Args:
        answer: The judged answer.
        reason: Why the baseline expects it to be no answer; empty if it does not.
        has_regressed: Whether it is worse than in the baseline.
    """
    is_wrong = answer["verdict"] == "fail"
    is_unexpected = answer["verdict"] in EXPECTABLE and not reason
    return Cell(**answer, reason=reason, fails_run=is_wrong or is_unexpected or has_regressed)


def outcome(cells: Sequence[Cell], changes: Sequence[Change] = (), repeats: Sequence[JudgedAnswer] = ()) -> Outcome:
    """Sum up a run, from its cells, its differences from the baseline, and its repeats under other seeds."""
    regressions = [change for change in changes if change["change"] in FAILING]
    bad_repeats = [answer for answer in repeats if answer["verdict"] in ("fail", "error", "timeout")]

    counts: Counter[str] = Counter()
    for cell in cells:
        if cell["reason"] == NEW_CASE:
            counts[f"{cell['verdict']} (new case)"] += 1
        elif cell["reason"]:
            counts[f"{cell['verdict']} (expected)"] += 1
        else:
            counts[cell["verdict"]] += 1
    for change in regressions:
        counts[f"{change['change']} against the baseline"] += 1
    if bad_repeats:
        counts["fail, error or timeout under other seeds"] = len(bad_repeats)

    if all(cell["verdict"] == "unsupported" for cell in cells):
        return Outcome(ok=False, headline=f"Nothing was checked: {counted(counts)}.")
    has_failed = regressions or bad_repeats or any(cell["fails_run"] for cell in cells)
    return Outcome(ok=not has_failed, headline=f"{counted(counts)}.")
