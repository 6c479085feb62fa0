"""The batch solver on a batch of one, so that the harness checks its kernel like any other solver."""

import math
from dataclasses import replace

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..batch.call import MAX_ITERATIONS, TOLERANCE, check_settings
from ..batch.result import Tables
from ..interface import solver


def _compile() -> None:
    from ..batch.compiler import compiled_kernel

    compiled_kernel()


@solver("fast", lacks="three-phase")
def _fast(case: Case, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS) -> OperatingPoint:
    """Newton's method on the current mismatch, compiled: the kernel of solve_batch."""
    from ..batch.plan import plan_for

    check_settings(tolerance, max_iterations=max_iterations)
    plan = plan_for(case)
    out = Tables.empty(plan.network, 1, residuals=max_iterations + 1)
    plan.fill(out, plan.own, tolerance, max_iterations)
    f_hz, loss_mw, loss_mvar, iterations = out.summary[0].tolist()
    residuals = tuple(out.residuals[0, 1 : int(iterations) + 1].tolist())
    if math.isnan(f_hz):
        ran_out = iterations == max_iterations
        cause = f"no solution within {max_iterations} iterations" if ran_out else "the Jacobian is singular"
        return not_converged(cause, residuals)
    return OperatingPoint(
        iterations=len(residuals),
        residuals=residuals,
        f_hz=f_hz,
        terminals=case.terminals,
        vm_pu=out.vm_pu[0],
        va_degree=out.va_degree[0],
        dg_bus=tuple(unit.bus for unit in case.dg),
        p_mw=out.p_mw[0],
        q_mvar=out.q_mvar[0],
        loss_mw=loss_mw,
        loss_mvar=loss_mvar,
    )


fast = replace(_fast, prepare=_compile)
