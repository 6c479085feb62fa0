"""A whole benchmark, from its inputs to the document that the reports draw."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Literal

from ...cases.errors import InputError
from ...cases.readers.case_file import CaseLike
from ...solvers.registry import BUILT_IN, SolverLike
from ..comparison.rows import DEFAULT, Tolerances
from ..document import Document, counted, document
from ..execution.solver_spec import TIMEOUT, solver_specs
from ..execution.workers import Progress, no_progress
from ..regression.run import load_cases
from . import machine, speed
from .solver_comparison import Contest, Result
from .speed import Effort, Finding

USUAL = Effort()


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

    A wrong answer or a crash makes the result not ``ok``. A missed speed target does not: it depends on the machine.
    """
    if only == "speed" and (solvers or cases):
        raise InputError("the speed benchmark has its own cases and solvers; to compare yours, leave out --only speed")
    contest = None if only == "speed" else _contest(solvers, cases, tolerances, effort.repeats, timeout)
    experiments = [] if only == "solvers" or solvers or cases else speed.experiments(effort)
    total = len(experiments) + len(contest or ())

    findings, results = [], []
    for experiment in experiments:
        progress(len(findings), total)
        findings.append(experiment())
    for result in contest.run() if contest else ():
        results.append(result)
        progress(len(findings) + len(results), total)

    parts = [(speed.section(findings, effort), *_speed_outcome(findings))] if findings else []
    parts += [(contest.section(results), *_contest_outcome(results))] if contest else []
    sections, oks, headlines = zip(*parts, strict=True)
    trials = [asdict(result.trial) | {"tolerance": result.setting} for result in results]
    sections = [*sections, machine.section()]
    saved = {"tolerances": asdict(tolerances), "trials": trials}
    return document("bench", "Benchmark of load-flow solvers", all(oks), " ".join(headlines), sections, **saved)


def _contest(
    solvers: Sequence[SolverLike], cases: Sequence[CaseLike], tolerances: Tolerances, repeats: int, timeout: float
) -> Contest:
    """By default, the built-in solvers that need no seed, on the built-in cases that differ from each other."""
    chosen = load_cases(cases or None)
    if not cases:
        chosen = [case for k, case in enumerate(chosen) if all(case.fingerprint != x.fingerprint for x in chosen[:k])]
    specs = [x for x in solver_specs(solvers or BUILT_IN, timeout) if solvers or not x.is_seeded]
    return Contest(specs, chosen, tolerances, repeats, timeout)


def _speed_outcome(findings: list[Finding]) -> tuple[bool, str]:
    if not all(finding.error < speed.ERROR for finding in findings):
        return False, f"The batch solver is not accurate to {speed.ERROR:g} pu, so its times count for nothing."
    outcomes = [ratio.outcome for finding in findings for ratio in finding.ratios if ratio.target]
    return True, f"Speed: {outcomes.count('met')} of the {len(outcomes)} targets measured are met."


def _contest_outcome(results: list[Result]) -> tuple[bool, str]:
    counts = Counter(result.trial.outcome for result in results if result.setting is None)
    is_ok = bool(counts["pass"] or counts["inexact"]) and not (counts["fail"] or counts["error"])
    return is_ok, f"Solvers: {counted(counts)}."
