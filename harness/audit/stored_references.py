"""Keeps the stored references true: checks them against a live run, or replaces them with one."""

from functools import partial

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...references.derived import cases_to_store, reference, store
from ..comparison.compare import compare
from ..comparison.rows import DEFAULT
from ..execution.workers import Progress, Workers
from ..verdict.certified_reference import certified_reference

AGREEMENT = 0.01  # of the default tolerances, so 1e-8 pu


def audit_store(refresh: bool, workers: Workers, progress: Progress) -> tuple[int, list[str]]:
    """Compute the reference of every built-in case, and compare it with the stored one or store it.

    Args:
        refresh: Replace the stored references. Nothing is replaced unless every live one is certified.
        workers: Where the references are computed.
        progress: Told of each case that is done.

    Returns:
        The number of references, and a sentence for each problem.
    """
    cases = list(cases_to_store())
    live = {}
    problems = []
    with workers.open() as map_in_order:
        results = map_in_order(partial(certified_reference, live=True), cases)
        for case, found in zip(cases, results, strict=True):
            live[case] = found.reference
            problem = found.problem
            if found.point is not None and not refresh:
                problem = _problem_of_stored(case, found.point)
            if problem:
                problems.append(f"{case.name} ({case.q_droop_voltage} voltage): {problem}")
            progress(len(live), len(cases))
    if refresh and not problems:
        store(live)
    return len(cases), problems


def _problem_of_stored(case: Case, live_point: OperatingPoint) -> str:
    """What is wrong with a case's stored reference, or nothing."""
    stored = reference(case)
    if not stored.is_stored:
        return "none is stored for the case as it is now; run with --refresh"
    rows = compare(stored.tool, case, stored.point, live_point, DEFAULT.limits(case, AGREEMENT))
    worst = max(rows, key=lambda row: row.share)
    if worst.fails:
        return f"the stored {worst.quantity} at {worst.element} is off by {worst.error:.3g}"
    return ""
