"""What may be said of the mistakes that are read out of a whole result. A cause is named only when it is shown."""

from dataclasses import replace

import numpy as np

from ...cases.errors import listing
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ..certificate.equations import Equations
from . import symptoms
from .broken import what_breaks
from .corroboration import are_of_a_kind, has_peers, is_patched, stands_alone
from .evidence import Evidence
from .finding import CONSISTENT_WITH, Diagnosis, suspects_of, told
from .mistake import WRONG_DATA, Kind
from .read_residuals import SHARP_DIGITS, Reader, Step
from .trial import MENDED

MOST_STEPS = 6
MOST_UNSHOWN = 3  # single numbers that each mend only what they are fitted to: enough of them would fit anything
DIGITS_BESIDE_A_REST = 6  # of evidence, for a mistake to be named while some of the error is unexplained
NOTHING_BEARS_IT_OUT = "Too few rows are like it to bear that out: a mistake in its equation would look the same."


def explain_whole(evidence: Evidence, as_given: OperatingPoint) -> Diagnosis:
    """Diagnose a result that gives every number, from its residuals.

    Args:
        evidence: The result.
        as_given: The same before it was turned to the reference's angles, which may tell its slack bus.
    """
    diagnosis = _read(evidence, as_given, Reader(evidence.mismatch))
    if diagnosis is None:
        diagnosis = _read(evidence, as_given, Reader(evidence.mismatch, rows_only=True))
    return diagnosis or _unexplained(evidence, [], as_given)


def _read(evidence: Evidence, as_given: OperatingPoint, reader: Reader) -> Diagnosis | None:
    """Take mistakes out of the residuals one by one. The result is None if a pattern proves to be a coincidence."""
    steps: list[Step] = []
    case = evidence.case
    while len(steps) < MOST_STEPS:
        found = reader.next_steps(case)
        if not (found and stands_alone(evidence, found[0])) and all(step.is_shown for step in steps):
            symptom = _unfinished_or_unbalanced(evidence, steps)
            if symptom:
                return symptom
        if not found or sum(not step.is_shown for step in steps + found) > MOST_UNSHOWN:
            break
        steps += found
        if is_patched(evidence, steps):
            return None
        case = steps[-1].alike[0].case
        if _is_explained(evidence, steps[-1]):
            return _misreported(evidence, steps) or _explained(evidence, steps, as_given)
    return _misreported(evidence, []) or _unexplained(evidence, steps, as_given)


def _is_explained(evidence: Evidence, last: Step) -> bool:
    mismatch = evidence.mismatch
    allowed = np.maximum(mismatch.noise, MENDED * abs(mismatch.residuals).max())
    return bool((abs(last.trial.after) <= allowed).all()) and evidence.solves(last.alike[0].case)


def _sure_steps(steps: list[Step]) -> list[Step]:
    """The leading steps that stand whatever the rest of the error is.

    A freely fitted number does not: outputs that lag the frequency by an iteration look just like a factor on mp.
    """
    sure = []
    for step in steps:
        is_sharp = step.trial.spare_digits >= DIGITS_BESIDE_A_REST and step.trial.sharpness >= SHARP_DIGITS
        if not (step.is_shown and is_sharp and step.trial.is_clean and step.alike[0].is_simple):
            break
        sure.append(step)
    return sure


def _beside_a_rest(steps: list[Step]) -> Diagnosis:
    diagnosis = Diagnosis()
    for step in steps:
        diagnosis.name(step.alike[0].mistake.cause, told(step.alike, "Some of the broken equations hold for"))
        diagnosis.suspects += suspects_of(step.alike)
    return diagnosis


def _case_after(evidence: Evidence, steps: list[Step]) -> Case:
    return steps[-1].alike[0].case if steps else evidence.case


def _unfinished_or_unbalanced(evidence: Evidence, steps: list[Step]) -> Diagnosis | None:
    """The causes that a few fitted numbers could imitate, and which are therefore looked for before those."""
    sure = _sure_steps(steps)
    case = _case_after(evidence, sure)
    residuals = evidence.mismatch.under(case)
    diagnosis = _beside_a_rest(sure)
    imbalance = symptoms.known_imbalance(evidence, case, residuals)
    if imbalance:
        diagnosis.name("power-imbalance", imbalance)
    elif symptoms.has_stopped_early(evidence, residuals):
        diagnosis.name("stopped-early", stopped_early(evidence))
    else:
        return None
    diagnosis.is_complete = True
    return diagnosis


def stopped_early(evidence: Evidence) -> str:
    """The advice where a solver's own residuals show that it had not finished."""
    last = evidence.point.residuals[-1]
    return f"The solver's own last residual, {last:.2g}, accounts for its error. {symptoms.STOP_ON_THE_MISMATCH}"


def _unexplained(evidence: Evidence, steps: list[Step], as_given: OperatingPoint) -> Diagnosis:
    sure = _sure_steps(steps)
    residuals = evidence.mismatch.under(_case_after(evidence, sure))
    diagnosis = _beside_a_rest(sure)
    imbalance = symptoms.slack_imbalance(evidence, residuals, as_given)
    # The imbalance must have been there before any mistake was taken out, and must not be more of the same.
    worst = abs(residuals).argmax()
    was_there = abs(residuals - evidence.mismatch.residuals)[worst] <= MENDED * abs(residuals[worst])
    if imbalance and was_there and WRONG_DATA not in diagnosis.causes:
        diagnosis.name("power-imbalance", imbalance)
        diagnosis.is_complete = True
        return diagnosis
    opening = "That is not all of the error." if sure else "No known mistake or single wrong number explains this."
    diagnosis.remarks.append(f"{opening} {what_breaks(evidence, residuals)}")
    for step in steps[len(sure) :]:
        if step.alike[0].is_single_number and stands_alone(evidence, step):
            diagnosis.remarks.append(told(step.alike, "Some of the broken equations hold for"))
            diagnosis.suspects += suspects_of(step.alike)
    if symptoms.may_be_unfinished(evidence, residuals):
        diagnosis.remarks.append(symptoms.PERHAPS_UNFINISHED)
    return diagnosis


def _explained(evidence: Evidence, steps: list[Step], as_given: OperatingPoint) -> Diagnosis:
    """The result is a solution of the case with these mistakes in it. Whether each is shown is another matter."""
    unshown = [step for step in steps if not stands_alone(evidence, step)]
    free_factors = {step.alike[0].mistake.cause for step in steps if _is_free_factor(step)}
    lone = [step for step in unshown if not has_peers(evidence, step, unshown)]
    if len(steps) > 1 and (len(free_factors) > 1 or (free_factors and lone)):
        return _unexplained(evidence, steps, as_given)

    slack = symptoms.likely_slack_places(evidence, as_given)
    at_slack = [step for step in unshown if set(evidence.mismatch.place[step.trial.mended]) <= slack]
    if len(at_slack) > 1:
        found = _unexplained(evidence, steps, as_given)
        if found.is_complete:
            found.suspects += [number for step in at_slack for number in suspects_of(step.alike)]
            return found

    unsure = lone + at_slack
    diagnosis = Diagnosis(is_complete=True)
    opening = "Your result is exact for" if len(steps) == 1 else "With the rest of this, your result is exact for"
    if evidence.is_blunt:
        opening = CONSISTENT_WITH
    for step in steps:
        advice = told(step.alike, opening)
        diagnosis.suspects += suspects_of(step.alike)
        if step in at_slack:
            diagnosis.remarks.append(f"{advice} {symptoms.PERHAPS_A_SLACK_BUS}")
        elif step in lone or (not step.is_pattern and any(are_of_a_kind(evidence, step, other) for other in unsure)):
            diagnosis.remarks.append(f"{_as_a_possibility(step, advice)} {NOTHING_BEARS_IT_OUT}")
        elif _is_undecided(step):
            causes = dict.fromkeys(fit.mistake.cause for fit in step.alike)
            diagnosis.remarks.append(f"The result is consistent with {listing(causes)} alike. {advice}")
        else:
            diagnosis.name(step.alike[0].mistake.cause, advice)
    low = symptoms.low_voltage_beside(evidence, steps[-1].alike[0].case)
    if low:
        diagnosis.causes |= low.causes
    return diagnosis


def _as_a_possibility(step: Step, advice: str) -> str:
    if step.is_pattern:
        return f"The result is consistent with this: {advice}"
    return advice


def _is_free_factor(step: Step) -> bool:
    return step.is_pattern and not step.alike[0].is_simple


def _is_undecided(step: Step) -> bool:
    """Whether a factor that is no usual one fits on two columns of the case alike."""
    best = step.alike[0]
    if best.is_simple or best.mistake.cause == WRONG_DATA:
        return False
    own = {(number.table, number.column) for number in best.numbers}
    for fit in step.alike:
        if fit.mistake.kind == Kind.COLUMN and not own & {(number.table, number.column) for number in fit.numbers}:
            return True
    return False


def _misreported(evidence: Evidence, steps: list[Step]) -> Diagnosis | None:
    """Whether the solution is right and one quantity is only reported wrongly, which the ``steps`` would imitate."""
    if evidence.truth is None:
        return None
    wrong = evidence.observed.quantity[abs(evidence.errors) > 1]
    if len(set(wrong)) != 1:
        return None
    if len(steps) == 1 and (len(wrong) > 1 or steps[0].alike[0].is_simple):
        return None  # no slip in reporting would fall in so well with one mistake

    quantity = str(wrong[0])
    exact = Equations(evidence.case, evidence.truth).stepped() or evidence.truth
    repaired = replace(evidence, point=replace(evidence.point, **{quantity: getattr(exact, quantity)}))
    mismatch = evidence.mismatch
    left = np.maximum(abs(repaired.mismatch.residuals) - mismatch.noise, 0).max()
    if left > MENDED * abs(mismatch.residuals).max():
        return None
    if steps and left > 3 * np.maximum(abs(steps[-1].trial.after) - mismatch.noise, 0).max():
        return None
    remark = f"Only {quantity} is wrong, as if the solution were right and it were misreported."
    diagnosis = Diagnosis(remarks=[f"{remark} {what_breaks(evidence, mismatch.residuals)}"])
    if len(steps) == 1:
        diagnosis.remarks.append(told(steps[0].alike, "It is also exact for"))
        diagnosis.suspects = suspects_of(steps[0].alike)
    return diagnosis
