"""Solves one case, and gives the answer only if it passes the certificate."""

from dataclasses import replace

from ...cases.model import Case, VoltageModel
from ...cases.point import OperatingPoint
from ...references.derived import reference
from ...solvers.methods.newton import newton
from ...solvers.registry import SolverLike, get_solver, is_built_in
from ..certificate.residuals import certify, is_certifiable
from ..comparison.compare import Aligned, align
from ..comparison.rows import Limits, Tolerances
from ..diagnosis.no_solution import why_unsolved
from ..execution.sandbox import Attempt
from ..execution.solver_spec import solver_spec

REFERENCE_TOOLS = ("pandapower", "power-grid-model")
SAME_ROOT = 0.01  # pu


def solve_certified(
    case: Case, solver: SolverLike, tolerances: Tolerances, timeout: float
) -> tuple[OperatingPoint, list[str]]:
    """The point, and remarks on it. One that fails the certificate comes back as not converged, with no numbers."""
    tried, model, accuracy = _solve(case, solver, timeout)
    remarks, point = tried.output.splitlines(), tried.point
    if point is None:
        return OperatingPoint(
            status="no-convergence", message=f"{tried.failure} in the solver: {tried.message}"
        ), remarks
    if model not in (None, case.q_droop_voltage):
        remarks.append(f"note: this solver solves the {model} voltage model, and is certified against that.")
    if accuracy != 1:
        remarks.append(f"note: this solver declares {accuracy:g} times the usual tolerances.")
    case = case.with_model(model)
    if point.converged:
        aligned = align(case, point)
        flaw = _flaw(case, aligned, tolerances.limits(case, accuracy))
        flaw = flaw or ("" if solver in ("newton", *REFERENCE_TOOLS) else _other_root(case, aligned.point))
        if not flaw:
            return aligned.point, remarks
        point = OperatingPoint(status="no-convergence", message=f"the solver reported convergence, but {flaw}")
    if point.status == "no-convergence":
        point = replace(point, message=f"{point.message or 'no solution found'}. {why_unsolved(case)}")
    return point, remarks


def _flaw(case: Case, aligned: Aligned, limits: Limits) -> str:
    if aligned.unmatched or not is_certifiable(aligned.point):
        return "its answer is not whole, or holds values that are not finite"
    if not (worst := max(certify(case, aligned.point, limits), key=lambda row: row.share)).fails:
        return ""
    gap = f"{worst.error:.3g} {worst.unit}"
    return f"its answer fails the certificate: {worst.quantity} at {worst.element} is off by {gap}"


def _other_root(case: Case, point: OperatingPoint) -> str:
    """The certificate holds at every root of the equations, the low-voltage one too."""
    usual = newton(case)
    if not usual.converged:
        return ""
    apart = max(abs(usual.vm_pu - point.vm_pu).max(), abs((usual.f_hz or 0) - (point.f_hz or 0)) / case.f_hz)
    own, other = (f"lowest voltage {x.vm_pu.min():.3f} pu at {x.f_hz:.4g} Hz" for x in (point, usual))
    return f"its answer is another root of the equations ({own}; newton has {other})" if apart > SAME_ROOT else ""


def _solve(case: Case, solver: SolverLike, timeout: float) -> tuple[Attempt, VoltageModel | None, float]:
    """The attempt, with the model and the accuracy that the solver declares."""
    if solver in REFERENCE_TOOLS:
        found = reference(case)
        note = f"note: {'stored' if found.is_stored else 'live'} result of {found.tool} {found.version}."
        return Attempt(found.point, output=note), None, 1.0
    if is_built_in(solver):
        own = get_solver(solver)
        return Attempt(own(case)), own.model, own.accuracy
    spec = solver_spec(solver, timeout)
    with spec.sandbox(timeout) as sandbox:
        return sandbox.solve(case), spec.model, spec.accuracy
