"""Newton's method on the whole model, balanced or three-phase. This is droopcheck's own yardstick."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...cases.features import features
from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.newton_system import AT_MAX, AT_MIN, FREE, System, newton_step
from ..interface import solver

LONGEST_STEP = 0.3  # in pu of voltage or frequency
ROUNDING = 1e-10
STAGES = 8


class _End(NamedTuple):
    """Where an iteration ended. ``failure`` is empty at a solution."""

    x: np.ndarray
    held: np.ndarray
    residuals: list[float]
    failure: str = ""


@solver()
def newton(case: Case, tolerance: float = 1e-9, max_iterations: int = 50) -> OperatingPoint:
    """Newton's method with an analytic sparse Jacobian, step control and limits."""
    system = System(case)
    end = _iterate(system, system.flat_start(), tolerance, max_iterations)
    # With every P or every Q at a limit, there can be several solutions, and a flat start may lead to none.
    is_doubtful = end.failure or (end.held != FREE).reshape(2, -1).all(axis=1).any()
    if is_doubtful and "limits" in features(case):
        again = _closing_in(case, tolerance, max_iterations)
        end = end if again.failure else again._replace(residuals=end.residuals + again.residuals)
    return _point(system, end)


def solve_from(system: System, x: np.ndarray, max_iterations: int) -> OperatingPoint:
    """The solution that Newton's method reaches from ``x``."""
    return _point(system, _iterate(system, x, 1e-9, max_iterations))


def _point(system: System, end: _End) -> OperatingPoint:
    return not_converged(end.failure, end.residuals) if end.failure else system.point(end.x, end.residuals)


def _iterate(system: System, x: np.ndarray, tolerance: float, max_iterations: int) -> _End:
    held, residuals = np.full(len(system.laws.s0), FREE), []
    for _ in range(max_iterations):
        step, held, is_settled = _limited_step(system, x, held)
        if not np.isfinite(step).all():
            return _End(x, held, residuals, "the Jacobian is singular")
        is_last = is_settled and system.step_size(step) < tolerance
        length = 1.0 if is_last else _step_length(system, x, step, held)
        x = x + step * length
        residuals.append(abs(system.residual(x, held)).max())
        if is_last:
            return _End(x, held, residuals)
        if not length:
            return _End(x, held, residuals, "no step lessens the mismatch")
    return _End(x, held, residuals, f"no solution within {max_iterations} iterations")


def _closing_in(case: Case, tolerance: float, max_iterations: int) -> _End:
    """Solve without limits, then move the limits in by stages: the solution that normal operation leads to."""
    system = System(case)
    laws = system.laws
    system.laws = laws._replace(low=np.full_like(laws.low, -np.inf), high=np.full_like(laws.high, np.inf))
    end = _iterate(system, system.flat_start(), tolerance, max_iterations)
    free, residuals = end.x[system.outputs], end.residuals
    beyond = free - np.clip(free, laws.low, laws.high)
    for slack in np.linspace(1, 0, STAGES + 1)[1:]:
        if end.failure:
            break
        system.laws = laws._replace(
            low=laws.low + slack * np.minimum(beyond, 0), high=laws.high + slack * np.maximum(beyond, 0)
        )
        end = _iterate(system, end.x, tolerance, max_iterations)
        residuals = residuals + end.residuals
    return end._replace(residuals=residuals)


def _limited_step(system: System, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """The Newton step, with the limits settled on the linear model before it is taken.

    It searches, from the present set of held outputs, for one in which no free output passes a limit
    and no held one is pushed back inside. If it finds none, it returns the step that came nearest.
    """
    slopes, seen, tried, pending = system.slopes(x), set(), [], deque([held])
    while pending and len(seen) < 10 + 4 * len(held):
        held = pending.popleft()
        if held.tobytes() in seen:
            continue
        seen.add(held.tobytes())
        step = newton_step(system.jacobian(slopes, held), system.residual(x, held))
        wanted, excess = _wanted(system, x + step, held)
        if (wanted == held).all() and system.is_physical(x + step):
            return step, held, True
        tried.append((excess.sum() if system.is_physical(x + step) else np.inf, step, held))
        first, *others = _moves(held, wanted, excess)
        pending.appendleft(first)
        pending += others
    _, step, held = min(tried, key=lambda attempt: attempt[0])
    return step, held, False


def _wanted(system: System, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each output belongs at ``x``, and by how much it is out of place."""
    s, laws, slack = x[system.outputs], system.laws, ROUNDING * system.scale
    outside = np.maximum(s - laws.high, laws.low - s)
    inward = -held * system.push(x) * (laws.low < laws.high)
    excess = np.nan_to_num(np.maximum(np.where(held == FREE, outside, inward) - slack, 0))
    return np.where(excess > 0, np.where(held != FREE, FREE, np.where(s > laws.high, AT_MAX, AT_MIN)), held), excess


def _moves(held: np.ndarray, wanted: np.ndarray, excess: np.ndarray) -> Iterator[np.ndarray]:
    """Every change at once, which is usually right; failing that, one at a time, worst first; then swaps."""
    yield wanted
    index = np.arange(len(held))
    for k in np.argsort(-excess)[: np.count_nonzero(excess)]:
        yield np.where(index == k, wanted, held)
    # Holding the last free P or Q leaves nothing to balance the grid, so another must be let go in its place.
    for k in np.flatnonzero((held == FREE) & (excess > 0)):
        for other in np.flatnonzero((held != FREE) & (index // (len(held) // 2) == k // (len(held) // 2))):
            yield np.where(index == k, wanted, np.where(index == other, FREE, held))


def _step_length(system: System, x: np.ndarray, step: np.ndarray, held: np.ndarray) -> float:
    """Halve a step that leaves the physical region or makes the mismatch much worse."""
    length = min(1.0, LONGEST_STEP / max(abs(step[system.n : system.w + 1]).max(), ROUNDING))
    # The mismatch may rise for a step: across a small impedance a good step can leave a large one.
    allowed = max(np.linalg.norm(system.residual(x, held)), system.scale)
    for _ in range(12):
        trial = x + length * step
        if system.is_physical(trial) and np.linalg.norm(system.residual(trial, held)) <= allowed:
            return length
        length /= 2
    return 0.0
