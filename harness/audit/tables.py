"""Checks each published table against its own inputs."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ...cases.errors import InputError
from ...cases.readers.case_file import CaseLike, load_case
from ...references.tables import load_table, printed_figures, published_tables
from ...reports.schema import Results
from ..comparison.published import PublishedColumn, columns_of, compare_published, on_case
from ..comparison.rows import Row
from ..document import Section, Table, document
from ..execution.workers import Progress, no_progress
from ..verdict.certified_reference import CertifiedReference, certified_reference
from .self_consistency import self_checks

INTRODUCTION = (
    "Each printed column is set beside the certified solution of its own printed inputs, to one unit of its last "
    "digit. Where the inputs are incomplete, a gap says little about the paper. A fitted case is a network of ours, "
    "made so that the column is its solution: it tests solvers, and says nothing about the paper."
)
# A total is the authors' own sum of other printed values, and no part of the operating point.
TOTALS = ("total_p", "total_q")
SEEDS = 3  # each costs some seconds, and the paper's 30 take minutes
NAME_COLUMNS = ["table", "column"]


@dataclass(frozen=True)
class Audited:
    """A printed column beside the reference of its case. ``problem`` says why there is none, if so."""

    published: PublishedColumn
    rows: list[Row]
    problem: str = ""

    @classmethod
    def of(cls, published: PublishedColumn, against: CertifiedReference) -> "Audited":
        rows = []
        if against.point:
            rows = compare_published(published, against.point, audit=True)
        return cls(published, rows, against.problem)

    @property
    def names(self) -> list[str]:
        return [self.published.table.name, self.published.column.name]

    @property
    def mismatches(self) -> list[Row]:
        """The values outside their tolerance, worst first."""
        return sorted((row for row in self.rows if row.share > 1), key=lambda row: -row.share)

    @property
    def finding(self) -> str:
        inputs = self.published.column.inputs
        if self.published.is_own_case and inputs == "fitted":
            return "fitted"
        if self.published.is_own_case and inputs == "incomplete":
            return "inputs incomplete"
        if self.rows and all(row.quantity in TOTALS for row in self.mismatches):
            return "reproduced"
        return "not reproduced"

    @property
    def is_as_recorded(self) -> bool:
        return bool(self.rows) and not any(row.fails for row in self.rows)


def audit(
    tables: Sequence[str | os.PathLike[str]] = (),
    case: CaseLike | None = None,
    progress: Progress = no_progress,
    seeds: int = SEEDS,
) -> Results:
    """Set published tables beside the certified solutions of their own inputs.

    Args:
        tables: Names of built-in tables, or table files. With none, every built-in table is audited, and so are
            the papers' records of convergence, their rankings of methods, and the gains that their tables imply.
        case: A case to compare the tables with, in place of their own.
        progress: Is told how much is done.
        seeds: The runs of each metaheuristic on each system.

    Returns:
        The report's data. It is ``ok`` unless a value differs in a way that its table file does not record.

    Raises:
        InputError: A table or the case cannot be read, or they do not fit each other.
    """
    if seeds < 1:
        raise InputError(f"seeds must be 1 or more, not {seeds}")
    if case is not None and not tables:
        raise InputError("an audit on your own case needs the table to compare it with: give --table")
    chosen = [load_table(table) for table in tables] or published_tables()
    columns = []
    for table in chosen:
        if case is None:
            columns += columns_of(table)
        else:
            columns += on_case(table, load_case(case))
    audited = [Audited.of(published, certified_reference(published.case)) for published in columns]
    sections = [findings_section(audited, in_terminal=True)]
    if not tables:
        sections += _sections_on_the_methods(seeds, progress)
    is_ok = all(column.is_as_recorded for column in audited)
    findings = [
        {"table": column.published.table.name, "column": column.published.column.name, "finding": column.finding}
        for column in audited
    ]
    title = "Audit of published load-flow tables"
    return document("audit", title, is_ok, _headline(audited), sections, findings=findings)


def _sections_on_the_methods(seeds: int, progress: Progress) -> list[Section]:
    # These import the solvers, which a run that only shows the findings does not need.
    from .convergence import convergence_section
    from .implied_gains import implied_gains_section
    from .metaheuristics import SOLVERS, metaheuristics_section, sample_of
    from .rankings import rankings_section
    from .runs import TimedRuns

    systems = printed_figures("ica-hybrids")["system"]
    steps = 1 + len(systems) * len(SOLVERS)
    progress(0, steps)
    runs = TimedRuns()
    sections = [implied_gains_section(), convergence_section(runs), rankings_section(runs)]
    samples = []
    for system in systems:
        for solver in SOLVERS:
            progress(1 + len(samples), steps)
            samples.append(sample_of(system, solver, seeds))
    progress(steps, steps)
    return [*sections, metaheuristics_section(samples)]


def _headline(audited: list[Audited]) -> str:
    counts = Counter(column.finding for column in audited)
    findings = ", ".join(f"{count} {finding}" for finding, count in counts.items())
    headline = f"{len(audited)} printed columns: {findings}."
    unrecorded = sum(not column.is_as_recorded for column in audited)
    if unrecorded:
        headline += f" {unrecorded} differ in ways that their table files do not record."
    return headline


def findings_section(audited: Iterable[Audited], in_terminal: bool = False) -> Section:
    """The audit's part of a report. With ``in_terminal``, the findings and the failed checks are also printed."""
    audited = list(audited)
    tables = [_findings_table(audited, in_terminal)]
    failed_checks = _failed_checks_table(audited)
    if in_terminal and failed_checks.rows:
        tables.append(failed_checks)
    tables += [_gaps_table(audited), _checks_table(audited), _sources_table(audited)]
    return Section("Audit of the published tables", [INTRODUCTION], tables)


def _findings_table(audited: list[Audited], in_terminal: bool) -> Table:
    rows = []
    for column in audited:
        largest_gap = column.problem
        if column.mismatches:
            worst = column.mismatches[0]
            largest_gap = f"{_place(worst)}: {worst.error:+.3g} {worst.unit}"
        matching = f"{len(column.rows) - len(column.mismatches)} of {len(column.rows)}"
        rows.append([*column.names, column.finding, matching, largest_gap])
    headers = [*NAME_COLUMNS, "finding", "values that match", "largest gap (ours less printed)"]
    return Table("audit", "Findings", headers, rows, in_terminal=in_terminal)


def _gaps_table(audited: list[Audited]) -> Table:
    rows = []
    for column in audited:
        for row in column.rows:
            if row.outcome != "pass":
                figures = [row.reference, row.value, round(row.share, 1)]
                rows.append([*column.names, _place(row), row.unit, *figures, _reason(row)])
    headers = [*NAME_COLUMNS, "value", "unit", "printed", "computed", "gap / tolerance", "reason"]
    return Table("audit-gaps", "Values that do not reproduce", headers, rows, in_terminal=False)


def _checks_table(audited: list[Audited]) -> Table:
    outcomes = {True: "holds", False: "does not hold", None: ""}
    rows = []
    for column in audited:
        for check in self_checks(column.published):
            rows.append([*column.names, check.check, outcomes[check.holds], check.detail])
    headers = [*NAME_COLUMNS, "check", "outcome", "detail"]
    return Table("audit-checks", "Checks that need no network", headers, rows, in_terminal=False)


def _failed_checks_table(audited: list[Audited]) -> Table:
    rows = []
    for column in audited:
        for check in self_checks(column.published):
            if check.holds is False:
                rows.append([*column.names, check.check, check.detail])
    headers = [*NAME_COLUMNS, "check", "detail"]
    return Table("audit-checks-failed", "Checks with no network that do not hold", headers, rows)


def _sources_table(audited: list[Audited]) -> Table:
    tables = {column.published.table.name: column.published.table for column in audited}
    rows = [[table.name, table.title, table.source, table.doi] for table in tables.values()]
    return Table("audit-sources", "Sources", ["table", "title", "paper", "DOI"], rows, in_terminal=False)


def _place(row: Row) -> str:
    if row.element == "system":
        return row.quantity
    return f"{row.quantity} at {row.element}"


def _reason(row: Row) -> str:
    if row.outcome == "fail":
        return "NOT RECORDED as a mismatch."
    if row.outcome == "unexpected-match":
        return "NOW MATCHES, but is recorded as a mismatch."
    return row.note
