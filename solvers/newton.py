"""Newton's method on the whole model, balanced or three-phase. This is droopcheck's own yardstick."""

from collections.abc import Iterator

import numpy as np

from ..cases.model import Case
from ..cases.point import OperatingPoint, not_converged
from .interface import solver
from .system import AT_MAX, AT_MIN, FREE, System, newton_step

LONGEST_STEP = 0.3  # in pu of voltage or frequency
ROUNDING = 1e-10


@solver()
def newton(case: Case, tolerance: float = 1e-9, max_iterations: int = 50) -> OperatingPoint:
    """Newton's method with an analytic sparse Jacobian, step control and limits."""
    system = System(case)
    return iterate(system, system.flat_start(), tolerance, max_iterations)


def iterate(system: System, x: np.ndarray, tolerance: float = 1e-9, max_iterations: int = 50) -> OperatingPoint:
    held, residuals = np.full(len(system.laws.s0), FREE), []
    for _ in range(max_iterations):
        step, held, is_settled = _limited_step(system, x, held)
        if not np.isfinite(step).all():
            return not_converged("the Jacobian is singular", residuals)
        is_last = is_settled and system.step_size(step) < tolerance
        x = x + step * (1.0 if is_last else _step_length(system, x, step, held))
        residuals.append(abs(system.residual(x, held)).max())
        if is_last:
            return system.point(x, residuals)
    return not_converged(f"no solution within {max_iterations} iterations", residuals)


def _limited_step(system: System, x: np.ndarray, held: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """The Newton step, with the limits settled on the linear model before it is taken.

    It searches, from the present set of held outputs, for one in which no free output passes a limit
    and no held one is pushed back inside. If it finds none, it returns the step that came nearest.
    """
    slopes, seen, tried, pending = system.slopes(x), set(), [], [held]
    while pending and len(seen) < 10 + 4 * len(held):
        held = pending.pop()
        if held.tobytes() in seen:
            continue
        seen.add(held.tobytes())
        step = newton_step(system.jacobian(slopes, held), system.residual(x, held))
        wanted, excess = _wanted(system, x + step, held)
        if (wanted == held).all() and system.is_physical(x + step):
            return step, held, True
        tried.append((excess.sum() if system.is_physical(x + step) else np.inf, step, held))
        pending += reversed(list(_moves(held, wanted, excess)))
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
    """Every change at once, which is usually right; failing that, one at a time, worst first."""
    yield wanted
    for k in np.argsort(-excess)[: np.count_nonzero(excess)]:
        yield np.where(np.arange(len(held)) == k, wanted, held)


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
