"""The batch solver on a batch of one, so that the harness checks its kernel like any other solver."""

from dataclasses import replace

from ...cases.model import Case
from ...cases.point import OperatingPoint, not_converged
from ..batch.result import Tables
from ..batch.settings import FARTHEST, MAX_ITERATIONS, SUPPORTS, TOLERANCE, check_settings
from ..interface import solver

FAR_ROOT = (
    f"it reached a root that is no operating point: the frequency or a voltage is over {FARTHEST:g} pu from nominal, "
    "or is far from nominal with every P or every Q at a limit"
)


def _compile() -> None:
    from ..batch.compiler import compiled_kernel

    compiled_kernel()


@solver("fast", lacks="three-phase", supports=SUPPORTS)
def _fast(case: Case, tolerance: float = TOLERANCE, max_iterations: int = MAX_ITERATIONS) -> OperatingPoint:
    """Newton's method on the current mismatch, compiled: the kernel of solve_batch."""
    from ..batch.plan import plan_for

    check_settings(tolerance, max_iterations=max_iterations)
    plan = plan_for(case)
    out = Tables.empty(plan.network, 1, residuals=max_iterations + 1)
    plan.fill(out, plan.own, tolerance, max_iterations)
    result = out.result(currents=False)
    iterations = int(result.iterations[0])
    residuals = tuple(out.residuals[0, 1 : iterations + 1].tolist())
    if out.column("is_far")[0]:
        return not_converged(FAR_ROOT, residuals)
    if not result.converged[0] and iterations == max_iterations:
        return not_converged(f"no solution within {max_iterations} iterations", residuals)
    if not result.converged[0]:
        return not_converged("the Jacobian is singular", residuals)
    return OperatingPoint(
        iterations=iterations,
        residuals=residuals,
        f_hz=float(result.f_hz[0]),
        terminals=case.terminals,
        vm_pu=result.vm_pu[0],
        va_degree=result.va_degree[0],
        dg_bus=tuple(unit.bus for unit in case.dg),
        p_mw=result.p_mw[0],
        q_mvar=result.q_mvar[0],
        loss_mw=float(result.loss_mw[0]),
        loss_mvar=float(result.loss_mvar[0]),
    )


fast = replace(_fast, prepare=_compile)
