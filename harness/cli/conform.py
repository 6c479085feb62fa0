"""``droopcheck conform``."""

from pathlib import Path

from .common import (
    Cases,
    Commands,
    Lacks,
    Out,
    Solvers,
    Supports,
    Timeout,
    Tolerance,
    named_solvers,
    progress_bar,
)
from .output import finish, prepare


def conform(
    case: Cases = None,
    solver: Solvers = None,
    solver_cmd: Commands = None,
    lacks: Lacks = None,
    supports: Supports = None,
    out: Out = Path("droopcheck-conform"),
    tol: Tolerance = None,
    timeout: Timeout = 60,
) -> None:
    """Check that a solver is repeatable, indifferent to labels, base and reference, and honest."""
    from ...cases.readers.files import recording_reads
    from ..comparison.rows import parse_tolerances
    from ..conformance import checks
    from ..execution.solver_spec import solver_specs
    from ..regression.inputs import load_cases

    with recording_reads() as inputs:
        cases = load_cases(case or None)
    tolerances = parse_tolerances(tol or ())
    specs = solver_specs(named_solvers(solver, solver_cmd, lacks, supports) or ["newton"], timeout)
    prepare(out, "conform", inputs=inputs)
    with progress_bar("Checking") as progress:
        results = checks.conform(specs, cases, tolerances, timeout, progress, are_default_cases=not case)
    finish(results, out, inputs=inputs)
