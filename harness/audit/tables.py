"""Turns the question round: does each printed table agree with its own inputs?"""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ...cases.errors import InputError
from ...cases.readers.case_file import CaseLike, load_case
from ...references.tables import load_table, printed_figures, published_tables
from ...solvers.registry import get_solver
from ..comparison.published import PublishedColumn, columns_of, compare_published, on_case
from ..comparison.rows import Row
from ..document import Document, Section, Table, document
from ..execution.workers import Progress, no_progress
from ..verdict.certified_reference import CertifiedReference, certified_reference
from ..verdict.judge import judge
from .self_consistency import self_checks

INTRODUCTION = (
    "Each printed column is set beside the certified solution of its own printed inputs, to one unit of its last "
    "digit. Where the inputs are incomplete, a gap says little about the paper. A fitted case is a network of ours, "
    "made so that the column is its solution: it tests solvers, and says nothing about the paper."
)


@dataclass(frozen=True)
class Audited:
    published: PublishedColumn
    rows: list[Row]
    problem: str = ""

    @classmethod
    def of(cls, published: PublishedColumn, against: CertifiedReference) -> "Audited":
        return cls(
            published, compare_published(published, against.point, audit=True) if against.point else [], against.problem
        )

    @property
    def off(self) -> list[Row]:
        return sorted((row for row in self.rows if row.share > 1), key=lambda row: -row.share)

    @property
    def finding(self) -> str:
        if self.published.is_own_case and (inputs := self.published.column.inputs) != "complete":
            return "fitted" if inputs == "fitted" else "inputs incomplete"
        # A total is the authors' own sum of other printed values, and no part of the operating point.
        is_off = any(row.quantity not in ("total_p", "total_q") for row in self.off)
        return "reproduced" if self.rows and not is_off else "not reproduced"

    @property
    def is_as_recorded(self) -> bool:
        return bool(self.rows) and not any(row.fails for row in self.rows)


def audit(
    tables: Sequence[str | os.PathLike[str]] = (), case: CaseLike | None = None, progress: Progress = no_progress
) -> Document:
    """The built-in tables with their convergence records, or the given ones, on their own cases or on ``case``."""
    if case is not None and not tables:
        raise InputError("an audit on your own case needs the table to compare it with: give --table")
    chosen = list(map(load_table, tables)) or published_tables()
    published_columns = [
        x for table in chosen for x in (columns_of(table) if case is None else on_case(table, load_case(case)))
    ]
    audited = [Audited.of(published, certified_reference(published.case)) for published in published_columns]
    sections = [findings_section(audited, in_terminal=True), *([] if tables else [_convergence(progress)])]
    counts = ", ".join(f"{count} {finding}" for finding, count in Counter(x.finding for x in audited).items())
    surprises = sum(not x.is_as_recorded for x in audited)
    headline = f"{len(audited)} printed columns: {counts}."
    headline += f" {surprises} differ in ways that their table files do not record." if surprises else ""
    findings = [
        {"table": x.published.table.name, "column": x.published.column.name, "finding": x.finding} for x in audited
    ]
    return document(
        "audit", "Audit of published load-flow tables", not surprises, headline, sections, findings=findings
    )


def findings_section(audited: Iterable[Audited], in_terminal: bool = False) -> Section:
    findings, gaps, checks, sources = [], [], [], {}
    for x in audited:
        table, names = x.published.table, [x.published.table.name, x.published.column.name]
        worst = next((f"{_place(row)}: {row.error:+.3g} {row.unit}" for row in x.off), x.problem)
        findings.append([*names, x.finding, f"{len(x.rows) - len(x.off)} of {len(x.rows)}", worst])
        gaps += [
            [*names, _place(row), row.unit, row.reference, row.value, round(row.share, 1), _reason(row)]
            for row in x.rows
            if row.outcome != "pass"
        ]
        outcomes = {True: "holds", False: "does not hold", None: ""}
        checks += [[*names, check.check, outcomes[check.holds], check.detail] for check in self_checks(x.published)]
        sources[table.name] = [table.name, table.title, table.source, table.doi]
    head = ["table", "column"]
    gap_columns = [*head, "value", "unit", "printed", "computed", "gap / tolerance", "reason"]
    tables = [
        Table(
            "audit",
            "Findings",
            [*head, "finding", "values that match", "largest gap (ours less printed)"],
            findings,
            in_terminal=in_terminal,
        ),
        Table("audit-gaps", "Values that do not reproduce", gap_columns, gaps, in_terminal=False),
        Table(
            "audit-checks",
            "Checks that need no network",
            [*head, "check", "outcome", "detail"],
            checks,
            in_terminal=False,
        ),
        Table(
            "audit-sources", "Sources", ["table", "title", "paper", "DOI"], list(sources.values()), in_terminal=False
        ),
    ]
    failed: list[Any] = [row for row in checks if row[3] == "does not hold"]
    if in_terminal and failed:
        title = "Checks with no network that do not hold"
        tables.insert(
            1, Table("audit-checks-failed", title, [*head, "check", "detail"], [[*x[:3], x[4]] for x in failed])
        )
    return Section("Audit of the published tables", [INTRODUCTION], tables)


def _place(row: Row) -> str:
    return row.quantity if row.element == "system" else f"{row.quantity} at {row.element}"


def _reason(row: Row) -> str:
    unexpected = {
        "fail": "NOT RECORDED as a mismatch.",
        "unexpected-match": "NOW MATCHES, but is recorded as a mismatch.",
    }
    return unexpected.get(row.outcome, row.note)


def _convergence(progress: Progress) -> Section:
    records = printed_figures("convergence")["table"]
    total, done, tables = sum(len(x["solvers"]) * len(x["printed"]) for x in records), 0, []
    for record in records:
        rows = []
        for name, texts in record["printed"].items():
            case = load_case(name)
            for solver, printed in zip(map(get_solver, record["solvers"]), texts, strict=True):
                result = judge(case.with_model(solver.model), solver(case))
                iterations, factors = (result.point.iterations, result.message) if result else (None, "")
                rows.append(
                    [name, solver.name, printed, result.verdict, iterations, factors, (printed != "NC") == bool(result)]
                )
                progress(done := done + 1, total)
        columns = [
            "case",
            "solver",
            f"printed {record['measure']}",
            "our verdict",
            "our iterations",
            "our factors",
            "same outcome",
        ]
        tables.append(Table(record["name"], record["title"], columns, rows))
    text = "Counts depend on details that the papers do not print, so they are shown and not judged. NC: not converged."
    return Section("Convergence, printed and ours", [text], tables)
