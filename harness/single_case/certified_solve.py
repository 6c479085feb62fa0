"""Solves one case, and gives the answer only if it passes the certificate and is the operating point."""

from dataclasses import replace
from typing import NamedTuple

from ...cases.model import Case, VoltageModel
from ...cases.point import OperatingPoint
from ...references.derived import reference
from ...solvers.registry import SolverLike, get_solver, is_built_in
from ..certificate.residuals import certify, is_certifiable
from ..comparison.compare import Aligned, align
from ..comparison.rows import Limits, Tolerances
from ..diagnosis.no_solution import why_unsolved
from ..execution.sandbox import Attempt
from ..execution.solver_spec import TIMEOUT, solver_spec
from .far_roots import is_near_nominal, why_not_operating_point

REFERENCE_TOOLS = ("pandapower", "power-grid-model", "opendss")
TIME_DOMAIN = "time-domain"
FAR_FROM_NOMINAL = (
    "note: this point is far from nominal, yet raising the load from nothing leads to it. Check the gains and loads."
)


class CertifiedSolution(NamedTuple):
    """A point that is converged only if it is certified, and the lines to show beside it."""

    point: OperatingPoint
    remarks: list[str]


class _Answer(NamedTuple):
    """What a solver did, and what it declares of itself."""

    attempt: Attempt
    model: VoltageModel | None = None
    accuracy: float = 1.0


def solve_certified(
    case: Case, solver: SolverLike, tolerances: Tolerances, timeout: float = TIMEOUT
) -> CertifiedSolution:
    """Solves a case, and checks the answer against the equations.

    Args:
        case: The microgrid.
        solver: Any solver; a reference tool, such as ``"pandapower"``; or ``"time-domain"``.
        tolerances: Those of the certificate.
        timeout: The seconds that a user's solver may take.

    Returns:
        The point, and remarks on it. An answer that fails the certificate, or is another root of the equations than
        the operating point, comes back as not converged, with the reason and no numbers.

    Raises:
        InputError: If the solver cannot be found.
    """
    answer = _solve(case, solver, timeout)
    attempt = answer.attempt
    remarks = attempt.output.splitlines()
    point = attempt.point
    if point is None:
        return CertifiedSolution(_failure(f"{attempt.failure} in the solver: {attempt.message}"), remarks)
    if answer.model not in (None, case.q_droop_voltage):
        remarks.append(f"note: this solver solves the {answer.model} voltage model, and is certified against that.")
    if answer.accuracy != 1:
        remarks.append(f"note: this solver declares {answer.accuracy:g} times the usual tolerances.")
    case = case.with_model(answer.model)

    if point.converged:
        aligned = align(case, point)
        flaw = _certificate_flaw(case, aligned, tolerances.limits(case, answer.accuracy))
        if flaw:
            point = _failure(f"the solver reported convergence, but {flaw}")
        else:
            return _unless_other_root(case, aligned.point, remarks)
    if point.status == "no-convergence" and solver != TIME_DOMAIN:  # a simulation's message gives its own cause
        point = replace(point, message=f"{point.message or 'no solution found'}. {why_unsolved(case)}")
    return CertifiedSolution(point, remarks)


def _failure(message: str) -> OperatingPoint:
    return OperatingPoint(status="no-convergence", message=message)


def _certificate_flaw(case: Case, aligned: Aligned, limits: Limits) -> str:
    if aligned.unmatched or not is_certifiable(aligned.point):
        return "its answer is not whole, or holds values that are not finite"
    worst = max(certify(case, aligned.point, limits), key=lambda row: row.share)
    if not worst.fails:
        return ""
    gap = f"{worst.error:.3g} {worst.unit}"
    return f"its answer fails the certificate: {worst.quantity} at {worst.element} is off by {gap}"


def _unless_other_root(case: Case, point: OperatingPoint, remarks: list[str]) -> CertifiedSolution:
    reason = why_not_operating_point(case, point)
    if reason:
        return CertifiedSolution(_failure(f"the solver reported convergence, but {reason}."), remarks)
    if not is_near_nominal(case, point):
        return CertifiedSolution(point, [*remarks, FAR_FROM_NOMINAL])
    return CertifiedSolution(point, remarks)


def _solve(case: Case, solver: SolverLike, timeout: float) -> _Answer:
    if solver in REFERENCE_TOOLS:
        found = reference(case)
        origin = "stored" if found.is_stored else "live"
        return _Answer(Attempt(found.point, output=f"note: {origin} result of {found.tool} {found.version}."))
    if solver == TIME_DOMAIN:
        from ...references.dynamics.settling import settle

        point = settle(case)
        if point.converged:
            return _Answer(Attempt(point, output=f"note: the simulation {point.message}."))
        return _Answer(Attempt(point))
    if is_built_in(solver):
        own = get_solver(solver)
        return _Answer(Attempt(own(case)), own.model, own.accuracy)
    spec = solver_spec(solver, timeout)
    with spec.sandbox(timeout) as sandbox:
        return _Answer(sandbox.solve(case), spec.model, spec.accuracy)
