"""MNR, the modified Newton-Raphson method of Mumtaz et al., as Kumar et al. (2022) outline it.

The outline: Newton-Raphson in polar form with no slack bus, droop buses, and frequency as an unknown.
Ours: the units' outputs are unknowns beside the voltages; a unit is held at a limit while its law, taken
at the present iterate, lies beyond it; the stopping test is on the step. Every step is a full one.
A root that is no operating point is reported as no-convergence (see ``plausibility``).
"""

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..common.newton_system import System, newton_step
from ..common.plausibility import unless_far
from ..interface import solver


@solver(lacks=["three-phase"])
def mnr(case: Case, tolerance: float = 1e-9, max_iterations: int = 30) -> OperatingPoint:
    """Modified Newton-Raphson: full steps, no step control."""
    system = System(case)
    x = system.flat_start()
    residuals = []
    for _ in range(max_iterations):
        held = system.saturated(x)
        step = newton_step(system.jacobian(system.slopes(x), held), system.residual(x, held))
        x = x + step
        if not system.is_physical(x):
            return not_converged("diverged: a voltage or the frequency left its range", residuals)
        residuals.append(abs(system.residual(x, system.saturated(x))).max())
        if system.step_size(step) < tolerance:
            return unless_far(case, system.point(x, residuals))
    return not_converged(f"no solution within {max_iterations} iterations", residuals)
