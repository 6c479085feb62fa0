"""The causes that are no wrong data: an unfinished iteration, a slack bus, another solution, and wrong losses."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...solvers.methods.newton import newton
from ..certificate.equations import Equations
from ..comparison.rows import Row
from .broken import is_broken, power_totals
from .columns import DEVICE_TABLES
from .evidence import Evidence
from .finding import Diagnosis
from .mistake import usual_factor
from .observed import filled

STOP_ON_THE_MISMATCH = (
    "Stop on the power mismatch and the droop laws, not on the size of a step, and report no-convergence at the "
    "iteration limit."
)
PERHAPS_UNFINISHED = (
    "Small errors in many places may be an iteration that had not finished, but nothing here shows that. "
    "Try a tighter tolerance, or give the solver's residuals."
)
PERHAPS_A_SLACK_BUS = "Or else the solver lets that bus take up an imbalance, as a slack bus."
SAME_AMOUNT = 5e-5  # two powers are one if they differ by this share
ONE_BUS_ALONE = 1e-4  # one bus takes up an imbalance if no other equation is off by this share of it
LEAST_IMBALANCE = 1e-3  # of the load: a smaller one, with no known amount, may be what an iteration has left
STILL_TO_GO = 0.3  # of the error, at least, that the steps not yet taken must account for
LOW_BRANCH = 0.9  # of the reference's lowest voltage
FAR_APART = 30  # in tolerances, for two solutions
MOST_STEPS_TO_A_SOLUTION = 12


def has_stopped_early(evidence: Evidence, residuals: np.ndarray | None) -> bool:
    """Whether the solver's own last residual accounts for its error, as a mismatch or as the length of a step.

    Args:
        evidence: The result.
        residuals: What is left unexplained in the equations, or None if the result is not whole.
    """
    history = evidence.point.residuals
    if not history or not 0 < history[-1] < math.inf:
        return False
    last = history[-1]
    if residuals is not None:
        mismatch_pu = abs(residuals).max() / evidence.case.base_mva
        if len(history) > 1 and 0.5 < last / mismatch_pu < 2:
            return True
    is_per_unit = np.isin(evidence.observed.quantity, ("vm_pu", "f_hz"))
    if evidence.truth is None or not is_per_unit.any():
        return False
    errors = abs(evidence.errors) * evidence.observed.tolerance
    errors[evidence.observed.quantity == "f_hz"] /= evidence.case.f_hz
    # If the steps went on shrinking as the slower of the last two did, this is how much further they would go.
    rates = [after / before for before, after in pairwise(history[-3:]) if before > 0]
    rate = min(max(rates, default=0.5), 0.99)
    still_to_go = last * rate / (1 - rate)
    return bool(still_to_go > STILL_TO_GO * errors[is_per_unit].max() and last > 0.1 * evidence.limits["vm_pu"])


def may_be_unfinished(evidence: Evidence, residuals: np.ndarray) -> bool:
    """Whether the residuals are small and in many places, as an unfinished iteration leaves them."""
    places = set(evidence.mismatch.place[is_broken(evidence, residuals)])
    return len(places) > 1 and abs(residuals).max() < 0.05 * evidence.case.total_load_mva


def likely_slack_places(evidence: Evidence, as_given: OperatingPoint) -> set[int]:
    """Where a solver is likely to hold the voltage, so that whatever it miscounts is taken up there."""
    case = evidence.case
    buses = {str(case.reference_bus), str(case.bus[0].id)}
    for (bus, _), angle in zip(as_given.terminals, as_given.va_degree, strict=False):
        if angle == 0:
            buses.add(str(bus))
    return {place for bus, place in evidence.mismatch.place_of_bus.items() if str(bus) in buses}


def known_imbalance(evidence: Evidence, case: Case, residuals: np.ndarray) -> str:
    """The advice for ``power-imbalance``, if generation misses load and losses by an amount that tells why; or ""."""
    mismatch = evidence.mismatch
    if is_broken(evidence, residuals)[~mismatch.is_balance].any():
        return ""
    totals = power_totals(mismatch, residuals)
    beyond = sum(mismatch.asked_mva(unit, case.sensed_bus(unit)) - mismatch.output_mva(unit) for unit in case.dg)
    in_branches = mismatch.drawn_mva([row for row in (*case.line, *case.trafo) if not getattr(row, "is_switch", False)])
    amounts = {"what the limits hold back: a unit at its limit still counts as if it followed its law": beyond}
    for name, losses in (("the losses", totals.losses), ("the branches' losses", in_branches)):
        amounts[f"{name}, which are left out of the balance"] = losses
        amounts[f"twice {name}, which enter the balance with the wrong sign"] = 2 * losses
        amounts[f"{name}, which are counted twice"] = -losses
    if _only_bus(evidence, residuals) is not None:
        nominal = sum(complex(load.p_mw, load.q_mvar) for load in case.load)
        amounts["the change of the loads from their nominal power"] = mismatch.drawn_mva(case.load) - nominal
    for part, unit, update in ((np.real, "MW", "frequency"), (np.imag, "Mvar", "voltage")):
        short = -float(part(totals.surplus))
        if abs(short) < 10 * evidence.limits["p_mw"]:
            continue
        for meaning, amount in amounts.items():
            if abs(short - part(amount)) <= SAME_AMOUNT * abs(short):
                how = "short of" if short > 0 else "above"
                found = f"Every law holds, but generation is {abs(short):.3g} {unit} {how} load and losses."
                return f"{found} That is {meaning}.{_taken_up(evidence, residuals)} Mend the update of the {update}."
    return ""


def slack_imbalance(evidence: Evidence, residuals: np.ndarray, as_given: OperatingPoint) -> str:
    """The advice for ``power-imbalance``, if all holds but the balance of one bus; or ""."""
    mismatch = evidence.mismatch
    place = _only_bus(evidence, residuals)
    if place is None or abs(power_totals(mismatch, residuals).surplus) < LEAST_IMBALANCE * evidence.case.total_load_mva:
        return ""
    part = mismatch.part(evidence.case, [place])
    is_likely = place in likely_slack_places(evidence, as_given)
    for table in DEVICE_TABLES:
        here = getattr(part, table)
        has_others = len(getattr(evidence.case, table)) > len(here)
        if here and not (is_likely and has_others):
            return ""  # a bug in the code for these devices would look the same
    return (
        f"Every other equation holds.{_taken_up(evidence, residuals)} An islanded grid has no slack bus: the frequency "
        "and the voltage must move until the units cover load and losses. Check what their updates count, and that "
        "they have settled."
    )


def _only_bus(evidence: Evidence, residuals: np.ndarray) -> int | None:
    """The place of the one bus whose balance breaks, if nothing else does."""
    mismatch = evidence.mismatch
    worst = int(abs(residuals).argmax())
    place = int(mismatch.place[worst])
    is_quiet = abs(residuals) <= np.maximum(mismatch.noise, ONE_BUS_ALONE * abs(residuals[worst]))
    is_sharp = abs(residuals[worst]) > 100 * mismatch.noise[mismatch.is_balance].max()
    if mismatch.is_balance[worst] and is_sharp and is_quiet[mismatch.place != place].all():
        return place
    return None


def _taken_up(evidence: Evidence, residuals: np.ndarray) -> str:
    place = _only_bus(evidence, residuals)
    if place is None:
        return ""
    bus = next(bus for bus, own in evidence.mismatch.place_of_bus.items() if own == place)
    short = -power_totals(evidence.mismatch, residuals).surplus
    amounts = f"{round(short.real, 9):.3g} MW and {round(short.imag, 9):.3g} Mvar"
    return f" Bus {bus} takes up {amounts} that nothing generates."


def other_solution(evidence: Evidence, case: Case, usual: OperatingPoint | None) -> Diagnosis | None:
    """Name a result that solves ``case``, and yet is far from its ``usual`` solution."""
    if usual is None or not usual.converged or abs(evidence.observed.errors(usual)).max(initial=0) < FAR_APART:
        return None
    if np.nanmin(evidence.point.vm_pu) < LOW_BRANCH * usual.vm_pu.min():
        advice = (
            "The result solves the equations, but on the unstable low-voltage branch. Start from 1 pu at every bus and "
            "limit the size of a step."
        )
        return Diagnosis({"low-voltage-solution": advice}, is_complete=True)
    advice = (
        "The result satisfies every equation, but it is another solution than the one that normal operation leads to. "
        "That happens most when every unit is at a limit. Solve without limits first, and then close them in."
    )
    return Diagnosis({"other-solution": advice}, is_complete=True)


def low_voltage_beside(evidence: Evidence, case: Case) -> Diagnosis | None:
    """Whether a result that solves a mistaken ``case`` is, besides, on its low-voltage branch."""
    if evidence.truth is None or evidence.point.vm_pu.min() > LOW_BRANCH * evidence.truth.vm_pu.min():
        return None
    found = other_solution(evidence, case, newton(case, max_iterations=15))
    return found if found and "low-voltage-solution" in found.causes else None


def is_beside_a_solution(evidence: Evidence) -> bool:
    """Whether Newton's method, started from a partial result, ends on a solution that gives its numbers."""
    assert evidence.truth is not None
    given = filled(evidence.case, evidence.point)
    if not (given.vm_pu > 0).all():
        return False
    start = {}
    for name in ("va_degree", "p_mw", "q_mvar"):
        start[name] = np.where(np.isfinite(getattr(given, name)), getattr(given, name), getattr(evidence.truth, name))
    point = replace(given, f_hz=given.f_hz if (given.f_hz or 0) > 0 else evidence.truth.f_hz, **start)
    for _ in range(MOST_STEPS_TO_A_SOLUTION):
        stepped = Equations(evidence.case, point).stepped()
        if stepped is None or not np.isfinite(stepped.vm_pu).all():
            return False
        if abs(evidence.observed.of(stepped) - evidence.observed.of(evidence.truth)).max() < 1e-4:
            return False  # it is going to the usual one
        if abs(stepped.voltage - point.voltage).max() < 1e-9:
            return bool(abs(evidence.observed.errors(stepped)).max() <= 1)
        point = stepped
    return False


def wrong_losses(evidence: Evidence, failing: Sequence[Row]) -> str:
    """The advice for ``wrong-losses``, if the reported losses are not those of the result's own numbers; or ""."""
    sentences = []
    for row in failing:
        if not row.quantity.startswith("loss"):
            continue
        # A slight mistake elsewhere can move the losses beyond their tolerance, and each unit's share of them less.
        outputs = evidence.point.p_mw if row.quantity == "loss_mw" else evidence.point.q_mvar
        if row.share <= (len(evidence.case.dg) + 1 if len(outputs) else 100) and not _differs(evidence, row):
            continue
        sentence = f"{row.quantity} is {row.value:.6g}, where they are {row.reference:.6g} {row.unit}"
        factor = usual_factor(row.value / row.reference) if row.reference else None
        sentences.append(f"{sentence} (a factor of {factor.value:.4g})" if factor else sentence)
    if not sentences or not len(evidence.point.vm_pu):
        return ""
    return (
        f"The operating point is right, and only the losses are wrong: {'; '.join(sentences)}. Losses are all that "
        "lines, transformers and coupling impedances take, in three phases, with charging and iron loss."
    )


def _differs(evidence: Evidence, row: Row) -> bool:
    """Whether a reported loss is not the result's own generation less its load."""
    if not evidence.is_whole or evidence.is_rounded:
        return False
    totals = power_totals(evidence.mismatch, evidence.mismatch.residuals)
    return abs(totals.surplus) < 0.1 * abs(row.error)
