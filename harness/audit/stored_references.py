"""Keeps the stored references true: checks them against a live run, or replaces them with one."""

from functools import partial

from ...references.derived import cases_to_store, reference, store
from ..comparison.compare import compare
from ..comparison.rows import DEFAULT
from ..execution.workers import Progress, Workers
from ..verdict.certified_reference import certified_reference

AGREEMENT = 0.01  # of the default tolerances, so 1e-8 pu


def audit_store(refresh: bool, workers: Workers, progress: Progress) -> tuple[int, list[str]]:
    """The number of references, and their problems. Nothing is replaced unless every live one is certified."""
    cases, live, problems = list(cases_to_store()), {}, []
    with workers.open() as spread:
        for done, (case, found) in enumerate(
            zip(cases, spread(partial(certified_reference, live=True), cases), strict=True), 1
        ):
            name = f"{case.name} ({case.q_droop_voltage} voltage)"
            live[case] = found.reference
            if found.point is None:
                problems.append(f"{name}: {found.problem}")
            elif not refresh:
                stored = reference(case)
                rows = compare(stored.tool, case, stored.point, found.point, DEFAULT.limits(case, AGREEMENT))
                if not stored.is_stored:
                    problems.append(f"{name}: none is stored for the case as it is now; run with --refresh")
                elif (worst := max(rows, key=lambda row: row.share)).fails:
                    problems.append(
                        f"{name}: the stored {worst.quantity} at {worst.element} is off by {worst.error:.3g}"
                    )
            progress(done, len(cases))
    if refresh and not problems:
        store(live)
    return len(cases), problems
