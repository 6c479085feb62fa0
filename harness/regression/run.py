"""The main job: solvers × cases × references."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from ...cases.builtin import list_cases
from ...cases.errors import InputError, listing
from ...cases.model import Case
from ...cases.readers.case_file import CaseLike, load_case
from ...references.tables import load_table
from ...solvers.registry import BUILT_IN, SolverLike
from ..audit.tables import Audited, findings_section
from ..comparison.published import PublishedColumn, columns_for
from ..comparison.rows import DEFAULT, Tolerances
from ..document import counted, document
from ..execution.solver_spec import TIMEOUT, SolverSpec, solver_specs
from ..execution.workers import Progress, Workers, no_progress
from ..verdict.certified_reference import CertifiedReference, certified_reference
from .baseline import EXPECTABLE, FAILING, Entry, baseline_of, changes, load_baseline, save_baseline
from .case_summary import describe
from .run_solver import Batch, run_batch
from .seeds import seed_section
from .validation import Validation

BATCHES = 16  # a run is cut into about this many, whatever the workers, so that results do not depend on them
SMALLEST_BATCH = 12
PathLike = str | os.PathLike[str]


def validate(
    solvers: SolverLike | Iterable[SolverLike] | None = None,
    cases: CaseLike | Iterable[CaseLike] | None = None,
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
    """Judge each solver on each case; by default, all the built-in ones.

    With neither ``solvers`` nor ``baseline``, the built-in solvers' known non-convergences are expected.
    ``write_baseline`` saves this run as one; unless there is a ``baseline`` too, the run is judged by it.
    """
    chosen, specs = _inputs(cases, solvers, timeout)
    given = load_baseline(baseline) if baseline is not None else None
    if seeds > 1 and not any(spec.is_seeded for spec in specs):
        raise InputError("seeds: none of these solvers takes a seed option")
    by_case = [_variants(case, specs) for case in chosen]
    variants = {variant.fingerprint: variant for own in by_case for variant in own}
    published_columns = columns_for(list(variants.values()), map(load_table, tables))
    repeats = [{"seed": seed} for seed in range(seeds) if seeds > 1]
    total = len(variants) + len(chosen) * sum(1 + len(repeats) * spec.is_seeded for spec in specs)
    references, cells, repeated = {}, [], []
    with Workers(jobs, scheduler).open() as spread:
        for key, found in zip(
            variants, spread(partial(certified_reference, tolerances=tolerances), variants.values()), strict=True
        ):
            references[key] = found
            progress(len(references), total)
        batches = list(_batches(specs, chosen, references, published_columns, tolerances, timeout, repeats))
        for batch, done in zip(batches, spread(run_batch, batches), strict=True):
            (repeated if batch.options else cells).extend(done)
            progress(len(references) + len(cells) + len(repeated), total)

    written = save_baseline(cells, asdict(tolerances), write_baseline) if write_baseline is not None else None
    expected = given or written or (load_baseline("built-in") if solvers is None else None)
    loading = {spec.name for spec in specs if spec.loads}  # no baseline excuses one that cannot be imported
    for cell in (cell for cell in cells if cell["solver"] in loading):
        cell["reason"] = (expected and expected.expects(Entry.model_validate(cell))) or ""
    seeded = [spec.name for spec in specs if spec.is_seeded]
    differences = changes(given, baseline_of(cells, asdict(tolerances), None), seeded) if given else []
    wrong_seeds = sum(cell["verdict"] in ("fail", "error", "timeout") for cell in repeated)
    ok, headline = outcome(cells, differences, wrong_seeds)
    passing = {cell["solver"] for cell in cells if cell["verdict"] == "pass"}
    if ok and solvers is not None and (idle := [spec.name for spec in specs if spec.name not in passing]):
        headline += f" No answer of {listing(idle)} was checked."
    parts = {
        "tolerances": asdict(tolerances),
        "solvers": [spec.to_dict() for spec in specs],
        "cases": [describe(own, references, published_columns, tolerances) for own in by_case],
        "cells": cells,
        "baseline": None if baseline is None else os.path.basename(baseline),  # noqa: PTH119
        "changes": differences,
    }
    sections = [seed_section(repeated, seeds)] if repeated else []
    if audited := [
        Audited.of(x, references[x.case.fingerprint]) for x in published_columns if x.case.fingerprint in references
    ]:
        sections.append(findings_section(audited))
    return Validation(document("run", "Validation of load-flow solvers", ok, headline, sections, **parts))


def outcome(
    cells: Sequence[dict[str, Any]], differences: Sequence[Mapping[str, str]], wrong_seeds: int
) -> tuple[bool, str]:
    """Marks each cell that fails the run, and sums the run up."""
    regressed = {(x["solver"], x["case"]) for x in differences if x["change"] in FAILING}
    for cell in cells:
        is_bad = cell["verdict"] == "fail" or (cell["verdict"] in EXPECTABLE and not cell["reason"])
        cell["fails_run"] = is_bad or (cell["solver"], cell["case"]) in regressed
    counts = Counter(cell["verdict"] + " (expected)" * bool(cell["reason"]) for cell in cells)
    counts += Counter(f"{x['change']} against the baseline" for x in differences if x["change"] in FAILING)
    counts += Counter({"fail, error or timeout under other seeds": wrong_seeds})
    summary = counted(counts)
    if all(cell["verdict"] == "unsupported" for cell in cells):
        return False, f"Nothing was checked: {summary}."
    return not (regressed or wrong_seeds or any(cell["fails_run"] for cell in cells)), f"{summary}."


def load_cases(given: Any) -> list[Case]:
    """One case, several, or None for the built-in ones. All their problems are told at once."""
    if given is None:
        given = list_cases()
    sources = [given] if isinstance(given, str | os.PathLike | Case | Mapping) else given
    cases: dict[str, Case] = {}
    problems = []
    for source in sources:
        try:
            case = load_case(source)
        except InputError as error:
            problems += error.problems
            continue
        if cases.setdefault(case.name, case).fingerprint != case.fingerprint:
            problems.append(f"two different cases are named '{case.name}'; give one another name")
    if problems or not cases:
        raise InputError(*problems or ["there is no case to run"])
    return list(cases.values())


def _inputs(cases: Any, solvers: Any, timeout: float) -> tuple[list[Case], list[SolverSpec]]:
    solvers = BUILT_IN if solvers is None else [solvers] if isinstance(solvers, str) or callable(solvers) else solvers
    chosen, specs, problems = [], [], []
    try:
        chosen = load_cases(cases)
    except InputError as error:
        problems += error.problems
    try:
        specs = solver_specs(solvers, timeout)
    except InputError as error:
        problems += error.problems
    if problems or not specs:
        raise InputError(*problems or ["there is no solver to run"])
    return chosen, specs


def _variants(case: Case, specs: Iterable[SolverSpec]) -> list[Case]:
    """The case, and the same under the other voltage model if a solver is to be judged against that."""
    variants = [case.with_model(spec.model) for spec in specs if not spec.refusal(case)]
    return list({variant.q_droop_voltage: variant for variant in (case, *variants)}.values())


def _batches(
    specs: list[SolverSpec],
    cases: list[Case],
    references: dict[str, CertifiedReference],
    published_columns: list[PublishedColumn],
    tolerances: Tolerances,
    timeout: float,
    repeats: list[dict[str, int]],
) -> Iterator[Batch]:
    size = max(SMALLEST_BATCH, math.ceil(len(cases) * len(specs) / BATCHES))
    for spec in specs:
        for start in range(0, len(cases), size):
            part = cases[start : start + size]
            keys = {case.with_model(spec.model).fingerprint for case in part}
            own = {key: references[key] for key in keys if key in references}
            printed = [published for published in published_columns if published.case.fingerprint in keys]
            for options in ({}, *(repeats if spec.is_seeded else ())):
                yield Batch(spec, part, own, printed, tolerances, timeout, options)
