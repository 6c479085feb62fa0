"""The headline and the sections of the dump-load report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ....cases.model import VoltageModel
from ....references.tables import printed_figures
from ....solvers.optimisers.pareto import dominates
from ....solvers.registry import split_options
from ...document import Figure, Section, Series, Table
from ..appraisal import appraisal_sections
from ..report_parts import bus_axis
from ..settings import Setup
from .alternatives import NONE, OURS, Alternatives
from .front import front_figure, front_table, relation
from .model import OBJECTIVES, Design, DumpLoadTask, DumpSettings

NAME = "dump-load"
FIGURES = (*OBJECTIVES, "MVE (pu)", "f (pu)")
COLUMNS = ("Design", "Bus", "P (pu)", "Q (pu)", "Gain (pu)", *FIGURES, "Remark")
FRONT_VIEWS = ((1, 2), (0, 3))  # the pairs of objectives that are plotted


@dataclass(frozen=True)
class Part:
    """The designs under one voltage model, from a search on one solver."""

    name: str  # in the names of files and tables
    solver: str  # empty for the batch solver
    alternatives: Alternatives[DumpLoadTask]

    @property
    def voltage_model(self) -> VoltageModel:
        return self.alternatives.search.model.case.q_droop_voltage

    @property
    def title(self) -> str:
        """Such as "shared voltage", or "shared voltage, by sbfs"."""
        if self.solver:
            return f"{self.voltage_model} voltage, by {self.solver}"
        return f"{self.voltage_model} voltage"


def printed_designs(model: VoltageModel, setup: Setup[DumpSettings]) -> list[dict[str, Any]]:
    """The paper's entries for a voltage model. A user's own case has none."""
    if not setup.system:
        return []
    return [entry for entry in printed_figures(NAME)["design"] if entry["model"] == model]


def headline(part: Part) -> str:
    """The design, what its dump load adds, how it stands to the paper's, and its risks."""
    found = part.alternatives
    title = part.title[0].upper() + part.title[1:]
    if found.ours is None:
        return f"{title}: {found.search.problem}. {found.what_the_dump_load_adds()}"
    text = f"{title}: {found.search.design.text}, confirmed"
    if any(dominates(paper.objectives[None], found.ours.objectives[None]) for paper in found.printed):
        text += "; a printed design dominates it"
    elif found.printed:
        text += "; no printed design dominates it"
    sentences = [f"{text}.", *found.ours.appraisal.sentences, found.what_the_dump_load_adds()]
    return " ".join([*sentences, *found.against_the_paper()])


def sections(parts: Sequence[Part], setup: Setup[DumpSettings]) -> list[Section]:
    """Each part's designs; then the risks of them all, and the time that the searches took."""
    appraisals = {}
    narrowings = []
    for part in parts:
        narrowings += part.alternatives.narrowings(f" ({part.name})")
        for alternative in part.alternatives.all:
            appraisals[f"{alternative.label} ({part.name})"] = alternative.appraisal
    designs = [_design_section(part, setup) for part in parts]
    return [*designs, *appraisal_sections(appraisals, narrowings), _time_section(parts, setup)]


def _design_section(part: Part, setup: Setup[DumpSettings]) -> Section:
    found = part.alternatives
    search = found.search
    title = f"The {part.voltage_model} voltage model"
    if part.solver:
        title += f", by {part.solver}"
    note = f"Per unit on {setup.case.base_mva:g} MVA. {setup.caveat}".strip()
    table = Table(f"designs-{part.name}", f"Designs, {part.title}", COLUMNS, _rows(part, setup), note)
    if search.problem:
        return Section(title, [headline(part)], [table])
    others = {}
    for other in (found.gain_only, *found.printed):
        if other:
            others[other.label] = other.objectives
    figures = [front_figure(f"front-{part.name}-{y}", search.outcome, OBJECTIVES, x, y, others) for x, y in FRONT_VIEWS]
    front = front_table(f"front-{part.name}", search.outcome, OBJECTIVES, search.model)
    tables = [table, found.changes_table(f"better-worse-{part.name}"), front]
    return Section(title, [], tables, [*figures, _profile(part)])


def _rows(part: Part, setup: Setup[DumpSettings]) -> list[Sequence[Any]]:
    found = part.alternatives
    figures = {}
    for alternative in found.all:
        figures[alternative.label] = found.search.task.figures(alternative.solved)

    rows: list[Sequence[Any]] = [[NONE, *found.none.cells, *figures[NONE], "; ".join(found.none.breaches)]]
    if setup.system:
        printed = printed_figures(NAME)["without"][part.voltage_model]["figures"]
        rows.append([f"{NONE}, as printed", *[None] * len(Design._fields), *printed, ""])
    rows += found.rows_without_dump_load(figures, len(FIGURES))
    if found.ours:
        rows.append([OURS, *found.ours.cells, *figures[OURS], "confirmed"])
    for entry, paper in zip(printed_designs(part.voltage_model, setup), found.printed, strict=True):
        remarks = list(paper.breaches)
        if found.ours:
            remarks.insert(0, relation(found.search.outcome, paper.objectives))
        design = [entry["bus"], *entry["p_q_gain"]]
        rows.append([f"{paper.label}, solved here", *design, *figures[paper.label], "; ".join(remarks)])
        rows.append([f"{paper.label}, as printed", *design, *entry["figures"], entry.get("note", "")])
    return rows


def _profile(part: Part) -> Figure:
    found = part.alternatives
    buses = bus_axis(found.search.model.case)
    series = []
    for alternative in (found.none, found.gain_only, found.ours):
        if alternative:
            series.append(Series(alternative.label, buses, alternative.solved.steady.vm_pu[0]))
    return Figure(f"voltage-{part.name}", f"Voltage profile, {part.title}", "Bus", "Voltage (pu)", series)


def _printed_seconds(part: Part, setup: Setup[DumpSettings]) -> str | None:
    """From the time row of Table III, if the search ran on one of the paper's solvers."""
    name, _ = split_options(part.solver)
    for entry in printed_designs(part.voltage_model, setup):
        if entry["solver"] == name:
            return entry["seconds"]
    return None


def _time_section(parts: Sequence[Part], setup: Setup[DumpSettings]) -> Section:
    rows = []
    for part in parts:
        runs = part.alternatives.search.runs
        evaluations = sum(run.outcome.evaluations for run in runs)
        unsolved = sum(run.unsolved for run in runs)
        seconds = sum(run.seconds for run in runs)
        load_flow_seconds = sum(run.load_flow_seconds for run in runs)
        each_ms = 1000 * load_flow_seconds / evaluations
        printed = _printed_seconds(part, setup)
        solver = part.solver or "batch"
        rows.append((part.name, solver, evaluations, unsolved, seconds, load_flow_seconds, each_ms, printed))
    columns = ["Search", "Solver", "Evaluations", "Unsolved", "Elapsed (s)", "Load flows (s)", "Each (ms)"]
    note = "Load-flow time is summed over the workers."
    if any(part.solver for part in parts):
        note += " It is the named solver's, for the steady state; |ΔV1| and |Δf| come from the batch solver."
    if setup.system:
        note += " Table III prints neither its hardware nor its count of evaluations, so compare the solvers' ratios."
    table = Table("time", "Time of each search", [*columns, "Printed (s)"], rows, note)
    return Section("Time", [], [table])
