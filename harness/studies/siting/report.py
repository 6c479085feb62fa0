"""The results of the siting study, and their report."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ....cases.features import features
from ....cases.model import Id
from ....references.tables import printed_figures
from ....solvers.optimisers.problem import Outcome
from ...comparison.measures import node_voltages, stability_index
from ...document import Figure, Section, Series, Table
from ..confirm import Confirmation, DesignPoint
from ..report_parts import bus_axis
from ..settings import Setup
from .model import SitingSettings, percent

NAME = "dg-siting"
COLUMNS = ("Design", "Sites", "F1 (kW)", "F2 (kvar)", "F3 (pu)", "Peak loss (kW)", "Lowest V (pu)", "Lowest VSI")


@dataclass(frozen=True)
class Level:
    load: float
    finding: DesignPoint

    @property
    def file(self) -> str:
        return f"design-{percent(self.load)}.toml"

    @property
    def terms(self) -> np.ndarray:
        """This level's part of F1, F2 and F3: equations (2) to (4)."""
        point = self.finding.point
        return np.array([point.loss_mw, point.loss_mvar, abs(1 - point.vm_pu).sum()]) * [1000, 1000, 1]

    @property
    def stability(self) -> np.ndarray:
        """Equation (5) for each branch. It is empty unless the feeder is radial and of one voltage."""
        case, point = self.finding.case, self.finding.point
        if {"meshed", "transformers"} & set(features(case)):
            return np.empty(0)
        pu, w = case.per_unit(), (point.f_hz or math.nan) / case.f_hz
        return stability_index(pu, node_voltages(pu, point.voltage, w, point.p_mw + 1j * point.q_mvar), w)

    @property
    def lowest(self) -> tuple[float, float | None]:
        """The lowest voltage and the lowest stability index."""
        return self.finding.point.vm_pu.min(), min(self.stability, default=None)


@dataclass(frozen=True)
class Entry:
    """One algorithm's design, from the lowest load level. ``problem`` says why there is none to report."""

    algorithm: str
    searches: Mapping[str, Sequence[Outcome]]
    levels: Sequence[Level] = ()
    confirmations: Sequence[Confirmation] = ()
    problem: str = ""

    @property
    def label(self) -> str:
        return self.algorithm.upper()

    @property
    def loss_kw(self) -> float:
        return float(sum(level.terms[0] for level in self.levels))

    @property
    def sites(self) -> list[Id]:
        return [unit.bus for unit in self.levels[0].finding.case.dg]


def best_run(runs: Sequence[Outcome]) -> Outcome:
    return min(runs, key=lambda run: (run.violation, run.f[0]))


def headline(entries: Sequence[Entry], best: Entry | None, setup: Setup[SitingSettings], scenario: int) -> str:
    if best is None:
        return f"There is no design. {' '.join(_failures(entries))}"
    text = f"F1 is {best.loss_kw:.2f} kW with units at buses {_listed(best.sites)}, by {best.label}, confirmed."
    if setup.system and not setup.changed:
        printed = min((x["figures"][0] for x in printed_figures(NAME)[str(scenario)].values()), key=float)
        text += f" The best printed F1 is {printed} kW."
    return text


def result_section(
    entries: Sequence[Entry], best: Entry | None, setup: Setup[SitingSettings], scenario: int
) -> Section:
    found = [entry for entry in entries if not entry.problem]
    rows: list[Sequence[Any]] = [_totals(entry) for entry in found]
    for name, x in (printed_figures(NAME)[str(scenario)] if setup.system else {}).items():
        rows.append((f"{name.upper()}, as printed", _listed(x["sites"]), *x["figures"]))
    note = f"F1 to F3 are sums over the load levels; the other figures are at the highest. {setup.caveat}".strip()
    tables = [Table("designs", "Designs", COLUMNS, rows, note), _run_table(entries)]
    if best is None:
        return Section("Designs", _failures(entries), tables)
    tables += [_level_table(best), _unit_table(best)]
    return Section("Designs", _failures(entries), tables, [*_profiles(best), _convergence(found)])


def _failures(entries: Sequence[Entry]) -> list[str]:
    return [f"{entry.label}: {entry.problem}." for entry in entries if entry.problem]


def _listed(sites: Sequence[Id]) -> str:
    return ", ".join(map(str, sites))


def _totals(entry: Entry) -> Sequence[Any]:
    levels = entry.levels
    totals = np.sum([level.terms for level in levels], axis=0)
    return entry.label, _listed(entry.sites), *totals, levels[-1].terms[0], *levels[-1].lowest


def _run_table(entries: Sequence[Entry]) -> Table:
    rows = []
    for entry in entries:
        for name, runs in entry.searches.items():
            losses = [run.f[0] for run in runs if run.is_feasible]
            spread = np.percentile(losses, [0, 50, 100]) if losses else [None] * 3
            rows.append((entry.label, name, f"{len(losses)} of {len(runs)}", *spread))
    columns = ["Algorithm", "Search", "Feasible runs", "Least (kW)", "Median (kW)", "Most (kW)"]
    return Table("runs", "The loss that each search reached, over its runs", columns, rows, in_terminal=False)


def _level_table(best: Entry) -> Table:
    rows = [(x.file, x.finding.point.f_hz, *x.terms, *x.lowest) for x in best.levels]
    columns = ["File", "f (Hz)", "Loss (kW)", "Loss (kvar)", "Voltage deviation (pu)", *COLUMNS[-2:]]
    return Table("levels", f"The {best.label} design by load level", columns, rows)


def _unit_table(best: Entry) -> Table:
    rows = [
        (100 * level.load, unit.id, unit.bus, unit.mp_pu, unit.nq_pu, unit.v0_pu, 1000 * p, 1000 * q)
        for level in best.levels
        for unit, p, q in zip(level.finding.case.dg, level.finding.point.p_mw, level.finding.point.q_mvar, strict=True)
    ]
    columns = ["Load (%)", "Unit", "Bus", "mp (pu)", "nq (pu)", "V0 (pu)", "P (kW)", "Q (kvar)"]
    return Table("units", f"The units of the {best.label} design", columns, rows, in_terminal=False)


def _profiles(best: Entry) -> list[Figure]:
    levels = {x.finding.label: x for x in best.levels}
    voltages = [Series(label, bus_axis(x.finding.case), x.finding.point.vm_pu) for label, x in levels.items()]
    indices = [Series(label, range(1, len(y) + 1), y) for label, x in levels.items() if len(y := x.stability)]
    figures = [Figure("voltage", "Voltage profile", "Bus", "Voltage (pu)", voltages)]
    return figures + [Figure("stability", "Voltage stability index", "Branch", "VSI (pu)", indices)] * bool(indices)


def _convergence(found: Sequence[Entry]) -> Figure:
    name = next(iter(found[0].searches))
    histories = {entry.label: best_run(entry.searches[name]).history for entry in found}
    series = [Series(label, *np.transpose(history), style="step") for label, history in histories.items() if history]
    return Figure("convergence", f"The best run of the first search: {name}", "Evaluations", "Loss (kW)", series, True)
