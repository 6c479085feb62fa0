"""Makes the verdict on one operating point, from the reference, the certificate and any published columns."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from ...cases.errors import listing
from ...cases.model import Case
from ...cases.point import BY_BUS, BY_UNIT, OperatingPoint
from ..certificate.equations import Equations
from ..certificate.residuals import CHECK as CERTIFICATE
from ..certificate.residuals import certify, condensed, is_certifiable, residual_rows
from ..comparison.compare import Aligned, align, compare, turned_to, worst_share
from ..comparison.published import PublishedColumn, compare_published
from ..comparison.rows import DEFAULT, UNITS, Limits, Row, Tolerances
from .allowances import Allowances
from .between_phases import BetweenPhases
from .certified_reference import CertifiedReference, certified_reference
from .judgement import Judgement

NEEDED = {
    "vm_pu": "voltage magnitudes",
    "va_degree": "voltage angles",
    "f_hz": "frequency",
    "p_mw": "the units' P",
    "q_mvar": "the units' Q",
}
OPTIONAL = {"loss_mw": "active losses", "loss_mvar": "reactive losses"}
MISSING = "missing from the result"
NO_CERTIFICATE = "the certificate, which needs every voltage, angle and output, and the frequency"


@dataclass
class _Evidence:
    """The rows gathered so far, and what could not be checked."""

    against_reference: list[Row] = field(default_factory=list)
    others: list[Row] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)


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
    completed: OperatingPoint | None = None,
    between_phases: BetweenPhases | None = None,
) -> Judgement:
    """Judge a point. It passes only if a certified reference was compared and no row fails.

    Args:
        case: The microgrid.
        point: The result to judge.
        tolerances: The largest errors that pass.
        accuracy: The factor on the tolerances that the solver declares.
        against: The reference; by default, the case's own.
        published_columns: Printed results of this case, to compare with too.
        allowances: How the result may be partial or rounded; by default, in no way.
        certifies: False to leave out the certificate, which adds nothing to a solution that is exact by construction.
        completed: A partial point with the rest worked out. Only the residuals of its equations count.
        between_phases: The voltages that the result gives from line to line.
    """
    if point.status != "converged":
        return Judgement(point.status, point, message=point.message)
    against = against or certified_reference(case, tolerances)
    allowances = allowances or Allowances()
    limits = tolerances.limits(case, accuracy)
    between_phases = between_phases or BetweenPhases()
    aligned = between_phases.filled_in(case, align(case, point))
    point = aligned.point
    left_out = _left_out(aligned, allowances, between_phases)
    evidence = _Evidence(others=_gaps(aligned, allowances), not_checked=left_out)

    # A printed value is matched to its last digit. Only a result that is itself less precise gets more room.
    slack = None
    if accuracy > 1 or allowances.rounding:
        slack = allowances.limits(limits)

    with np.errstate(all="ignore"):
        if against.point is not None:
            point = turned_to(case, point, against.point)
            rows = compare(against.tool, case, point, against.point, limits)
            rows = between_phases.merged(rows, against.tool, case, against.point, limits)
            evidence.against_reference = _with_allowances(rows, aligned, allowances, limits)
        if certifies and is_certifiable(point):
            evidence.others += condensed(certify(case, point, allowances.limits(limits)))
            for published in published_columns:
                evidence.others += compare_published(published, point, slack)
        else:
            if completed is None:
                evidence.not_checked.append(NO_CERTIFICATE)
            else:
                evidence.others += condensed(residual_rows(Equations(case, completed), allowances.limits(limits)))
            for published in published_columns:
                _add_what_follows(evidence, published, point, slack)
            if not evidence.against_reference and _is_whole(aligned, allowances):
                # With no reference to show them up, NaN and absurd values must still fail.
                evidence.others.append(_gap("values", "system", "", "missing, not finite, or not positive"))
    return _verdict(point, evidence, against)


def _verdict(point: OperatingPoint, evidence: _Evidence, against: CertifiedReference) -> Judgement:
    rows = evidence.against_reference + evidence.others
    share = None
    if evidence.against_reference:
        share = worst_share(evidence.against_reference)
    if any(row.fails for row in rows):
        return Judgement("fail", point, rows, _describe_failure(rows, against), evidence.not_checked, share)
    if against.problem:
        return Judgement("error", point, rows, f"it cannot be confirmed: {against.problem}", evidence.not_checked)
    if not evidence.against_reference:
        return Judgement("fail", point, rows, "the result holds nothing that can be compared", evidence.not_checked)
    return Judgement("pass", point, rows, point.message, evidence.not_checked, share)


def _describe_failure(rows: list[Row], against: CertifiedReference) -> str:
    failing = [row for row in rows if row.fails]
    direct = [row for row in failing if row.check != CERTIFICATE]
    worst = max(direct or failing, key=lambda row: row.share)
    if worst.outcome == "unexpected-match":
        return f"{worst.quantity} at {worst.element} matches {worst.check}, where a mismatch is expected"
    how_far = worst.note or "not a number"
    if math.isfinite(worst.share):
        how_far = f"{worst.share:.3g} times its tolerance"
    text = f"{len(failing)} of {len(rows)} rows fail; the worst is {worst.quantity} at {worst.element}: {how_far}"
    if against.problem:
        text += f" ({against.problem})"
    return text


def _gap(quantity: str, element: str, unit: str, note: str) -> Row:
    """A row that fails because there is no number to compare."""
    return Row("completeness", quantity, element, unit, value=math.nan, reference=math.nan, tolerance=1, note=note)


def _absent_quantities(aligned: Aligned) -> list[str]:
    return [quantity for quantity in NEEDED | OPTIONAL if not aligned.gives(quantity)]


def _gaps(aligned: Aligned, allowances: Allowances) -> list[Row]:
    """A failing row for each surplus row of the result, and for each quantity that it must give and does not."""
    rows = [_gap("row", name, "", "not in the case, or given twice") for name in aligned.unmatched]
    for quantity in _absent_quantities(aligned):
        if quantity in NEEDED and not allowances.quantities:
            rows.append(_gap(quantity, "system", UNITS[quantity], "not given"))
        if (quantity, "system") in allowances.blanks and not allowances.rows:
            rows.append(_gap(quantity, "system", UNITS[quantity], MISSING))
    return rows


def _left_out(aligned: Aligned, allowances: Allowances, between_phases: BetweenPhases) -> list[str]:
    """In words, the quantities, elements and cells that the result leaves out."""
    absent = [quantity for quantity in _absent_quantities(aligned) if quantity not in between_phases.quantities]
    left_out = [(NEEDED | OPTIONAL)[quantity] for quantity in absent]
    skipped: set[str] = set(aligned.missing)
    for quantity, element in allowances.blanks:
        if element not in aligned.missing:
            skipped.add(f"{quantity} at {element}")
    if allowances.rows and skipped:
        in_natural_order = sorted(skipped, key=lambda name: (len(name), name))
        left_out.append(listing(in_natural_order))
    return left_out


def _is_whole(aligned: Aligned, allowances: Allowances) -> bool:
    has_allowed_gaps = allowances.rows and (aligned.missing or allowances.blanks)
    return all(map(aligned.gives, NEEDED)) and not has_allowed_gaps


def _with_allowances(rows: list[Row], aligned: Aligned, allowances: Allowances, limits: Limits) -> list[Row]:
    """The rows against the reference, less those that may be absent, and with the tolerances of their rounding."""
    coarsest = allowances.limits(limits)
    kept = []
    for row in rows:
        cell = (row.quantity, row.element)
        last_digit = allowances.rounding.get(cell, 0)
        lacks_a_phase = row.quantity == "unbalance_percent" and math.isnan(row.value)
        if row.element in aligned.missing or cell in allowances.blanks or lacks_a_phase:
            if not allowances.rows:
                kept.append(replace(row, note=MISSING))
        elif last_digit > row.tolerance:
            reason = "its ripple, drift and last digit" if allowances.is_a_mean else "its last printed digit"
            kept.append(replace(row, tolerance=last_digit, note=f"tolerance: {reason}"))
        elif row.quantity == "unbalance_percent":
            kept.append(replace(row, tolerance=coarsest[row.quantity]))
        else:
            kept.append(row)

    # One angle alone matches at some angle reference whatever it is, so it is no evidence.
    angles = [row for row in kept if row.quantity == "va_degree"]
    if allowances.quantities and len(angles) == 1 and not angles[0].fails:
        kept.remove(angles[0])
    return kept


def _add_what_follows(
    evidence: _Evidence, published: PublishedColumn, point: OperatingPoint, slack: Limits | None
) -> None:
    """Compare as much of a published column as follows from a partial point."""
    rows = compare_published(published, _filled_with_nan(point), slack)
    known = [row for row in rows if not math.isnan(row.value)]
    evidence.others += known
    if not known:
        evidence.not_checked.append(published.label)
    elif len(known) < len(rows):
        evidence.not_checked.append(f"part of {published.label}")


def _filled_with_nan(point: OperatingPoint) -> OperatingPoint:
    sizes = dict.fromkeys(BY_BUS, len(point.terminals)) | dict.fromkeys(BY_UNIT, len(point.dg_bus))
    absent = {}
    for quantity, size in sizes.items():
        if len(getattr(point, quantity)) == 0:
            absent[quantity] = np.full(size, np.nan)
    return replace(point, f_hz=point.f_hz or math.nan, **absent)
