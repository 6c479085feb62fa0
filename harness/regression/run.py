"""The main job: judge each solver on each case, and set the verdicts beside a baseline."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import cast

from ...cases.builtin import is_built_in
from ...cases.errors import listing
from ...cases.readers.files import recording_reads
from ...references.tables import load_table
from ...reports.files import replace_files
from ...reports.schema import Cell, Change, JudgedAnswer, RunResults, SolverRecord
from ..audit.tables import Audited, findings_section
from ..comparison.rows import DEFAULT, Tolerances
from ..document import Section, document
from ..dynamics.published import time_domain_section
from ..execution.solver_spec import TIMEOUT, SolverSpec
from ..execution.workers import Progress, Workers, no_progress
from .baseline import EXPECTABLE, FAILING, Baseline, baseline_at, baseline_of, changes, is_same_file, load_baseline
from .case_summary import case_summary
from .coverage import not_covered
from .inputs import Cases, Solvers, load_inputs
from .inputs import load_cases as load_cases
from .outcome import NEW_CASE, make_cell, outcome
from .plan import Plan, Solved, make_plan, solve_plan
from .seeds import seed_section
from .validation import Validation

PathLike = str | os.PathLike[str]
Pair = tuple[str, str]  # the names of a solver and a case
TITLE = "Validation of load-flow solvers"


def validate(
    solvers: Solvers = None,
    cases: Cases = None,
    *,
    tolerances: Tolerances = DEFAULT,
    baseline: PathLike | None = None,
    write_baseline: PathLike | None = None,
    tables: Iterable[PathLike] = (),
    seeds: int = 1,
    timeout: float = TIMEOUT,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress = no_progress,
) -> Validation:
    """Judge each solver on each case, as ``droopcheck run`` does.

    Args:
        solvers: One or several, each a name, a ``file.py:function`` or a function. By default the built-in ones,
            whose known non-convergences are then expected unless there is a ``baseline``.
        cases: One or several, each a built-in name, a path, a dict or a ``Case``. By default the built-in ones.
        tolerances: The largest errors that pass.
        baseline: A baseline file to compare with, or "built-in". On a built-in case that it does not know, only a
            wrong answer fails the run.
        write_baseline: Where to save this run as a baseline. With no ``baseline``, the run is judged by it. A run
            that fails does not replace the ``baseline`` that it was compared with.
        tables: Published tables to compare with, beside the built-in ones.
        seeds: Above 1, stochastic solvers are repeated over so many seeds.
        timeout: The seconds allowed for one solve.
        jobs: Worker processes on this machine.
        scheduler: The address of a Dask scheduler, whose workers are then used.
        progress: Called with the number of steps done, and the total.

    Returns:
        The verdicts and their evidence. A solver that fails, crashes or hangs raises nothing: that is its verdict.

    Raises:
        InputError: For a case, solver, table or baseline that cannot be used, with every problem found.
        OSError: The baseline cannot be written. The run is not lost: the error's ``results`` hold it.
    """
    with recording_reads() as inputs:
        loaded_cases, specs = load_inputs(cases, solvers, timeout)
        given = None if baseline is None else load_baseline(baseline)
        loaded_tables = [load_table(table) for table in tables]
    to_replace = None if write_baseline is None else baseline_at(Path(write_baseline))
    plan = make_plan(specs, loaded_cases, loaded_tables, tolerances, timeout, seeds)
    solved = solve_plan(plan, Workers(jobs, scheduler), progress)

    to_write = None
    if write_baseline is not None:
        to_write = baseline_of(solved.answers, asdict(tolerances), to_replace)
    expected = given or to_write
    if expected is None and solvers is None:
        expected = load_baseline("built-in")
    results = _results(plan, solved, given, expected)
    if baseline is not None:
        results["baseline"] = Path(baseline).name
    if results["ok"] and solvers is not None:
        results["headline"] += _unchecked_solvers(specs, results["cells"])
    if to_write is not None and write_baseline is not None:
        _write_baseline(to_write, Path(write_baseline), baseline, results)
    return Validation(results, tuple(inputs))


def _results(plan: Plan, solved: Solved, given: Baseline | None, expected: Baseline | None) -> RunResults:
    """The run, compared with the ``given`` baseline. The failures that ``expected`` lists do not fail it."""
    differences = _differences(plan, solved, given)
    new_cases = _new_cases(plan, given)
    cells = _cells(plan, solved, expected, differences, new_cases)
    repeats = [answer for answer in solved.repeats if not _is_excused(answer, new_cases)]
    summary = outcome(cells, differences, repeats)
    summaries = []
    for variants in plan.variants.values():
        summaries.append(case_summary(variants, solved.references, plan.published_columns, plan.tolerances))
    results = document(
        "run",
        TITLE,
        summary.ok,
        summary.headline + _unrecorded_models(plan.specs, given),
        _sections(plan, solved),
        tolerances=asdict(plan.tolerances),
        solvers=[_solver_record(spec, plan, cells) for spec in plan.specs],
        cases=summaries,
        cells=cells,
        baseline=None,
        changes=differences,
    )
    return cast(RunResults, results)


def _write_baseline(new: Baseline, path: Path, compared_with: PathLike | None, results: RunResults) -> None:
    """A failing run does not replace the baseline that it failed: the next would be green, with nothing mended."""
    if not results["ok"] and compared_with is not None and is_same_file(compared_with, path):
        results["headline"] += f" {path.name} is left as it was; to accept this run, give --write-baseline alone."
        return
    try:
        replace_files({path: new.to_json()})
    except OSError as error:
        error.results = results  # pyright: ignore[reportAttributeAccessIssue]
        raise


def _differences(plan: Plan, solved: Solved, baseline: Baseline | None) -> list[Change]:
    if baseline is None:
        return []
    this_run = baseline_of(solved.answers, asdict(plan.tolerances), None)
    seeded = [spec.name for spec in plan.specs if spec.is_seeded]
    return changes(baseline, this_run, seeded)


def _new_cases(plan: Plan, baseline: Baseline | None) -> set[Pair]:
    """For each solver that the baseline knows, the built-in cases that it does not: an upgrade may bring more."""
    if baseline is None:
        return set()
    built_in = [case.name for case in plan.cases if is_built_in(case)]
    pairs = set()
    for spec in plan.specs:
        if spec.loads and baseline.knows_solver(spec.name):
            pairs.update((spec.name, case) for case in built_in)
    return pairs - baseline.entries.keys()


def _is_excused(answer: JudgedAnswer, new_cases: set[Pair]) -> bool:
    return answer["verdict"] in EXPECTABLE and (answer["solver"], answer["case"]) in new_cases


def _cells(
    plan: Plan, solved: Solved, expected: Baseline | None, differences: Sequence[Change], new_cases: set[Pair]
) -> list[Cell]:
    regressed = {(change["solver"], change["case"]) for change in differences if change["change"] in FAILING}
    excusable = {spec.name for spec in plan.specs if spec.loads}  # no baseline excuses one that cannot be imported
    cells = []
    for answer in solved.answers:
        reason = ""
        if _is_excused(answer, new_cases):
            reason = NEW_CASE
        elif expected is not None and answer["solver"] in excusable:
            reason = expected.reason_for(answer)
        cells.append(make_cell(answer, reason, has_regressed=(answer["solver"], answer["case"]) in regressed))
    return cells


def _unchecked_solvers(specs: Sequence[SolverSpec], cells: Sequence[Cell]) -> str:
    """A run can pass on expected failures alone. The headline must then say so."""
    passing = {cell["solver"] for cell in cells if cell["verdict"] == "pass"}
    unchecked = [spec.name for spec in specs if spec.name not in passing]
    if not unchecked:
        return ""
    return f" No answer of {listing(unchecked)} was checked."


def _unrecorded_models(specs: Sequence[SolverSpec], baseline: Baseline | None) -> str:
    """A baseline of release 1 cannot show whether a solver has declared its voltage model since."""
    if baseline is None:
        return ""
    unrecorded = {entry.solver for entry in baseline.entries.values() if entry.model is None}
    names = [spec.name for spec in specs if spec.model == "shared" and spec.name in unrecorded]
    if not names:
        return ""
    return f" The baseline does not say that {listing(names)} solved the shared voltage model; write it again."


def _solver_record(spec: SolverSpec, plan: Plan, cells: Sequence[Cell]) -> SolverRecord:
    record = spec.to_dict()
    record["not_covered"] = not_covered(spec, plan.cases, cells)
    return record


def _sections(plan: Plan, solved: Solved) -> list[Section]:
    sections = []
    if solved.repeats:
        sections.append(seed_section(solved.repeats, plan.seeds))
    audited = []
    for published in plan.published_columns:
        if published.case.fingerprint in solved.references:
            audited.append(Audited.of(published, solved.references[published.case.fingerprint]))
    if audited:
        sections.append(findings_section(audited))
    simulated = time_domain_section(plan.published_columns)
    if simulated is not None:
        sections.append(simulated)
    return sections
