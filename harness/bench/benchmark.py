"""A whole benchmark, from its inputs to the document that the reports draw."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Literal, NamedTuple

from ...cases.errors import InputError
from ...cases.model import Case
from ...cases.readers.case_file import CaseLike
from ...solvers.registry import BUILT_IN, SolverLike
from ..comparison.rows import DEFAULT, Tolerances
from ..document import Document, Section, counted, document
from ..execution.solver_spec import TIMEOUT, solver_specs
from ..execution.workers import Progress, no_progress
from ..regression.run import load_cases
from . import machine, speed
from .solver_comparison import Comparison, Result
from .speed import Effort, Finding

USUAL = Effort()


class _Part(NamedTuple):
    section: Section
    is_ok: bool
    headline: str


def benchmark(
    solvers: Sequence[SolverLike] = (),
    cases: Sequence[CaseLike] = (),
    *,
    only: Literal["solvers", "speed"] | None = None,
    effort: Effort = USUAL,
    tolerances: Tolerances = DEFAULT,
    timeout: float = TIMEOUT,
    progress: Progress = no_progress,
) -> Document:
    """Compare the solvers on the cases and, if neither is named, also measure the batch solver's speed.

    Args:
        solvers: By default, the built-in solvers that need no seed.
        cases: By default, the built-in cases that differ from each other.
        only: Run just one of the two parts.
        effort: How many repeats and scenarios to time.
        tolerances: What an answer must meet for its case to count as solved.
        timeout: Seconds for one solve.
        progress: Is told how much is done.

    Returns:
        The report's data. A wrong answer or a crash makes it not ``ok``. A missed speed target does not: that
        depends on the machine.

    Raises:
        InputError: A solver or a case cannot be found, or is named together with ``only="speed"``.
    """
    if only == "speed" and (solvers or cases):
        raise InputError("the speed benchmark has its own cases and solvers; to compare yours, leave out --only speed")
    experiments = []
    if only != "solvers" and not solvers and not cases:
        experiments = speed.experiments(effort)
    comparison = None
    total = len(experiments)
    if only != "speed":
        comparison = _comparison(solvers, cases, tolerances, effort.repeats, timeout)
        total += comparison.trial_count

    parts = []
    findings = []
    for experiment in experiments:
        progress(len(findings), total)
        findings.append(experiment())
    if findings:
        parts.append(_speed_part(findings, effort))
    results = []
    if comparison:
        for result in comparison.run():
            results.append(result)
            progress(len(findings) + len(results), total)
        parts.append(_comparison_part(comparison, results))

    sections = []
    headlines = []
    is_ok = True
    for part in parts:
        sections.append(part.section)
        headlines.append(part.headline)
        is_ok = is_ok and part.is_ok
    return document(
        "bench",
        "Benchmark of load-flow solvers",
        is_ok,
        " ".join(headlines),
        [*sections, machine.section()],
        tolerances=asdict(tolerances),
        trials=[asdict(result.trial) | {"tolerance": result.setting} for result in results],
    )


def _comparison(
    solvers: Sequence[SolverLike], cases: Sequence[CaseLike], tolerances: Tolerances, repeats: int, timeout: float
) -> Comparison:
    chosen = load_cases(cases) if cases else _distinct_builtin_cases()
    specs = solver_specs(solvers or BUILT_IN, timeout)
    if not solvers:
        specs = [spec for spec in specs if not spec.is_seeded]
    return Comparison(specs, chosen, tolerances, repeats, timeout)


def _distinct_builtin_cases() -> list[Case]:
    by_fingerprint = {}
    for case in load_cases(None):
        by_fingerprint.setdefault(case.fingerprint, case)
    return list(by_fingerprint.values())


def _speed_part(findings: list[Finding], effort: Effort) -> _Part:
    section = speed.section(findings, effort)
    if not all(finding.error < speed.ERROR for finding in findings):
        headline = f"The batch solver is not accurate to {speed.ERROR:g} pu, so its times count for nothing."
        return _Part(section, False, headline)
    outcomes = []
    for finding in findings:
        outcomes += [ratio.outcome for ratio in finding.ratios if ratio.target]
    return _Part(section, True, f"Speed: {outcomes.count('met')} of the {len(outcomes)} targets measured are met.")


def _comparison_part(comparison: Comparison, results: list[Result]) -> _Part:
    counts = Counter(result.trial.outcome for result in results if result.setting is None)
    has_solved = counts["pass"] + counts["inexact"] > 0
    has_failed = counts["fail"] + counts["error"] > 0
    return _Part(comparison.section(results), has_solved and not has_failed, f"Solvers: {counted(counts)}.")
