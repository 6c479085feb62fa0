"""The verdict on one operating point: the certificate, the reference, and any published columns."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ...cases.errors import listing
from ...cases.model import Case
from ...cases.point import BY_BUS, BY_UNIT, OperatingPoint, finite
from ..certificate.residuals import CHECK as CERTIFICATE
from ..certificate.residuals import certify, condensed, is_certifiable
from ..comparison.compare import Aligned, align, compare, turned_to, worst_share
from ..comparison.published import PublishedColumn, compare_published
from ..comparison.rows import DEFAULT, UNITS, Limits, Row, Tolerances, widened
from .certified_reference import CertifiedReference, certified_reference

if TYPE_CHECKING:
    import pandas as pd

Verdict = Literal["pass", "fail", "no-convergence", "unsupported", "error", "timeout"]
NEEDED = {"vm_pu": "voltage magnitudes", "va_degree": "voltage angles", "f_hz": "frequency"}
NEEDED |= {"p_mw": "the units' P", "q_mvar": "the units' Q"}
OPTIONAL = {"loss_mw": "active losses", "loss_mvar": "reactive losses"}
MISSING = "missing from the result"
ROW_COLUMNS = ["check", "quantity", "element", "unit", "value", "reference", "error", "tolerance", "share", "outcome"]


@dataclass(frozen=True, kw_only=True)
class Allowances:
    """What a result from elsewhere is forgiven. A solver's is forgiven nothing."""

    quantities: bool = False  # whole quantities may be absent
    rows: bool = False  # buses and units may be absent
    blanks: frozenset[tuple[str, str]] = frozenset()  # empty cells, which count as absent and not as NaN
    rounding: Mapping[tuple[str, str], float] = field(default_factory=dict)  # by quantity and element

    def limits(self, limits: Limits) -> Limits:
        floors = dict.fromkeys(limits, 0.0)
        for (quantity, _), digit in self.rounding.items():
            floors[quantity] = max(floors[quantity], digit)
        return widened(limits, floors)


@dataclass(frozen=True, repr=False)
class Judgement:
    """``causes`` holds the ids of the slips that explain a failure, and ``advice`` says what to change."""

    verdict: Verdict
    point: OperatingPoint
    rows: Sequence[Row] = ()
    message: str = ""
    not_checked: Sequence[str] = ()
    worst_share: float | None = None  # against the reference
    causes: Sequence[str] = ()
    advice: Sequence[str] = ()
    notes: Sequence[str] = ()  # on how the result was read

    def __repr__(self) -> str:
        return f"<Judgement {self.verdict}: {len(self.offending)} of {len(self.rows)} rows offend>"

    def __bool__(self) -> bool:
        """True for a pass alone, so that ``assert check(...)`` means what it seems to."""
        return self.verdict == "pass"

    @property
    def offending(self) -> list[Row]:
        """The rows that fail, worst first."""
        return sorted((row for row in self.rows if row.fails), key=lambda row: -row.share)

    @property
    def table(self) -> pd.DataFrame:
        """Every compared row."""
        import pandas as pd

        return pd.DataFrame([row.to_dict() for row in self.rows], columns=pd.Index([*ROW_COLUMNS, "note"]))

    def to_dict(self) -> dict[str, Any]:
        return {
            "verdict": self.verdict,
            "message": self.message,
            "causes": list(self.causes),
            "advice": list(self.advice),
            "notes": list(self.notes),
            "not_checked": list(self.not_checked),
            "worst_share": finite(self.worst_share),
            "rows": [row.to_dict() for row in self.rows],
        }


def judge(
    case: Case,
    point: OperatingPoint,
    tolerances: Tolerances = DEFAULT,
    accuracy: float = 1.0,
    *,
    against: CertifiedReference | None = None,
    published_columns: Iterable[PublishedColumn] = (),
    allowances: Allowances | None = None,
    certifies: bool = True,
) -> Judgement:
    """It is a pass only if a certified reference was compared and no row offends.

    Against a solution that is exact by construction, the certificate adds nothing, and ``certifies`` may be False.
    """
    if point.status != "converged":
        return Judgement(point.status, point, message=point.message)
    against, allowances = against or certified_reference(case, tolerances), allowances or Allowances()
    limits, aligned = tolerances.limits(case, accuracy), align(case, point)
    rows, not_checked = _completeness(aligned, allowances)
    point, compared = aligned.point, []
    with np.errstate(all="ignore"):
        if against.point is not None:
            point = turned_to(case, point, against.point)
            compared = _against_reference(case, point, against, limits, aligned, allowances)
        slack = allowances.limits(limits) if accuracy > 1 or allowances.rounding else None
        if certifies and is_certifiable(point):
            rows += condensed(certify(case, point, allowances.limits(limits)))
            rows += [row for published in published_columns for row in compare_published(published, point, slack)]
        else:
            not_checked.append("the certificate, which needs every voltage, angle and output, and the frequency")
            for published in published_columns:
                known, left_out = _as_far_as_given(published, point, slack)
                rows += known
                not_checked += left_out
            rows += _unphysical(aligned, allowances) if not compared else []
    rows = compared + rows
    share = worst_share(compared) if compared else None
    if any(row.fails for row in rows):
        return Judgement("fail", point, rows, _describe_failure(rows, against), not_checked, share)
    if against.problem:
        return Judgement("error", point, rows, f"it cannot be confirmed: {against.problem}", not_checked)
    if not compared:
        return Judgement("fail", point, rows, "the result holds nothing that can be compared", not_checked)
    return Judgement("pass", point, rows, point.message, not_checked, share)


def _as_far_as_given(
    published: PublishedColumn, point: OperatingPoint, slack: Limits | None
) -> tuple[list[Row], list[str]]:
    """The rows of a published column that follow from a partial point, and what is left unchecked."""
    sizes = dict.fromkeys(BY_BUS, len(point.terminals)) | dict.fromkeys(BY_UNIT, len(point.dg_bus))
    absent = {name: np.full(size, np.nan) for name, size in sizes.items() if not len(getattr(point, name))}
    printed = compare_published(published, replace(point, f_hz=point.f_hz or math.nan, **absent), slack)
    if not (known := [row for row in printed if not math.isnan(row.value)]):
        return [], [published.label]
    return known, [f"part of {published.label}"] if len(known) < len(printed) else []


def _completeness(aligned: Aligned, allowances: Allowances) -> tuple[list[Row], list[str]]:
    rows = [_flaw("row", name, "", "not in the case, or given twice") for name in aligned.unmatched]
    absent = [name for name in NEEDED | OPTIONAL if not aligned.gives(name)]
    if not allowances.quantities:
        rows += [_flaw(name, "system", UNITS[name], "not given") for name in absent if name in NEEDED]
    if not allowances.rows:
        rows += [
            _flaw(name, "system", UNITS[name], MISSING) for name in absent if (name, "system") in allowances.blanks
        ]
    not_checked = [(NEEDED | OPTIONAL)[name] for name in absent]
    cells = {f"{quantity} at {element}" for quantity, element in allowances.blanks if element not in aligned.missing}
    if allowances.rows and (skipped := sorted(aligned.missing | cells, key=lambda name: (len(name), name))):
        not_checked.append(listing(skipped))
    return rows, not_checked


def _against_reference(
    case: Case,
    point: OperatingPoint,
    against: CertifiedReference,
    limits: Limits,
    aligned: Aligned,
    allowances: Allowances,
) -> list[Row]:
    assert against.point is not None
    rows, coarsest = [], allowances.limits(limits)
    for row in compare(against.tool, case, point, against.point, limits):
        is_absent = row.element in aligned.missing or (row.quantity, row.element) in allowances.blanks
        if is_absent or (row.quantity == "unbalance_percent" and math.isnan(row.value)):
            rows += [] if allowances.rows else [replace(row, note=MISSING)]
        elif (digit := allowances.rounding.get((row.quantity, row.element), 0)) > row.tolerance:
            rows.append(replace(row, tolerance=digit, note="tolerance: its last printed digit"))
        elif row.quantity == "unbalance_percent":
            rows.append(replace(row, tolerance=coarsest[row.quantity]))
        else:
            rows.append(row)
    angles = [row for row in rows if row.quantity == "va_degree"]
    # One angle alone matches at some reference whatever it is, so it is no evidence.
    is_lone = allowances.quantities and len(angles) == 1 and not angles[0].fails
    return [row for row in rows if not (is_lone and row is angles[0])]


def _unphysical(aligned: Aligned, allowances: Allowances) -> list[Row]:
    """With no reference to show them up, NaN and absurd values must still fail."""
    is_whole = all(map(aligned.gives, NEEDED)) and not (allowances.rows and (aligned.missing or allowances.blanks))
    return [_flaw("values", "system", "", "missing, not finite, or not positive")] if is_whole else []


def _flaw(quantity: str, element: str, unit: str, note: str) -> Row:
    return Row("completeness", quantity, element, unit, math.nan, math.nan, 1, note)


def _describe_failure(rows: list[Row], against: CertifiedReference) -> str:
    offending = [row for row in rows if row.fails]
    direct = [row for row in offending if row.check != CERTIFICATE]
    worst = max(direct or offending, key=lambda row: row.share)
    if worst.outcome == "unexpected-match":
        return f"{worst.quantity} at {worst.element} matches {worst.check}, where a mismatch is expected"
    how = f"{worst.share:.3g} times its tolerance" if math.isfinite(worst.share) else worst.note or "not a number"
    text = f"{len(offending)} of {len(rows)} rows fail; the worst is {worst.quantity} at {worst.element}: {how}"
    return f"{text} ({against.problem})" if against.problem else text
