"""A case's stability in one line, for the reports of other commands. It never changes a verdict."""

import numpy as np

from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...references.dynamics.assumptions import TimeConstants, describe, not_covered
from ...references.dynamics.equilibrium import equilibrium_at
from ...references.dynamics.model import Model
from ...references.dynamics.modes import finding, least_damped

# The eigenvalues of this many states take about half a second, and the time grows with the cube.
MOST_STATES = 1000
MOST_BUSES = 500  # a larger case has more states than that, so its model is not even built
TOO_LARGE = "the case is large, so run droopcheck stability"
MEANING = (
    "A finding on stability holds for the unit models and the assumed values that it names. It says nothing of whether "
    "a load flow or a paper is right, or of a microgrid with other controls."
)


class NotComputed(Exception):
    """With the reason."""


def stability_line(case: Case, point: OperatingPoint | None) -> str:
    """Whether the microgrid could stay at its operating point, and under what assumptions.

    Args:
        case: Any case.
        point: Its certified solution, if it has one.

    Returns:
        One line. If stability was not computed, it says why.
    """
    if point is None or not point.converged:
        return "Stability was not computed: there is no operating point."
    reason = not_covered(case)
    if reason:
        return f"Stability was not computed: {reason}."
    times = TimeConstants()
    try:
        mode = least_damped_mode(case, point, times)
    except NotComputed as reason:
        return f"Stability was not computed: {reason}."
    return finding(mode, describe(case, times))


def least_damped_mode(case: Case, point: OperatingPoint, times: TimeConstants) -> complex:
    """The eigenvalue that decides whether a case, which the model covers, is stable at a solution.

    Raises:
        NotComputed: If it would take long, or the model has no steady state there.
    """
    if len(case.bus) > MOST_BUSES:
        raise NotComputed(TOO_LARGE)
    try:
        model = Model(case, times)
        if model.layout.size > MOST_STATES:
            raise NotComputed(TOO_LARGE)
        return least_damped(model, equilibrium_at(model, point).jacobian)
    except (InputError, RuntimeError, np.linalg.LinAlgError) as error:  # the last two come from a singular circuit
        raise NotComputed("the time-domain model has no steady state of its own at this point") from error
