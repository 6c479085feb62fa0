"""The dump load of Kreishan and Zobaa (2022), section III.B: equations (39) to (49)."""

from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from ....cases.model import Case, VoltageModel
from ....solvers.optimisers.ant_colony import ant_colony
from ....solvers.registry import is_built_in
from ...document import document
from ...execution.solver_spec import SolverSpec, solver_spec
from ..confirm import DesignPoint, confirmation_section
from ..result import StudyResult
from ..runner import Runner
from ..settings import Choices, Setup, read_setup
from ..stability import check_covered
from . import deterministic_report as report
from .alternatives import alternatives
from .deterministic_report import NAME, Part
from .gain_only import scan_gains, without_dump_load
from .model import DumpLoadModel, DumpLoadTask, DumpSettings, States
from .named_solver import models_solved, opened
from .search import Search, constrained_search

EVALUATIONS = 20_000
EVALUATIONS_BY_NAMED_SOLVER = 2_000  # gbfs takes minutes even for these


class _Plan(NamedTuple):
    """One search to make."""

    name: str  # in the names of files and tables
    model: VoltageModel
    solver: str = ""  # as the user gave it; empty for the batch solver
    spec: SolverSpec | None = None


def dump_load(
    choices: Choices,
    runner: Runner,
    *,
    models: Sequence[VoltageModel] = ("shared", "local"),
    solvers: Sequence[str] = (),
    evaluations: int | None = None,
    seed: int = 0,
) -> StudyResult:
    """Chooses a dump load and a droop gain, and sets them beside the best gain with no dump load.

    Args:
        choices: The user's case and settings.
        runner: It runs the searches.
        models: The voltage models. Each has a search of its own.
        solvers: Names as ``--solver`` takes them. Each searches the models that it solves, in place of the batch
            solver.
        evaluations: The candidates that one search may try. By default 20,000, or 2,000 with ``solvers``.
        seed: For the searches' random numbers.

    Returns:
        The report and the confirmed designs. It fails if any search has no design.

    Raises:
        InputError: If a setting is wrong, or a solver cannot take the case.
    """
    setup = read_setup(NAME, DumpSettings, choices)
    check_covered(setup.case, setup.settings)
    plans = _plans(setup.case, models, solvers)
    if evaluations is None:
        evaluations = EVALUATIONS_BY_NAMED_SOLVER if solvers else EVALUATIONS
    runner.plan(evaluations, len(plans))
    parts = [_part(plan, setup, runner, evaluations, seed) for plan in plans]

    confirmations = []
    designs = {}
    gain_only = {}
    files = {}
    for part in parts:
        found = part.alternatives
        confirmations += [*found.search.confirmations, *found.gain_search.confirmations]
        if found.gain_only:
            gain_only[part.name] = found.gain_only.to_dict()
        if found.ours:
            designs[part.name] = found.ours.to_dict()
            files[_design_file(part.name)] = found.search.model.case_of(found.ours.design)
        if found.ours and found.gain_only:
            files[_gain_only_file(part.name)] = found.search.model.case_of(found.gain_only.design)

    sections = report.sections(parts, setup)
    sections.append(confirmation_section(confirmations))
    sections.append(setup.section(evaluations=evaluations, seed=seed))
    headline = " ".join(report.headline(part) for part in parts)
    ok = len(designs) == len(parts)
    results = document(f"study {NAME}", "Dump load", ok, headline, sections, designs=designs, gain_only=gain_only)
    return StudyResult(results, files)


def _design_file(name: str) -> str:
    return f"design-{name}.toml"


def _gain_only_file(name: str) -> str:
    return f"gain-only-{name}.toml"


def _plans(case: Case, models: Sequence[VoltageModel], solvers: Sequence[str]) -> list[_Plan]:
    """A search is named after its model. The second under the same model is "shared-2", and so on."""
    if not solvers:
        return [_Plan(model, model) for model in models]
    plans = []
    counts = Counter()
    for solver in dict.fromkeys(solvers):
        spec = solver_spec(solver)
        for model in models_solved(spec, case, models):
            counts[model] += 1
            name = model
            if counts[model] > 1:
                name = f"{model}-{counts[model]}"
            plans.append(_Plan(name, model, solver, spec))
    return plans


def _part(plan: _Plan, setup: Setup[DumpSettings], runner: Runner, evaluations: int, seed: int) -> Part:
    case = setup.case.with_model(plan.model)
    model = DumpLoadModel(case, setup.settings, States.of(case))
    model.solve(None)  # so that the search's time leaves out the compiling of the batch solver
    with ExitStack() as stack:
        in_sandbox = False
        if plan.spec:
            model = replace(model, solver=stack.enter_context(opened(plan.solver, plan.spec, case)))
            in_sandbox = not is_built_in(plan.solver)
        task = DumpLoadTask(model)
        run = partial(runner.search, ant_colony, evaluations=evaluations, seed=seed, in_this_process=in_sandbox)
        search = constrained_search(task, run)
        search = search.confirmed(partial(_design_points, _design_file(plan.name)), runner)

    scan = partial(scan_gains, main=search.outcome)
    gain_search = constrained_search(without_dump_load(task), scan)
    gain_search = gain_search.confirmed(partial(_design_points, _gain_only_file(plan.name)), runner)
    printed = report.printed_designs(plan.model, setup)
    return Part(plan.name, plan.solver, alternatives(search, gain_search, printed))


def _design_points(label: str, search: Search[DumpLoadTask]) -> list[DesignPoint]:
    """The steady state, and the load flow behind |ΔV1| and |Δf|."""
    model = search.model
    case = model.case_of(search.design)
    return [model.steady_point(label, case, search.solved), model.first_step_point(label, case, search.solved)]
