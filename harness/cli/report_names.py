"""The names that each command's report can have, so that a clash with the user's files is found before the work.

A name that is missing here costs only that early warning: the writer itself never replaces a file of the user's.
"""

from typing import NamedTuple


class ReportNames(NamedTuple):
    """Names parted by spaces, in which ``*`` stands for any text. Tables and figures are without their suffix."""

    tables: str = ""
    figures: str = ""
    others: str = ""


_AUDIT = "audit audit-gaps audit-checks audit-checks-failed audit-sources"
_CASE_FIGURES = "[0-9][0-9]*-voltage* [0-9][0-9]*-unbalance [0-9][0-9]*-output-error [0-9][0-9]*-convergence"
_STUDY = "settings confirmation limits risks bounds sensitivity stability stability-points"

REPORT_NAMES = {
    "run": ReportNames(tables=f"verdicts rows changes seeds seed-tests time-domain-* {_AUDIT}", figures=_CASE_FIGURES),
    "check": ReportNames(tables="verdicts rows trace-summary"),
    "conform": ReportNames(tables="conformance conformance-failures conformance-checks"),
    "audit": ReportNames(
        tables=f"{_AUDIT} kreishan-2022-table-[467]* kumar-2022-table-6 implied-gains* nguyen-load-levels "
        "gbfs-readings nbfs-damping rankings-* hybrids-*"
    ),
    "stress": ReportNames(
        tables="stress stress-breakdown stress-features",
        figures="by-* outcomes",
        others="minimal.toml minimal-[0-9]*-*.toml",
    ),
    "bench": ReportNames(
        tables="machine standings timings work-precision batch-* threads one-solve size targets",
        figures="profile work-precision-* batch-* size",
    ),
    "simulate": ReportNames(
        tables="events end", figures="frequency voltage active-power reactive-power", others="trace.csv"
    ),
    "stability": ReportNames(tables="least-damped-modes participation modes margins", figures="modes participation"),
    "study dump-load": ReportNames(
        tables=f"{_STUDY} designs-shared designs-local front-shared front-local better-worse-* time",
        figures="voltage-shared voltage-local front-shared-* front-local-*",
        others="design-shared.toml design-local.toml gain-only-shared.toml gain-only-local.toml",
    ),
    "study stochastic-dump-load": ReportNames(
        tables=f"{_STUDY} designs better-worse front states scenarios robustness* methods method-runs time",
        figures="front-[0-9]* voltage-with* frequency frequency-with robustness hypervolume",
        others="design.toml design-hour-*.toml gain-only.toml gain-only-hour-*.toml",
    ),
    "study cost-benefit": ReportNames(tables="settings costs-*", figures="yearly-cost"),
    "study dg-siting": ReportNames(
        tables=f"{_STUDY} designs better-worse runs levels units",
        figures="voltage stability convergence",
        others="design-[0-9]*.toml",
    ),
}


def report_patterns(command: str, figure_format: str | None) -> list[str]:
    """The files that are particular to this command's report, as patterns."""
    names = REPORT_NAMES.get(command, ReportNames())
    patterns = [f"{table}.csv" for table in names.tables.split()]
    patterns += names.others.split()
    if figure_format:
        patterns += [f"figures/{figure}.{figure_format}" for figure in names.figures.split()]
    return patterns
