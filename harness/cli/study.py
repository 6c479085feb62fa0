"""``droopcheck study``: the papers' planning studies."""

from collections.abc import Callable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from .common import CORES, FigureFormat, Figures, Jobs, Out, Scheduler, Seed, finish, prepare, progress_bar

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
    evaluations: Evaluations = 20_000,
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
    choices = _read_choices(out, None, case, settings, assignments)
    from ..studies.dump_load.deterministic import dump_load

    models = ("shared", "local") if model is None else (model.value,)
    study = partial(dump_load, choices, models=models, evaluations=evaluations, seed=seed)
    _run(study, out, figures, jobs, scheduler)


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
    choices = _read_choices(out, system, case, settings, assignments)
    from ..studies.dump_load.stochastic import stochastic_dump_load

    study = partial(
        stochastic_dump_load,
        choices,
        evaluations=evaluations,
        compare_seeds=compare_seeds,
        confirm_all=confirm_all,
        seed=seed,
    )
    _run(study, out, figures, jobs, scheduler)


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
    choices = _read_choices(out, system, case, settings, assignments)
    from ..studies.dump_load.cost_benefit import cost_benefit

    finish(cost_benefit(choices).document, out, figures)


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
    choices = _read_choices(out, None, case, settings, assignments)
    from ..studies.siting.study import ALGORITHMS, SCENARIOS, Budget, dg_siting

    budget = SCENARIOS[scenario].paper_budget if paper_budget else Budget()
    budget = budget._replace(evaluations=evaluations or budget.evaluations, runs=runs or budget.runs)
    algorithms = [algorithm.value] if algorithm else list(ALGORITHMS)
    study = partial(dg_siting, choices, scenario=scenario, algorithms=algorithms, budget=budget, seed=seed)
    _run(study, out, figures, jobs, scheduler)


def _read_choices(
    out: Path, system: System | None, case: str | None, settings: Path | None, assignments: list[str] | None
) -> "Choices":
    """Checks ``--out`` before any work is done, and gathers the options that all studies share."""
    from ...cases.errors import InputError
    from ..studies.settings import Choices, given_settings

    prepare(out)
    if case and Path(case).match("design*.toml") and Path(case).resolve().parent == out.resolve():
        raise InputError(f"{case}: a new report in {out} would replace or remove this file; choose another --out")
    return Choices(system.value if system else None, case, given_settings(settings, assignments or ()))


def _run(
    study: "Callable[[Runner], StudyResult]", out: Path, figures: FigureFormat | None, jobs: int, scheduler: str | None
) -> NoReturn:
    """Runs a study on the workers, writes its report and designs, and exits."""
    from ..execution.workers import Workers
    from ..studies.runner import Runner

    with progress_bar("Evaluating candidates") as progress, Workers(jobs, scheduler).open() as spread:
        result = study(Runner(spread, progress))
    finish(result.document, out, figures, result.files)
