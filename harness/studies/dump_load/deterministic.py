"""The dump load of Kreishan and Zobaa (2022), section III.B: equations (39) to (49)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....cases.model import Case, VoltageModel
from ....references.tables import printed_figures
from ....solvers.optimisers.ant_colony import ant_colony
from ....solvers.optimisers.pareto import dominates
from ....solvers.optimisers.problem import Outcome
from ...document import Figure, Section, Series, Table, document
from ..confirm import Confirmation, confirmation_section, why_unconfirmed
from ..limits import breaches
from ..report_parts import bus_axis, why_infeasible
from ..result import StudyResult
from ..runner import Runner
from ..settings import Choices, Setup, read_setup
from .front import front_figure, front_table, relation
from .model import OBJECTIVES, Design, DumpLoadModel, DumpLoadTask, DumpSettings, Solved, States

NAME = "dump-load"
COLUMNS = ("Design", "Bus", "P (pu)", "Q (pu)", "Gain (pu)", *OBJECTIVES, "MVE (pu)", "f (pu)", "Remark")


@dataclass(frozen=True)
class _Search:
    """The search under one voltage model. ``problem`` says why it has no design to report."""

    task: DumpLoadTask
    outcome: Outcome
    problem: str
    confirmations: Sequence[Confirmation] = ()

    @property
    def name(self) -> VoltageModel:
        return self.task.model.case.q_droop_voltage

    @property
    def design(self) -> Design:
        return self.task.model.design(self.outcome.x)

    @property
    def case(self) -> Case:
        return self.task.model.case_of(self.design)


def dump_load(
    choices: Choices,
    runner: Runner,
    *,
    models: Sequence[VoltageModel] = ("shared", "local"),
    evaluations: int = 20_000,
    seed: int = 0,
) -> StudyResult:
    """One search of ``evaluations`` for each voltage model."""
    setup = read_setup(NAME, DumpSettings, choices)
    runner.plan(evaluations, len(models))
    searches = [_search(setup.case.with_model(model), setup.settings, runner, evaluations, seed) for model in models]
    found = [search for search in searches if not search.problem]
    sections = [_section(search, setup) for search in searches]
    sections += [confirmation_section([x for search in searches for x in search.confirmations])]
    sections += [setup.section(evaluations=evaluations, seed=seed)]
    headline = " ".join(_headline(search, setup) for search in searches)
    designs = {x.name: x.design._asdict() | {"objectives": x.outcome.f} for x in found}
    results = document(f"study {NAME}", "Dump load", len(found) == len(searches), headline, sections, designs=designs)
    return StudyResult(results, {f"design-{search.name}.toml": search.case for search in found})


def _search(case: Case, settings: DumpSettings, runner: Runner, evaluations: int, seed: int) -> _Search:
    task = DumpLoadTask(model := DumpLoadModel(case, settings, States.of(case)))
    outcome = runner.search(ant_colony, task, evaluations, seed).outcome
    solved = model.solve(design := model.design(outcome.x))
    if not outcome.is_feasible:
        return _Search(task, outcome, why_infeasible(outcome, breaches(model.limits, solved.steady)))
    label = f"design-{case.q_droop_voltage}.toml"
    designed = model.case_of(design)
    confirmations = runner.confirm(
        [model.steady_point(label, designed, solved), model.first_step_point(label, designed, solved)]
    )
    return _Search(task, outcome, why_unconfirmed(confirmations), confirmations)


def _printed(search: _Search, setup: Setup[DumpSettings]) -> list[tuple[dict[str, Any], Solved]]:
    """The paper's designs for this voltage model, each with its solution here."""
    entries = printed_figures(NAME)["design"] if setup.system else []
    return [(x, search.task.model.solve(Design.printed(x))) for x in entries if x["model"] == search.name]


def _headline(search: _Search, setup: Setup[DumpSettings]) -> str:
    if search.problem:
        return f"{search.name.capitalize()} voltage: {search.problem}."
    bus, p, q, gain = search.design
    text = f"{search.name.capitalize()} voltage: {p:.4f} + j{q:.4f} pu at bus {bus}, gain {gain:.3g}, confirmed"
    if printed := [search.task.objectives(solved) for _, solved in _printed(search, setup)]:
        is_beaten = dominates(np.vstack(printed), search.outcome.f[None]).any()
        text += f"; {'a' if is_beaten else 'no'} printed design dominates it"
    return f"{text}."


def _section(search: _Search, setup: Setup[DumpSettings]) -> Section:
    name, model, printed = search.name, search.task.model, _printed(search, setup)
    note = f"Per unit on {model.case.base_mva:g} MVA. {setup.caveat}".strip()
    table = Table(f"designs-{name}", f"Designs, {name} voltage", COLUMNS, _rows(search, setup), note)
    if search.problem:
        return Section(f"The {name} voltage model", [_headline(search, setup)], [table])
    others = {f"{entry['method']} design": search.task.objectives(solved)[0] for entry, solved in printed}
    figures = [front_figure(f"front-{name}-{y}", search.outcome, OBJECTIVES, x, y, others) for x, y in ((1, 2), (0, 3))]
    front = front_table(f"front-{name}", search.outcome, OBJECTIVES, model)
    return Section(f"The {name} voltage model", [], [table, front], [*figures, _profile(search)])


def _rows(search: _Search, setup: Setup[DumpSettings]) -> list[Sequence[Any]]:
    task, limits, blank = search.task, search.task.model.limits, [None] * 4
    without = task.model.solve(None)
    rows: list[Sequence[Any]] = [["none", *blank, *task.figures(without), "; ".join(breaches(limits, without.steady))]]
    if setup.system:
        rows.append(["none, as printed", *blank, *printed_figures(NAME)["without"][search.name]["figures"], ""])
    if not search.problem:
        rows.append(["ours", *search.design, *task.figures(task.model.solve(search.design)), "confirmed"])
    for entry, solved in _printed(search, setup):
        remarks = [] if search.problem else [relation(search.outcome, task.objectives(solved)[0])]
        remark, design = "; ".join(remarks + breaches(limits, solved.steady)), [entry["bus"], *entry["p_q_gain"]]
        rows.append([f"{entry['method']} design, solved here", *design, *task.figures(solved), remark])
        rows.append([f"{entry['method']} design, as printed", *design, *entry["figures"], entry.get("note", "")])
    return rows


def _profile(search: _Search) -> Figure:
    model = search.task.model
    pairs = ("no dump load", None), ("ours", search.design)
    series = [Series(label, bus_axis(model.case), model.solve(design).steady.vm_pu[0]) for label, design in pairs]
    return Figure(f"voltage-{search.name}", f"Voltage profile, {search.name} voltage", "Bus", "Voltage (pu)", series)
