"""The known mistakes that a passing result is too thin, or too rounded, to rule out."""

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...solvers.methods.newton import newton
from ..comparison.rows import DEFAULT
from ..verdict.certified_reference import CertifiedReference
from ..verdict.judgement import Judgement
from .known_mistakes import known_mistakes
from .mismatch import IMPOSSIBLE
from .mistake import WRONG_DATA
from .observed import Observed, tolerances_of
from .sensitivity import Sensitivity

TYPICAL_FACTOR = 2.0  # for a mistake whose factor is fitted
LEAST_EFFECT = 0.1  # in default tolerances: a mistake that moves the solution by less is none in this case
NEARLY_HIDDEN = 5  # in tolerances: a mistake that moves the result by more, to first order, is not solved


def mistakes_not_ruled_out(case: Case, result: Judgement, against: CertifiedReference) -> list[str]:
    """The causes that would make this case's solution wrong, and yet would give the numbers of a result that passed.

    Args:
        case: The case.
        result: A pass. Its rows tell what was compared, and to what tolerance.
        against: The reference that it was compared with.

    Returns:
        The ids of those causes. There are none for a result that is whole and is held to the default tolerances.
    """
    truth = against.point
    if result.verdict != "pass" or truth is None or truth.f_hz is None:
        return []
    rows = [row for row in result.rows if row.check == against.tool]
    limits = DEFAULT.limits(case)
    widest = dict(limits)
    for row in rows:
        widest[row.quantity] = max(widest.get(row.quantity, 0), row.tolerance)
    observed = Observed(case, result.point, tolerances_of(rows), widest)
    whole = Observed(case, truth, {}, limits)
    if len(observed.given) == len(whole.given) and (observed.tolerance <= whole.tolerance).all():
        return []

    losses = [row for row in rows if row.quantity.startswith("loss")]

    def is_hidden(solution: OperatingPoint) -> bool:
        if not solution.converged or solution.terminals != case.terminals:
            return False
        if any(abs(row.value - getattr(solution, row.quantity)) > row.tolerance for row in losses):
            return False
        matters = abs(whole.errors(solution)).max() > LEAST_EFFECT
        return matters and abs(observed.errors(solution)).max(initial=0) <= 1

    with np.errstate(all="ignore"):
        try:
            sensitivity = Sensitivity(case, truth, observed)
        except RuntimeError:
            return []
        causes = []
        tried = set()
        for mistake in known_mistakes(case, truth.f_hz / case.f_hz):
            if (
                mistake.cause in causes or mistake.cause == WRONG_DATA
            ):  # which is never ruled out, and would say nothing
                continue
            try:
                changed = mistake.change(case, *[TYPICAL_FACTOR] * len(mistake.start))
                if changed is case or changed in tried:
                    continue
                tried.add(changed)
                response = sensitivity.response(case, changed)
                if response is None or abs(response).max(initial=0) > NEARLY_HIDDEN:
                    continue
                if is_hidden(newton(changed, max_iterations=15)):
                    causes.append(mistake.cause)
            except IMPOSSIBLE:
                continue
    return causes
