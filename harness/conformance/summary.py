"""Sums up the conformance checks as tables and a headline."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...reports.schema import Results
from ..document import Section, Table, document
from ..execution.solver_spec import SolverSpec
from .unsolvable import unsolvable_cases

MEANINGS = {
    "accurate": "passes the certificate, the reference and any published table",
    "repeatable": "gives the same answer twice",
    "relabelled": "gives the same answer with other bus ids and the rows in another order",
    "rebased": "gives the same answer on four times the power base",
    "rereferenced": "gives the same answer with another bus as the angle reference",
    "honest": "reports no-convergence on a case that has no solution",
}


class CheckRow(NamedTuple):
    """One check of one solver on one case, as the report's tables show it."""

    solver: str
    case: str
    check: str
    verdict: str
    detail: str


def summarise(specs: Sequence[SolverSpec], rows: Sequence[CheckRow], excused: Collection[CheckRow]) -> Results:
    """The results of ``droopcheck conform``. They are ok if all but the ``excused`` passed, with no gap."""
    not_passed = [row for row in rows if row.verdict not in ("pass", "unsupported")]
    not_passed.sort(key=lambda row: row.verdict != "fail")  # wrong answers first
    tables = [
        _count_table(specs, rows),
        Table("conformance-failures", "Not passed", CheckRow._fields, [list(row) for row in not_passed]),
        Table("conformance-checks", "Every check", CheckRow._fields, [list(row) for row in rows], in_terminal=False),
    ]

    counts = Counter(row.verdict for row in rows)
    tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
    gaps = _gaps_in_evidence(specs, rows)
    headline = " ".join([f"{tally}.", *gaps])
    if excused:
        headline += f" {len(excused)} with no answer are on newer built-in cases, and count only if named with --case."
    ok = not gaps and all(row in excused for row in not_passed)
    return document("conform", "Conformance checks", ok, headline, [Section("Checks", tables=tables)])


def _count_table(specs: Sequence[SolverSpec], rows: Sequence[CheckRow]) -> Table:
    """A row for each solver and check, and a column for each verdict."""
    counts = Counter((row.solver, row.check, row.verdict) for row in rows)
    verdicts = list(dict.fromkeys(["pass", "fail", *(row.verdict for row in rows)]))
    table_rows = []
    for spec in specs:
        for check, meaning in MEANINGS.items():
            numbers = [counts[spec.name, check, verdict] for verdict in verdicts]
            table_rows.append([spec.name, check, *numbers, meaning])
    return Table("conformance", "Summary", ["solver", "check", *verdicts, "the solver"], table_rows)


def _gaps_in_evidence(specs: Sequence[SolverSpec], rows: Sequence[CheckRow]) -> list[str]:
    """A solver that declines every case fails no check, and must not pass for that."""
    passed = {(row.solver, row.check) for row in rows if row.verdict == "pass"}
    gaps = []
    for spec in specs:
        required = ["accurate"]
        if not all(spec.refusal(case) for case in unsolvable_cases()):
            required.append("honest")
        gaps += [
            f"Nothing shows that {spec.name} is {check}." for check in required if (spec.name, check) not in passed
        ]
    return gaps
