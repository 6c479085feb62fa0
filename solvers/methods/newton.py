"""Newton's method on the whole model, balanced or three-phase. This is droopcheck's own yardstick.

An array called ``held`` says of each output (every unit's P, then every unit's Q) whether it follows its droop
law (``FREE``) or stands at a limit (``AT_MAX``, ``AT_MIN``).
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...cases.features import FEATURES
from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.newton_system import AT_MAX, AT_MIN, FREE, System, newton_step
from ..interface import solver

TOLERANCE = 1e-9
LONGEST_STEP = 0.3  # in pu of voltage or frequency
MOST_HALVINGS = 12  # of one step
ROUNDING = 1e-10  # an output may pass its limit by this share of the load
STAGES = 8  # in which the limits are moved in


@dataclass(frozen=True)
class _Outcome:
    """Where an iteration ended. ``failure`` is empty at a solution."""

    x: np.ndarray
    held: np.ndarray
    residuals: list[float]
    failure: str = ""


@dataclass(frozen=True)
class _Step:
    """A Newton step with these outputs held. ``violation`` is the sum by which they are out of place after it."""

    change: np.ndarray
    held: np.ndarray
    violation: float
    is_settled: bool


@solver(supports=[name for name, feature in FEATURES.items() if feature.is_opt_in])
def newton(case: Case, tolerance: float = TOLERANCE, max_iterations: int = 50) -> OperatingPoint:
    """Newton's method with an analytic sparse Jacobian, step control and limits.

    Args:
        case: The microgrid.
        tolerance: It stops when no voltage, angle or frequency changes by more than this, in pu.
        max_iterations: The most that one attempt may take.

    Returns:
        The solution, or a point whose status is "no-convergence" and whose message says why.
    """
    system = System(case)
    outcome = _iterate(system, system.flat_start(), tolerance, max_iterations)
    # With every P or every Q at a limit, there can be several solutions, and a flat start may lead to none.
    p_is_held, q_is_held = (outcome.held != FREE).reshape(2, -1)
    is_doubtful = outcome.failure or p_is_held.all() or q_is_held.all()
    if is_doubtful and FEATURES["limits"].is_used(case):
        second = _with_limits_moved_in(case, tolerance, max_iterations)
        if not second.failure:
            outcome = replace(second, residuals=outcome.residuals + second.residuals)
    return _point(system, outcome)


def solve_from(system: System, x: np.ndarray, max_iterations: int) -> OperatingPoint:
    """The solution that Newton's method reaches from the unknowns ``x``, or no-convergence."""
    return _point(system, _iterate(system, x, TOLERANCE, max_iterations))


def _point(system: System, outcome: _Outcome) -> OperatingPoint:
    if outcome.failure:
        return not_converged(outcome.failure, outcome.residuals)
    return system.point(outcome.x, outcome.residuals)


def _iterate(system: System, x: np.ndarray, tolerance: float, max_iterations: int) -> _Outcome:
    held = np.full(len(system.laws.s0), FREE)
    residuals = []
    for _ in range(max_iterations):
        step = _step_within_limits(system, x, held)
        held = step.held
        if not np.isfinite(step.change).all():
            return _Outcome(x, held, residuals, "the Jacobian is singular")
        is_last = step.is_settled and system.step_size(step.change) < tolerance
        length = 1.0 if is_last else _step_length(system, x, step)
        x = x + step.change * length
        residuals.append(abs(system.residual(x, held)).max())
        if is_last:
            return _Outcome(x, held, residuals)
        if not length:
            return _Outcome(x, held, residuals, "no step lessens the mismatch")
    return _Outcome(x, held, residuals, f"no solution within {max_iterations} iterations")


def _with_limits_moved_in(case: Case, tolerance: float, max_iterations: int) -> _Outcome:
    """Solve without limits, then move the limits in by stages: the solution that normal operation leads to."""
    system = System(case)
    laws = system.laws
    system.laws = replace(laws, low=np.full_like(laws.low, -np.inf), high=np.full_like(laws.high, np.inf))
    outcome = _iterate(system, system.flat_start(), tolerance, max_iterations)
    residuals = outcome.residuals
    unlimited = outcome.x[system.outputs]
    beyond = unlimited - np.clip(unlimited, laws.low, laws.high)
    for share_left in np.linspace(1, 0, STAGES + 1)[1:]:
        if outcome.failure:
            break
        low = laws.low + share_left * np.minimum(beyond, 0)
        high = laws.high + share_left * np.maximum(beyond, 0)
        system.laws = replace(laws, low=low, high=high)
        outcome = _iterate(system, outcome.x, tolerance, max_iterations)
        residuals = residuals + outcome.residuals
    return replace(outcome, residuals=residuals)


def _step_within_limits(system: System, x: np.ndarray, held: np.ndarray) -> _Step:
    """The Newton step, with the limits settled on the linear model before it is taken.

    It searches, from the present set of held outputs, for one in which no free output passes a limit and no
    held one has a law that points back inside. If it finds none, it returns the step that came nearest.
    """
    slopes = system.slopes(x)
    most_tries = 10 + 4 * len(held)
    tried: dict[bytes, _Step] = {}
    pending = deque([held])
    while pending and len(tried) < most_tries:
        held = pending.popleft()
        if held.tobytes() in tried:
            continue
        change = newton_step(system.jacobian(slopes, held), system.residual(x, held))
        violation = _violations(system, x + change, held)
        wanted = _corrected(system, x + change, held, violation)
        is_physical = system.is_physical(x + change)
        if is_physical and (wanted == held).all():
            return _Step(change, held, violation=0, is_settled=True)
        total = violation.sum() if is_physical else np.inf
        tried[held.tobytes()] = _Step(change, held, total, is_settled=False)
        pending.appendleft(wanted)  # every change at once is usually right
        pending += _smaller_changes(held, wanted, violation)
    return min(tried.values(), key=lambda step: step.violation)


def _violations(system: System, x: np.ndarray, held: np.ndarray) -> np.ndarray:
    """How far each free output is beyond a limit at ``x``, and how far each held one's law points back inside."""
    laws = system.laws
    outputs = x[system.outputs]
    beyond_limit = np.maximum(outputs - laws.high, laws.low - outputs)
    has_room = laws.low < laws.high
    back_inside = -held * system.law_error(x) * has_room
    violation = np.where(held == FREE, beyond_limit, back_inside)
    return np.nan_to_num(np.maximum(violation - ROUNDING * system.scale, 0))


def _corrected(system: System, x: np.ndarray, held: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """``held``, with each output that is out of place let go, or held at the limit that it has passed."""
    limit_passed = np.where(x[system.outputs] > system.laws.high, AT_MAX, AT_MIN)
    switched = np.where(held == FREE, limit_passed, FREE)
    return np.where(violation > 0, switched, held)


def _smaller_changes(held: np.ndarray, wanted: np.ndarray, violation: np.ndarray) -> Iterator[np.ndarray]:
    """Other sets of held outputs to try: one change at a time, worst first, and then swaps."""
    for k in np.argsort(-violation)[: np.count_nonzero(violation)]:
        changed = held.copy()
        changed[k] = wanted[k]
        yield changed
    # Holding the last free P or Q leaves nothing to balance the grid, so another must be let go in its place.
    is_q = np.arange(len(held)) >= len(held) // 2
    for k in np.flatnonzero((held == FREE) & (violation > 0)):
        for other in np.flatnonzero((held != FREE) & (is_q == is_q[k])):
            swapped = held.copy()
            swapped[k] = wanted[k]
            swapped[other] = FREE
            yield swapped


def _step_length(system: System, x: np.ndarray, step: _Step) -> float:
    """Halve a step that leaves the physical region or makes the mismatch much worse. It is 0 if none will do."""
    largest = max(abs(step.change[system.magnitudes]).max(), abs(step.change[system.w]), ROUNDING)
    length = min(1.0, LONGEST_STEP / largest)
    # The mismatch may rise for a step: across a small impedance a good step can leave a large one.
    allowed = max(np.linalg.norm(system.residual(x, step.held)), system.scale)
    for _ in range(MOST_HALVINGS):
        trial = x + length * step.change
        if system.is_physical(trial) and np.linalg.norm(system.residual(trial, step.held)) <= allowed:
            return length
        length /= 2
    return 0.0
