"""The diagnosis of one failure, from the top: conventions, other solutions, the residuals, and then solving forward."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint, finite
from ...reports.schema import Suspect
from ..comparison.compare import align, turned_to
from ..comparison.rows import Limits, Row
from ..verdict.certified_reference import CertifiedReference
from ..verdict.judgement import Judgement
from . import symptoms
from .broken import balance_line, broken_equations, what_breaks
from .conventions import Converted, converted
from .evidence import Evidence
from .explain_blunt import explain_blunt
from .explain_whole import explain_whole, stopped_early
from .finding import Diagnosis
from .observed import last_digits, tolerances_of

SHARP_RESIDUAL = 1e3  # times its rounding: a smaller one has too few digits to read a mistake out of
DULL_RESIDUAL = 100  # and a smaller one than this cannot even suggest one
OFF_THE_SCALE = 5  # times the nominal frequency, or that much below it
MUCH_CLOSER = 0.1  # of the error, for a second run at a tighter tolerance

SecondRun = Callable[[], OperatingPoint | None]


def diagnosed(
    result: Judgement,
    case: Case,
    against: CertifiedReference,
    limits: Limits,
    *,
    as_given: OperatingPoint | None = None,
    digits: Limits | None = None,
    solve_tighter: SecondRun | None = None,
) -> Judgement:
    """Say where a failing result breaks the equations and, as far as that is shown, why.

    Args:
        result: A judgement. Any but a failure comes back as it is.
        case: The case that was judged.
        against: The reference that it was compared with, which may be lacking.
        limits: The tolerances that it was held to.
        as_given: The result before it was put in the case's order, in which another numbering can be seen.
        digits: The last printed digit of each quantity, if the result was read from a table.
        solve_tighter: Runs the solver again at a tighter tolerance. It is called only if that may be the cause.

    Returns:
        The judgement with ``broken``, ``balance``, ``causes``, ``advice`` and ``suspects``.
    """
    if result.verdict != "fail":
        return result
    rows = [row for row in result.rows if row.check == against.tool]
    as_given = as_given or result.point
    with np.errstate(all="ignore"):
        printed = last_digits(as_given, limits, digits)
        evidence = Evidence(case, result.point, against.point, limits, tolerances_of(rows), printed)
        diagnosis = _diagnosis(evidence, as_given, result.offending, against.tool)
        is_open = bool(diagnosis.remarks) or "stopped-early" in diagnosis.causes
        if solve_tighter and is_open and evidence.worst_error > 1:
            diagnosis = _after_second_run(evidence, solve_tighter(), diagnosis)
        has_equations = _has_equations(result.point)
        broken = broken_equations(evidence) if has_equations else []
        balance = balance_line(evidence)
    suspects = [
        Suspect(table=x.table, id=x.id, column=x.column, given=finite(x.given), implied=finite(x.implied))
        for x in diagnosis.suspects
    ]
    return replace(
        result,
        causes=list(diagnosis.causes),
        advice=diagnosis.advice(),
        suspects=suspects,
        broken=broken,
        balance=balance,
    )


def _has_equations(point: OperatingPoint) -> bool:
    """Whether any equation can be evaluated: all need a frequency and voltages, on a sane scale."""
    vm_pu = point.vm_pu[np.isfinite(point.vm_pu)]
    return bool(len(vm_pu) and 1e-9 < vm_pu.min() <= vm_pu.max() < 1e30 and 1e-9 < (point.f_hz or 0) < 1e30)


def _diagnosis(evidence: Evidence, as_given: OperatingPoint, failing: list[Row], tool: str) -> Diagnosis:
    conversion = converted(evidence, as_given) if evidence.truth else None
    if conversion and conversion.is_right:
        return _with_conventions(conversion, Diagnosis(is_complete=True))

    wrong = [row for row in failing if row.check == tool and math.isfinite(row.value)]
    if evidence.truth and wrong and evidence.worst_error <= 1:
        advice = symptoms.wrong_losses(evidence, wrong)
        if advice and all(row.quantity.startswith("loss") for row in wrong):
            return Diagnosis({"wrong-losses": advice}, is_complete=True)
    if not wrong and not (evidence.is_whole and any(row.check == "certificate" for row in failing)):
        return Diagnosis()

    diagnosis = _explained(evidence, as_given)
    if conversion and (not diagnosis.is_complete or len(diagnosis.causes) > 1 or _is_off_the_scale(evidence)):
        beside = _explained(conversion.evidence, conversion.evidence.point)
        is_simpler = not diagnosis.is_complete or len(beside.causes) <= len(diagnosis.causes)
        if (beside.is_complete and beside.causes and is_simpler) or _is_plain(conversion, evidence, as_given):
            return _with_conventions(conversion, beside)
        if _is_off_the_scale(evidence):
            diagnosis = Diagnosis()  # every reactance and gain would seem to have a factor on it
    if not (diagnosis.causes or diagnosis.remarks) and wrong:
        largest = f"The largest error is {wrong[0].quantity} at {wrong[0].element}."
        diagnosis.remarks.append(f"No known mistake or single wrong number explains this. {largest}")
    return diagnosis


def _is_off_the_scale(evidence: Evidence) -> bool:
    """Whether the frequency is too far from nominal to be one in Hz."""
    f_hz = evidence.point.f_hz
    return f_hz is not None and not 1 / OFF_THE_SCALE < f_hz / evidence.case.f_hz < OFF_THE_SCALE


def _is_plain(conversion: Converted, evidence: Evidence, as_given: OperatingPoint) -> bool:
    """Whether each convention shows by itself, whatever else is wrong: in the labels, or in the frequency's size."""
    undone = conversion.evidence
    for convention in conversion.conventions:
        if convention.quantities == ("f_hz",):
            is_plain = _is_off_the_scale(evidence) and abs((undone.point.f_hz or 0) / undone.case.f_hz - 1) < 0.1
        elif not convention.quantities:
            has_every_bus = np.isfinite(undone.point.vm_pu).all()
            is_plain = has_every_bus and align(evidence.case, as_given).unmatched
        else:
            is_plain = False
        if not is_plain:
            return False
    return True


def _with_conventions(conversion: Converted, diagnosis: Diagnosis) -> Diagnosis:
    for convention in conversion.conventions:
        diagnosis.name(convention.cause, convention.advice)
    if conversion.is_right:
        diagnosis.remarks.append("Otherwise it is right.")
    return diagnosis


def _explained(evidence: Evidence, as_given: OperatingPoint) -> Diagnosis:
    diagnosis = _searched(evidence, as_given)
    return diagnosis.hedged() if evidence.is_blunt else diagnosis


def _searched(evidence: Evidence, as_given: OperatingPoint) -> Diagnosis:
    """Read the residuals if they are sharp enough; and solve forward if they are not, or not quite."""
    diagnosis = Diagnosis()
    residuals = None
    if evidence.is_whole:
        mismatch = evidence.mismatch
        residuals = mismatch.residuals
        if not np.isfinite(residuals).all():
            return diagnosis
        if evidence.worst_error >= symptoms.FAR_APART and _is_a_solution(evidence):
            return symptoms.other_solution(evidence, evidence.case, evidence.truth) or diagnosis
        if (abs(residuals) > SHARP_RESIDUAL * mismatch.noise).any():
            diagnosis = explain_whole(evidence, as_given)
            if not evidence.is_rounded or (diagnosis.is_complete and diagnosis.causes):
                return diagnosis
        else:
            diagnosis.remarks.append(f"No known mistake explains this. {what_breaks(evidence, residuals)}")

    if evidence.worst_error <= 1:
        return diagnosis
    if not evidence.is_whole and evidence.worst_error >= symptoms.FAR_APART and symptoms.is_beside_a_solution(evidence):
        return symptoms.other_solution(evidence, evidence.case, evidence.truth) or diagnosis
    forward = explain_blunt(evidence)
    if forward and forward.causes:
        return forward
    if not diagnosis.causes and symptoms.has_stopped_early(evidence, residuals):
        return Diagnosis({"stopped-early": stopped_early(evidence)}, is_complete=True)
    if diagnosis.is_complete or diagnosis.causes:
        return diagnosis
    return forward or _from_dull_residuals(evidence, as_given) or diagnosis


def _from_dull_residuals(evidence: Evidence, as_given: OperatingPoint) -> Diagnosis | None:
    """What fits residuals that have only two or three digits. It is a possibility, and no cause."""
    if not evidence.is_whole:
        return None
    sharpest = (abs(evidence.mismatch.residuals) / evidence.mismatch.noise).max()
    if not DULL_RESIDUAL < sharpest <= SHARP_RESIDUAL:
        return None
    found = explain_whole(evidence, as_given).hedged()
    if not found.is_complete:
        return None
    return Diagnosis(suspects=found.suspects, remarks=[*found.advice(), "It has too few digits to show that."])


def _is_a_solution(evidence: Evidence) -> bool:
    mismatch = evidence.mismatch
    allowed = mismatch.noise + mismatch.noise.max() + 1e-2 * evidence.case.total_load_mva
    return bool((abs(mismatch.residuals) <= allowed).all()) and evidence.solves(evidence.case)


def _after_second_run(evidence: Evidence, second: OperatingPoint | None, first: Diagnosis) -> Diagnosis:
    """``stopped-early`` if the solver comes much closer at a tighter tolerance, with whatever is still wrong then.

    If it goes on for longer and comes no closer, it had not stopped early, whatever its residuals suggested.
    """
    if second is None or not second.converged or evidence.truth is None:
        return first
    point = turned_to(evidence.case, align(evidence.case, second).point, evidence.truth)
    tighter = replace(evidence, point=replace(point, residuals=()))
    if len(tighter.errors) != len(evidence.errors):
        return first
    advice = f"At a tighter tolerance it passes. {symptoms.STOP_ON_THE_MISMATCH}"
    if tighter.worst_error <= 1:
        return Diagnosis({"stopped-early": advice})

    closer = tighter.worst_error / evidence.worst_error
    has_gone_on = (second.iterations or 0) > (evidence.point.iterations or 0)
    if closer > MUCH_CLOSER and not has_gone_on:
        return first
    rest = _explained(tighter, second)
    if closer > MUCH_CLOSER:
        rest.remarks = [remark for remark in rest.remarks if remark != symptoms.PERHAPS_UNFINISHED]
        rest.remarks.append(
            "A second run at a tighter tolerance comes little closer; this is the diagnosis of that run."
        )
        return rest
    diagnosis = Diagnosis(rest.causes, rest.suspects if rest.causes else [])
    advice = f"At a tighter tolerance its error is {1 / closer:.3g} times smaller. {symptoms.STOP_ON_THE_MISMATCH}"
    diagnosis.name("stopped-early", advice)
    return diagnosis
