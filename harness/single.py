"""One result at a time: a certified solve, and the report on a checked result."""

from dataclasses import asdict, replace

from ..cases.model import Case, VoltageModel
from ..cases.point import OperatingPoint
from ..references.derived import reference
from ..solvers.registry import BUILT_IN, SolverLike, get_solver, split_options
from .cells import cell
from .certificate import certify, is_certifiable
from .compare import align
from .document import Document, document
from .entrants import Entrant, enter
from .judge import Judgement
from .no_solution import why_unsolved
from .provenance import describe
from .rows import Tolerances
from .run import outcome
from .sandbox import Attempt, Source
from .witness import witness

REFERENCE_TOOLS = ("pandapower", "power-grid-model")


def solve_certified(
    case: Case, solver: SolverLike, tolerances: Tolerances, timeout: float
) -> tuple[OperatingPoint, list[str]]:
    """The point, and remarks on it. One that fails the certificate comes back as not converged, with no numbers."""
    point, model, accuracy, remarks = _solve(case, solver, timeout)
    if model not in (None, case.q_droop_voltage):
        remarks.append(f"note: this solver solves the {model} voltage model, and is certified against that.")
    if accuracy != 1:
        remarks.append(f"note: this solver declares {accuracy:g} times the usual tolerances.")
    case = case.with_model(model)
    if point.converged:
        aligned = align(case, point)
        if aligned.strangers or not is_certifiable(aligned.point):
            flaw = "its answer is not whole, or holds values that are not finite"
        elif rows := [x for x in certify(case, aligned.point, tolerances.limits(case, accuracy)) if x.offends]:
            worst = max(rows, key=lambda row: row.share)
            place = f"{worst.quantity} at {worst.element}"
            flaw = f"its answer fails the certificate: {place} is off by {worst.error:.3g} {worst.unit}"
        else:
            return aligned.point, remarks
        point = OperatingPoint(status="no-convergence", message=f"the solver reported convergence, but {flaw}")
    if point.status == "no-convergence":
        point = replace(point, message=f"{point.message or 'no solution found'}. {why_unsolved(case)}")
    return point, remarks


def _solve(
    case: Case, solver: SolverLike, timeout: float
) -> tuple[OperatingPoint, VoltageModel | None, float, list[str]]:
    if solver in REFERENCE_TOOLS:
        found = reference(case)
        return (
            found.point,
            None,
            1.0,
            [f"note: {'stored' if found.is_stored else 'live'} result of {found.tool} {found.version}."],
        )
    if isinstance(solver, str) and split_options(solver)[0] in BUILT_IN:
        own = get_solver(solver)
        return own(case), own.model, own.accuracy, []
    entrant = enter(solver, timeout)
    with entrant.sandbox(timeout) as sandbox:
        tried = sandbox.solve(case)
    point = tried.point or OperatingPoint(status="no-convergence", message=f"{tried.failure}: {tried.message}")
    return point, entrant.model, entrant.accuracy, tried.output.splitlines()


def check_report(case: Case, name: str, result: Judgement, tolerances: Tolerances) -> Document:
    """A checked result in the form of a run with one cell."""
    entrant = Entrant(name=name, source=Source(b"", "", ()), summary="A result computed elsewhere.")
    cells = [cell(entrant, case, Attempt(result.point), result)]
    parts = {
        "tolerances": asdict(tolerances),
        "solvers": [entrant.to_dict()],
        "cells": cells,
        "baseline": None,
        "changes": [],
    }
    described = describe([case], {case.fingerprint: witness(case, tolerances)}, (), tolerances)
    return document("check", f"Check of {name}", *outcome(cells, [], 0), cases=[described], **parts)
