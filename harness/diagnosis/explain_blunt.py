"""What may be said of a rounded or partial result. Where its digits fit more than one mistake, none is named."""

from dataclasses import replace

import numpy as np

from ...cases.errors import listing
from .columns import DEVICE_TABLES, changed_rows
from .corroboration import has_like_rows
from .evidence import Evidence
from .finding import CONSISTENT_WITH, Diagnosis, Fit, ranked, suspects_of, told
from .mistake import WRONG_DATA, Kind, worded
from .solve_forward import Forward
from .symptoms import PERHAPS_A_SLACK_BUS

# The error, in tolerances, that a mistake must account for to be named. A smaller one is imitated too easily.
LEAST_ERROR = 10
LEAST_ERROR_FOR_A_FIT = 30
LEAST_ERROR_BESIDE_A_RIVAL = 300
FINEST_MATCH = 0.1  # in tolerances: a closer match counts for no more
CLEARLY_WRONG = 3  # in tolerances, for one number to bear anything out


def explain_blunt(evidence: Evidence) -> Diagnosis | None:
    """Diagnose a result by solving its case under likely mistakes.

    Returns:
        What gives the result's numbers within their tolerances, or None if nothing is found to.
    """
    try:
        forward = Forward(evidence)
    except RuntimeError:
        return None
    matches = forward.matches()
    if not matches:
        return _pair(evidence, forward)

    # The order of single numbers is that of their fit, since so few digits do not show which is round.
    rows = sorted((solved for solved in matches if solved.fit.mistake.kind == Kind.ONE_ROW), key=lambda x: x.distance)
    others = ranked([solved.fit for solved in matches if solved.fit.mistake.kind != Kind.ONE_ROW])
    simple = [fit for fit in others if not fit.fitted or fit.has_usual_factor]
    alike = simple + [solved.fit for solved in rows] + [fit for fit in others if fit not in simple]
    best = alike[0]
    rivals = [fit for fit in alike if _is_rival(fit, best)]

    diagnosis = Diagnosis(is_complete=True)
    is_borne_out = not best.fitted or best.has_usual_factor or has_like_rows(evidence, alike)
    may_be_slack = bool(best.fitted) and best.mistake.kind == Kind.ONE_ROW and _is_at_slack(evidence, alike)
    left = next(float(abs(solved.left).max()) for solved in matches if solved.fit is best)
    if is_borne_out and not may_be_slack and _is_shown(evidence, best, rivals, left):
        advice = told([best] if best.mistake.kind == Kind.KNOWN else alike, CONSISTENT_WITH)
        diagnosis.name(best.mistake.cause, advice + _what_is_unseen(best, alike))
        if best.mistake.kind != Kind.KNOWN or len(best.numbers) == 1:
            diagnosis.suspects = suspects_of(alike)
        return diagnosis
    if (abs(evidence.errors) > 1).sum() <= len(best.fitted):
        return None  # a fitted number can give any one value
    causes = listing(dict.fromkeys(fit.mistake.cause for fit in alike))
    diagnosis.remarks.append(f"The result is consistent with {causes}, but has too few digits or numbers to show it.")
    advice = told(alike, "The closest fit is")
    diagnosis.remarks.append(f"The simplest that fits: {advice}" if best.mistake.advice else advice)
    if may_be_slack:
        diagnosis.remarks.append(PERHAPS_A_SLACK_BUS)
    diagnosis.suspects = suspects_of([fit for fit in alike if fit.is_single_number] or [best]) if rows else []
    return diagnosis


def _is_at_slack(evidence: Evidence, alike: list[Fit]) -> bool:
    """Whether a suspect only adds power at a bus that a solver may have made its slack."""
    tables = DEVICE_TABLES if len(evidence.point.p_mw) else (*DEVICE_TABLES, "dg")
    buses = (evidence.case.reference_bus, evidence.case.bus[0].id)
    for fit in alike:
        for table, row, _ in changed_rows(fit.before, fit.case) if fit.mistake.kind == Kind.ONE_ROW else ():
            if table in tables and row.bus in buses:
                return True
    return False


def _cells(fit: Fit) -> set[tuple[str, object, str]]:
    return {(number.table, number.id, number.column) for number in fit.numbers}


def _is_rival(fit: Fit, best: Fit) -> bool:
    """Another cause, unless it is only the same mistake with more added, or rests on a column that the case lacks."""
    if fit.mistake.cause == best.mistake.cause or fit.mistake.kind == Kind.UNUSED_COLUMN:
        return False
    if fit.case == best.case:
        return False
    return not (_cells(best) and _cells(best) <= _cells(fit))


def _is_shown(evidence: Evidence, best: Fit, rivals: list[Fit], left: float) -> bool:
    """``left`` is the error that the best fit leaves, in tolerances. With many digits it can be far below 1."""
    error = evidence.worst_error
    if (abs(evidence.errors) > CLEARLY_WRONG).sum() < len(best.fitted) + 2:
        return False
    is_fitted = bool(best.fitted) and not best.has_usual_factor
    if not rivals:
        error /= min(max(2 * left, FINEST_MATCH), 1)
        return error >= (LEAST_ERROR_FOR_A_FIT if is_fitted else LEAST_ERROR)
    return not is_fitted and error >= LEAST_ERROR_BESIDE_A_RIVAL and all(fit.fitted for fit in rivals)


def _what_is_unseen(best: Fit, alike: list[Fit]) -> str:
    """The columns that could be as wrong as the best fit's own, without its showing."""
    own = {number.column for number in best.numbers}
    unseen = set()
    for fit in alike:
        if fit.mistake.kind == Kind.KNOWN and fit.fitted and _cells(best) < _cells(fit):
            unseen |= {number.column for number in fit.numbers} - own
    if not unseen or best.mistake.cause == WRONG_DATA:
        return ""
    return f" These numbers say nothing of {listing(sorted(unseen))}."


def _pair(evidence: Evidence, forward: Forward) -> Diagnosis | None:
    if evidence.worst_error < LEAST_ERROR_FOR_A_FIT:
        return None
    pair = forward.matching_pair()
    if not pair:
        return None
    # Each must account for a clear part of the error, with the other in place.
    parts = [forward.solved(fit.mistake, fit.fitted, evidence.case) for fit in pair]
    least = min(float(np.abs(part.left).max()) for part in parts if part) if any(parts) else np.inf
    diagnosis = Diagnosis(is_complete=True)
    for fit in pair:
        diagnosis.name(fit.mistake.cause, worded(fit.mistake, fit.fitted))
    if least >= LEAST_ERROR_BESIDE_A_RIVAL / (1 if pair[1].fitted else 10):
        return diagnosis
    causes = " with ".join(diagnosis.causes)
    remark = f"The result is consistent with {causes}, but has too few digits or numbers to show it."
    return replace(diagnosis, causes={}, remarks=[remark, *diagnosis.causes.values()])
