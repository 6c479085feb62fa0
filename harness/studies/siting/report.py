"""The headline and the sections of the siting report."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ....cases.model import Id
from ....references.tables import printed_figures
from ...document import Figure, Section, Series, Table
from ..appraisal import appraisal_sections
from ..changes import Change, better_and_worse, changes, changes_table
from ..report_parts import bus_axis
from ..sensitivity import largest_swings
from ..settings import Setup
from .model import SitingSettings
from .results import Entry, best_run

NAME = "dg-siting"
HIGHER_IS_BETTER = ("Lowest V (pu)", "Lowest VSI")
FIGURES = ("F1 (kW)", "F2 (kvar)", "F3 (pu)", "Peak loss (kW)", *HIGHER_IS_BETTER)
COLUMNS = ("Design", "Sites", *FIGURES)


def headline(entries: Sequence[Entry], best: Entry | None, setup: Setup[SitingSettings], scenario: int) -> str:
    """The design, its risks, and how it stands to the best that the paper prints."""
    if best is None:
        return f"There is no design. {' '.join(_failures(entries))}"
    assert best.appraisal
    f1_kw = best.totals.loss_kw
    sentences = [f"F1 is {f1_kw:.2f} kW with units at buses {_listed(best.sites)}, by {best.label}, confirmed."]
    sentences += best.appraisal.sentences
    for entry in entries:
        if entry.appraisal and entry.appraisal.stability.stable and not best.appraisal.stability.stable:
            sentences.append(f"The {entry.label} design is stable: see the setting require_stable.")
    least_kw = min(entry.least_loss_kw for entry in entries if not entry.problem)
    if round(least_kw, 2) < round(f1_kw, 2):
        sentences.append(f"The least F1 found is {least_kw:.2f} kW, at a worse voltage.")
    if setup.system and not setup.caveat:
        printed = min(_printed(setup, scenario).values(), key=lambda entry: float(entry["figures"][0]))
        sentences.append(f"The best printed F1 is {printed['figures'][0]} kW.")
        sentences.append(f"Against that design: {better_and_worse(_changes_from_printed(best, printed))}.")
    return " ".join(sentences)


def sections(
    entries: Sequence[Entry], best: Entry | None, setup: Setup[SitingSettings], scenario: int
) -> list[Section]:
    """The designs, and their risks."""
    appraisals = {}
    narrowings = []
    for entry in entries:
        if entry.appraisal:
            appraisals[entry.label] = entry.appraisal
        narrowings += entry.narrowings
    return [_design_section(entries, best, setup, scenario), *appraisal_sections(appraisals, narrowings)]


def _design_section(
    entries: Sequence[Entry], best: Entry | None, setup: Setup[SitingSettings], scenario: int
) -> Section:
    found = [entry for entry in entries if not entry.problem]
    printed = _printed(setup, scenario)
    rows: list[Sequence[Any]] = [(entry.label, _listed(entry.sites), *_figures(entry).values()) for entry in found]
    for label, entry in printed.items():
        rows.append((label, _listed(entry["sites"]), *entry["figures"]))
    note = f"F1 to F3 are sums over the load levels; the other figures are at the highest. {setup.caveat}".strip()
    tables = [Table("designs", "Designs", COLUMNS, rows, note), _run_table(entries)]
    text = _failures(entries)
    if best is None:
        return Section("Designs", text, tables)

    least = ", ".join(f"{entry.least_loss_kw:.2f} kW by {entry.label}" for entry in found)
    text.append(
        f"The least F1 found is {least}. Among designs within {100 * setup.settings.f1_tolerance:g} % of the least "
        f"loss, that with the least voltage deviation is taken. The design that is written is {best.label}'s."
    )
    others = {}
    for entry in found:
        if entry is not best:
            others[entry.label] = changes(_measures(best), _measures(entry), HIGHER_IS_BETTER)
    for label, entry in printed.items():
        others[label] = _changes_from_printed(best, entry)
    if others:
        tables.insert(1, changes_table("better-worse", f"the {best.label} design", list(_measures(best)), others))
    tables += [_level_table(best), _unit_table(best)]
    return Section("Designs", text, tables, [*_profiles(best), _convergence(found)])


def _printed(setup: Setup[SitingSettings], scenario: int) -> dict[str, dict[str, Any]]:
    """The paper's designs, by their labels. A user's own case has none."""
    if not setup.system:
        return {}
    entries = printed_figures(NAME)[str(scenario)]
    return {f"{algorithm.upper()}, as printed": entry for algorithm, entry in entries.items()}


def _figures(entry: Entry) -> dict[str, float]:
    peak = entry.levels[-1]
    return dict(zip(FIGURES, [*entry.totals, peak.terms.loss_kw, *peak.lowest], strict=True))


def _measures(entry: Entry) -> dict[str, float]:
    assert entry.appraisal
    return _figures(entry) | largest_swings(entry.appraisal.trials)


def _changes_from_printed(entry: Entry, printed: dict[str, Any]) -> list[Change]:
    figures: dict[str, float] = dict(zip(FIGURES, map(float, printed["figures"]), strict=True))
    return changes(_figures(entry), figures, HIGHER_IS_BETTER)


def _failures(entries: Sequence[Entry]) -> list[str]:
    return [f"{entry.label}: {entry.problem}." for entry in entries if entry.problem]


def _listed(sites: Sequence[Id]) -> str:
    return ", ".join(map(str, sites))


def _run_table(entries: Sequence[Entry]) -> Table:
    rows = []
    for entry in entries:
        for name, runs in entry.searches.items():
            losses = [run.f[0] for run in runs if run.is_feasible]
            spread = [None, None, None]
            if losses:
                spread = [min(losses), np.median(losses), max(losses)]
            rows.append((entry.label, name, f"{len(losses)} of {len(runs)}", *spread))
    columns = ["Algorithm", "Search", "Feasible runs", "Least (kW)", "Median (kW)", "Most (kW)"]
    return Table("runs", "The loss that each search reached, over its runs", columns, rows, in_terminal=False)


def _level_table(best: Entry) -> Table:
    rows = [(level.file, level.design.point.f_hz, *level.terms, *level.lowest) for level in best.levels]
    columns = ["File", "f (Hz)", "Loss (kW)", "Loss (kvar)", "Voltage deviation (pu)", *HIGHER_IS_BETTER]
    return Table("levels", f"The {best.label} design by load level", columns, rows)


def _unit_table(best: Entry) -> Table:
    rows = []
    for level in best.levels:
        point = level.design.point
        for k, unit in enumerate(level.design.case.dg):
            outputs = (1000 * point.p_mw[k], 1000 * point.q_mvar[k])
            rows.append((100 * level.load, unit.id, unit.bus, unit.mp_pu, unit.nq_pu, unit.v0_pu, *outputs))
    columns = ["Load (%)", "Unit", "Bus", "mp (pu)", "nq (pu)", "V0 (pu)", "P (kW)", "Q (kvar)"]
    return Table("units", f"The units of the {best.label} design", columns, rows, in_terminal=False)


def _profiles(best: Entry) -> list[Figure]:
    voltages = []
    indices = []
    for level in best.levels:
        design = level.design
        voltages.append(Series(design.label, bus_axis(design.case), design.point.vm_pu))
        index = level.voltage_stability_index
        if len(index):
            indices.append(Series(design.label, range(1, len(index) + 1), index))
    figures = [Figure("voltage", "Voltage profile", "Bus", "Voltage (pu)", voltages)]
    if indices:
        figures.append(Figure("stability", "Voltage stability index", "Branch", "VSI (pu)", indices))
    return figures


def _convergence(found: Sequence[Entry]) -> Figure:
    name = next(iter(found[0].searches))
    series = []
    for entry in found:
        history = best_run(entry.searches[name]).history
        if history:
            evaluations, losses = np.transpose(history)
            series.append(Series(entry.label, evaluations, losses, "step"))
    title = f"The best run of the first search: {name}"
    return Figure("convergence", title, "Evaluations", "Loss (kW)", series, x_log=True)
