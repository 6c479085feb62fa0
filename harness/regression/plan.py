"""What a run has to solve, and the solving of it: first the references, then each solver on each case."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from ...cases.errors import InputError
from ...cases.model import Case
from ...references.tables import PublishedTable
from ...reports.schema import JudgedAnswer
from ..comparison.published import PublishedColumn, columns_for
from ..comparison.rows import Tolerances
from ..execution.solver_spec import SolverSpec
from ..execution.workers import Progress, Workers
from ..verdict.certified_reference import CertifiedReference, certified_reference
from .run_solver import Batch, run_batch

BATCHES = 16  # a run is cut into about this many, whatever the workers, so that results do not depend on them
SMALLEST_BATCH = 12


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The work of one run."""

    specs: Sequence[SolverSpec]
    cases: Sequence[Case]
    variants: Mapping[str, list[Case]]  # by name: the case, then the same under another voltage model if needed
    to_reference: Mapping[str, Case]  # every variant, by its fingerprint
    published_columns: Sequence[PublishedColumn]
    tolerances: Tolerances
    timeout: float
    seeds: int

    def repeats(self, spec: SolverSpec) -> list[dict[str, int]]:
        """The options of each further run of a stochastic solver."""
        if self.seeds > 1 and spec.is_seeded:
            return [{"seed": seed} for seed in range(self.seeds)]
        return []


@dataclass(frozen=True)
class Solved:
    """All that a plan gave."""

    references: dict[str, CertifiedReference]  # by the case's fingerprint
    answers: list[JudgedAnswer]
    repeats: list[JudgedAnswer]  # under other seeds


def make_plan(
    specs: Sequence[SolverSpec],
    cases: Sequence[Case],
    tables: Sequence[PublishedTable],
    tolerances: Tolerances,
    timeout: float,
    seeds: int,
) -> Plan:
    """Work out which references and which printed columns these solvers need on these cases."""
    if seeds > 1 and not any(spec.is_seeded for spec in specs):
        raise InputError("seeds: none of these solvers takes a seed option")
    variants = {}
    to_reference = {}
    for case in cases:
        variants[case.name] = _voltage_model_variants(case, specs)
        for variant in variants[case.name]:
            to_reference[variant.fingerprint] = variant
    return Plan(
        specs=specs,
        cases=cases,
        variants=variants,
        to_reference=to_reference,
        published_columns=columns_for(list(to_reference.values()), tables),
        tolerances=tolerances,
        timeout=timeout,
        seeds=seeds,
    )


def solve_plan(plan: Plan, workers: Workers, progress: Progress) -> Solved:
    """Compute the references, then run and judge the solvers."""
    runs_of_each_case = sum(1 + len(plan.repeats(spec)) for spec in plan.specs)
    total = len(plan.to_reference) + len(plan.cases) * runs_of_each_case
    solved = Solved(references={}, answers=[], repeats=[])
    with workers.open() as spread:
        references = spread(partial(certified_reference, tolerances=plan.tolerances), plan.to_reference.values())
        for fingerprint, reference in zip(plan.to_reference, references, strict=True):
            solved.references[fingerprint] = reference
            progress(len(solved.references), total)

        batches = list(_batches(plan, solved.references))
        for batch, answers in zip(batches, spread(run_batch, batches), strict=True):
            if batch.options:
                solved.repeats.extend(answers)
            else:
                solved.answers.extend(answers)
            progress(len(solved.references) + len(solved.answers) + len(solved.repeats), total)
    return solved


def _voltage_model_variants(case: Case, specs: Sequence[SolverSpec]) -> list[Case]:
    by_model = {case.q_droop_voltage: case}
    for spec in specs:
        if not spec.refusal(case):
            variant = case.with_model(spec.model)
            by_model[variant.q_droop_voltage] = variant
    return list(by_model.values())


def _batches(plan: Plan, references: Mapping[str, CertifiedReference]) -> Iterator[Batch]:
    for spec in plan.specs:
        size = max(SMALLEST_BATCH, math.ceil(len(plan.cases) * len(plan.specs) / BATCHES))
        if spec.starts_once:  # each batch costs it a slow start
            size = len(plan.cases)
        for start in range(0, len(plan.cases), size):
            cases = plan.cases[start : start + size]
            needed = {case.with_model(spec.model).fingerprint for case in cases}
            for options in ({}, *plan.repeats(spec)):
                yield Batch(
                    spec=spec,
                    cases=cases,
                    references={key: references[key] for key in needed if key in references},
                    published_columns=[one for one in plan.published_columns if one.case.fingerprint in needed],
                    tolerances=plan.tolerances,
                    timeout=plan.timeout,
                    options=options,
                )
