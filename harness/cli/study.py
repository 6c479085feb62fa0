"""``droopcheck study``: the papers' planning studies."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from .common import CORES, FigureFormat, Figures, Jobs, Out, Scheduler, Seed, progress_bar
from .output import files_behind, finish, prepare

if TYPE_CHECKING:
    from ..studies.result import StudyResult
    from ..studies.runner import Runner
    from ..studies.settings import Choices

app = typer.Typer(help="Run a planning study from the papers, on their set-up or yours.", no_args_is_help=True)
OUT = Path("droopcheck-study")


class Model(StrEnum):
    shared = "shared"
    local = "local"


class System(StrEnum):
    bus_69 = "69"
    bus_118 = "118"


class Algorithm(StrEnum):
    hb = "hb"
    de = "de"


OwnCase = Annotated[str | None, typer.Option("--case", metavar="CASE", help="Your own case, in place of the paper's.")]
SettingsFile = Annotated[Path | None, typer.Option("--settings", metavar="FILE", help="A TOML file of settings.")]
Assignments = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a setting; the report lists them all. Repeatable."),
]
Evaluations = Annotated[int, typer.Option(min=1, metavar="N", help="Candidates that one search may try.")]


@app.command("dump-load")
def dump_load(
    model: Annotated[Model | None, typer.Option(help="One voltage model.", show_default="both")] = None,
    solvers: Annotated[
        list[str] | None,
        typer.Option(
            "--solver",
            metavar="SOLVER",
            help="Search on this solver, such as the paper's sbfs, sbfs2 or gbfs, and time it. Slow. Repeatable.",
            show_default="the batch solver",
        ),
    ] = None,
    evaluations: Annotated[
        int | None,
        typer.Option(
            min=1, metavar="N", help="Candidates that one search may try.", show_default="20000; 2000 with --solver"
        ),
    ] = None,
    case: OwnCase = None,
    settings: SettingsFile = None,
    assignments: Assignments = None,
    seed: Seed = 0,
    out: Out = OUT,
    figures: Figures = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Place and size a dump load, and choose the droop gain (Kreishan and Zobaa, 2022)."""
    report = _prepared_report("dump-load", out, figures, case, settings)
    choices = _read_choices(None, case, settings, assignments)
    from ..studies.dump_load.deterministic import dump_load

    models = ("shared", "local")
    if model:
        models = (model.value,)
    study = partial(dump_load, choices, models=models, solvers=solvers or (), evaluations=evaluations, seed=seed)
    _run(study, report, jobs, scheduler)


@app.command("stochastic-dump-load")
def stochastic_dump_load(
    system: Annotated[System | None, typer.Option(help="The paper's system, by its buses.", show_default="69")] = None,
    evaluations: Evaluations = 10_000,
    compare_seeds: Annotated[
        int, typer.Option(min=0, metavar="N", help="Runs of each of four optimisers to compare; 0 for none.")
    ] = 3,
    confirm_all: Annotated[
        bool, typer.Option("--confirm-all", help="Have pandapower solve every kept scenario and hour. Slow.")
    ] = False,
    case: OwnCase = None,
    settings: SettingsFile = None,
    assignments: Assignments = None,
    seed: Seed = 0,
    out: Out = OUT,
    figures: Figures = None,
    jobs: Jobs = CORES,
    scheduler: Scheduler = None,
) -> None:
    """The dump load under uncertain wind and load (Kreishan and Zobaa, 2023)."""
    report = _prepared_report("stochastic-dump-load", out, figures, case, settings)
    choices = _read_choices(system, case, settings, assignments)
    from ..studies.dump_load.stochastic import stochastic_dump_load

    study = partial(
        stochastic_dump_load,
        choices,
        evaluations=evaluations,
        compare_seeds=compare_seeds,
        confirm_all=confirm_all,
        seed=seed,
    )
    _run(study, report, jobs, scheduler)


@app.command("cost-benefit")
def cost_benefit(
    system: Annotated[
        System | None, typer.Option(help="The paper's demand for hot water, by system.", show_default="both")
    ] = None,
    case: Annotated[
        str | None, typer.Option("--case", metavar="FILE", help="Take the dump load from a study's design file.")
    ] = None,
    settings: SettingsFile = None,
    assignments: Assignments = None,
    seed: Annotated[int, typer.Option(min=0, metavar="K", help="No effect: this study draws nothing at random.")] = 0,
    out: Out = OUT,
    figures: Figures = None,
) -> None:
    """Hot water from a dump load, against batteries and gas boilers (Kreishan and Zobaa, 2023)."""
    report = _prepared_report("cost-benefit", out, figures, case, settings)
    choices = _read_choices(system, case, settings, assignments)
    from ..studies.dump_load.cost_benefit import cost_benefit

    report.finish(cost_benefit(choices))


@app.command("dg-siting")
def dg_siting(
    scenario: Annotated[
        int, typer.Option(min=1, max=4, help="1: gains. 2: gains and voltages. 3: gains and sites. 4: all three.")
    ] = 4,
    algorithm: Annotated[
        Algorithm | None, typer.Option(help="Honey badger or differential evolution.", show_default="both")
    ] = None,
    paper_budget: Annotated[
        bool, typer.Option("--paper-budget", help="The paper's small population and count of iterations, in one run.")
    ] = False,
    evaluations: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Candidates that one run may try.", show_default="20000")
    ] = None,
    runs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Runs of each search; the best is kept.", show_default="6")
    ] = None,
    case: OwnCase = None,
    settings: SettingsFile = None,
    assignments: Assignments = None,
    seed: Seed = 0,
    out: Out = OUT,
    figures: Figures = None,
    jobs: Jobs = CORES,
    scheduler: Scheduler = None,
) -> None:
    """Choose the units' sites, gains and reference voltages for the least loss (Nguyen and Lis, 2023)."""
    report = _prepared_report("dg-siting", out, figures, case, settings)
    choices = _read_choices(None, case, settings, assignments)
    from ..studies.siting.study import ALGORITHMS, SCENARIOS, Budget, dg_siting

    budget = SCENARIOS[scenario].paper_budget if paper_budget else Budget()
    budget = budget._replace(evaluations=evaluations or budget.evaluations, runs=runs or budget.runs)
    algorithms = [algorithm.value] if algorithm else list(ALGORITHMS)
    study = partial(dg_siting, choices, scenario=scenario, algorithms=algorithms, budget=budget, seed=seed)
    _run(study, report, jobs, scheduler)


@dataclass(frozen=True)
class _Report:
    """Where a study's report goes, and the files that it must leave alone."""

    out: Path
    figures: FigureFormat | None
    inputs: list[Path]

    def finish(self, result: "StudyResult") -> NoReturn:
        """Writes the report and the designs, and exits."""
        finish(result.document, self.out, self.figures, result.files, inputs=self.inputs)


def _prepared_report(
    study: str, out: Path, figures: FigureFormat | None, case: str | None, settings: Path | None
) -> _Report:
    """Checks ``--out`` before any work is done."""
    inputs = []
    if case:
        inputs += files_behind([case])
    if settings:
        inputs.append(settings)
    prepare(out, f"study {study}", inputs=inputs, figures=figures)
    return _Report(out, figures, inputs)


def _read_choices(
    system: System | None, case: str | None, settings: Path | None, assignments: list[str] | None
) -> "Choices":
    """Gathers the options that all studies share."""
    from ..studies.settings import Choices, given_settings

    system_name = None
    if system:
        system_name = system.value
    return Choices(system_name, case, given_settings(settings, assignments or ()))


def _run(study: "Callable[[Runner], StudyResult]", report: _Report, jobs: int, scheduler: str | None) -> NoReturn:
    """Runs a study on the workers, writes its report and designs, and exits."""
    from ..execution.workers import Workers
    from ..studies.runner import Runner

    with progress_bar("Evaluating candidates") as progress, Workers(jobs, scheduler).open() as spread:
        result = study(Runner(spread, progress))
    report.finish(result)
