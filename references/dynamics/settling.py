"""The operating point at which a simulation from rest settles. No load flow has any part in it."""

from collections import deque
from dataclasses import replace

import numpy as np

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from .assumptions import TimeConstants, describe, not_covered
from .equilibrium import nearest_equilibrium, newton_step, operating_point
from .integration import Diverged, steps
from .model import Model
from .modes import is_damped, least_damped, mode_text

# Of each step, in pu. Only the end matters here, and the integrator's error dies away with the transient.
TOLERANCE = 1e-4
SETTLED = 1e-10  # pu: the largest distance of any state from the equilibrium
FIRST_STRETCH_S = 1.0  # each further stretch is twice as long
LONGEST_S = 4096.0
MOST_STEPS = 20_000  # in all
STEPS_BETWEEN_LOOKS = 200  # at whether an oscillation can ever end


class _Unsettled(Exception):
    """With what the simulation did instead."""


def settle(case: Case, times: TimeConstants | None = None) -> OperatingPoint:
    """Simulates a case from rest until it has settled.

    Args:
        case: The microgrid.
        times: The assumed time constants; by default the usual ones.

    Returns:
        The last state of the simulation, whose ``message`` names the assumptions. It has the status
        ``no-convergence`` if the run diverges or does not settle, and ``unsupported`` if the model does not cover
        the case.
    """
    reason = not_covered(case)
    if reason:
        return OperatingPoint(status="unsupported", message=reason)
    times = times or TimeConstants()
    assumed = f"under these assumptions: {', '.join(describe(case, times))}"
    model = Model(case, times)
    try:
        x = _run_until_settled(model)
    except _Unsettled as reason:
        return not_converged(f"the simulation from rest {reason}, {assumed}")
    return replace(operating_point(model, x), message=f"settled from rest, {assumed}")


def _run_until_settled(model: Model) -> np.ndarray:
    """The last states. The time is not told: long steps damp a faint ringing sooner than the circuit would."""
    x = model.at_rest()
    t_s = 0.0
    recent = deque(maxlen=STEPS_BETWEEN_LOOKS)
    count = 0
    while t_s < LONGEST_S:
        start_s = t_s
        try:
            for integrator in steps(model, x, max(start_s, FIRST_STRETCH_S), TOLERANCE):
                x = integrator.y
                t_s = start_s + integrator.t
                recent.append(x)
                count += 1
                if count % STEPS_BETWEEN_LOOKS == 0 and start_s > 0:
                    _stop_if_circling(model, np.array(recent), t_s)
                if count > MOST_STEPS:
                    raise _Unsettled(f"still oscillates at {t_s:.3g} s")
        except Diverged as sign:
            raise _Unsettled(f"diverged at {t_s:.3g} s ({sign})") from None
        jacobian = model.jacobian(x)
        if abs(newton_step(model, x, jacobian)).max() < SETTLED:  # the step is only measured, never taken
            # An implicit integrator with long steps can come to rest where a real microgrid would not stay.
            mode = least_damped(model, jacobian)
            if not is_damped(mode):
                raise _Unsettled(f"ends at a point that is not stable (mode {mode_text(mode)} 1/s)")
            return x
    raise _Unsettled(f"has not settled in {LONGEST_S:g} s")


def _stop_if_circling(model: Model, recent: np.ndarray, t_s: float) -> None:
    """An oscillation round an unstable equilibrium will never settle, so it need not be followed further."""
    centre = recent.mean(axis=0)
    with np.errstate(all="ignore"):
        found = nearest_equilibrium(model, centre)
    if found is None or abs(found.x - centre).max() > np.ptp(recent, axis=0).max():
        return
    mode = least_damped(model, found.jacobian)
    if not is_damped(mode):
        raise _Unsettled(
            f"still oscillates at {t_s:.3g} s round a point that is not stable (mode {mode_text(mode)} 1/s)"
        )
