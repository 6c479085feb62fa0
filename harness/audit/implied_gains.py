"""Works out the gains that Nguyen and Lis (2023) show only in figures, and solves their designs with them.

At rated load they print each unit's P, Q and reference voltage, the frequency and the lowest voltage. The feeder then
gives each unit's own voltage, and the droop laws give its two gains.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...cases.model import Case
from ...cases.point import OperatingPoint
from ...references.tables import load_table, parse, printed_figures
from ...solvers.methods.newton import newton
from ..certificate.residuals import certify
from ..comparison.published import PublishedColumn, columns_of, compare_published
from ..comparison.rounding import rounded
from ..comparison.rows import DEFAULT, Row
from ..document import Section, Table
from ..verdict.certified_reference import certified_reference

TABLE = "nguyen-2023-tables-7-12"
RATED = -1  # the last of the load levels
INTRODUCTION = [
    "The gains of the optimised designs appear only in figures. At rated load they follow from what is printed: the "
    "outputs and the lowest voltage fix every bus's voltage, and then mp = (1 − f) / (P − P0) and "
    "nq = (Vref − V) / (Q − Q0). Nothing in that makes the gains positive or alike, so it checks Tables 4 and 6 "
    "against Tables 8, 9 and 12.",
    "Each design is then solved as a droop load flow with those gains, and certified. The gains are taken from the "
    "printed outputs, so a match of the outputs says only that they balance; the losses and the voltage error are "
    "independent. At the other load levels no outputs are printed, so only the constraints can be checked.",
]


@dataclass(frozen=True)
class Design:
    """An optimised column, as a droop case with the gains that it implies."""

    published: PublishedColumn
    point: OperatingPoint | None  # the certified solution; None if a gain is not positive, or none was found

    @property
    def rows(self) -> list[Row]:
        if self.point is None:
            return []
        return compare_published(self.published, self.point)

    def gap(self, quantity: str) -> float | None:
        """The largest of ours less printed."""
        errors = [row.error for row in self.rows if row.quantity == quantity]
        if not errors:
            return None
        return rounded(max(errors, key=abs), 2)


def implied_gains_section() -> Section:
    """The gains of the eight optimised designs, the load flows with them, and the constraints at each load level."""
    settings = printed_figures("siting-settings")
    designs = []
    for published in columns_of(load_table(TABLE)):
        if published.column.name in settings["design"]:
            designs.append(design_of(published, settings))
    tables = [_gains_table(designs), _load_flow_table(designs), _load_levels_table(settings)]
    gains = []
    for design in designs:
        gains += [unit.nq_pu for unit in design.published.case.dg]
    spread = f"The {len(gains)} voltage gains that follow lie between {min(gains):.3f} and {max(gains):.3f} pu."
    return Section("Nguyen's gains", [*INTRODUCTION, spread], tables)


def design_of(published: PublishedColumn, settings: dict[str, Any]) -> Design:
    """From a column whose case injects the printed outputs, and the printed settings."""
    case = _with_implied_gains(published, settings)
    point = None
    if all(unit.mp_pu > 0 and unit.nq_pu > 0 for unit in case.dg):
        point = newton(case)
        if not point.converged or any(row.fails for row in certify(case, point, DEFAULT.limits(case))):
            point = None
    return Design(replace(published, case=case, is_own_case=False), point)


def _with_implied_gains(published: PublishedColumn, settings: dict[str, Any]) -> Case:
    case = published.case
    design = settings["design"][published.column.name]
    injected = certified_reference(case).point
    assert injected is not None  # the case is built in, and its reference is stored
    vm_pu = dict(zip(case.vn_kv, injected.vm_pu.tolist(), strict=True))
    f_pu = float(design["f_pu"][RATED])
    p_kw = _printed_by_bus(published, "p")
    q_kvar = _printed_by_bus(published, "q")
    set_point = settings["set_point_pu"]
    units = []
    for position, unit in enumerate(case.dg):
        v_ref = 1.0
        if "v_ref_pu" in design:
            v_ref = float(design["v_ref_pu"][RATED][position])
        p_pu = p_kw[str(unit.bus)] / 1000 / case.base_mva
        q_pu = q_kvar[str(unit.bus)] / 1000 / case.base_mva
        droop_unit = replace(
            unit,
            mp_pu=(1 - f_pu) / (p_pu - set_point),
            nq_pu=(v_ref - vm_pu[unit.bus]) / (q_pu - set_point),
            p0_mw=set_point * case.base_mva,
            q0_mvar=set_point * case.base_mva,
            v0_pu=v_ref,
            f0_hz=None,
        )
        units.append(droop_unit)
    return replace(case, dg=tuple(units))


def _printed_by_bus(published: PublishedColumn, quantity: str) -> dict[str, float]:
    values = {}
    for printed in published.column.values:
        if printed.quantity == quantity:
            for bus, text in printed.by_bus.items():
                values[bus] = float(parse(text))
    return values


def _gains_table(designs: Sequence[Design]) -> Table:
    rows = []
    for design in designs:
        for unit in design.published.case.dg:
            rows.append([design.published.column.name, unit.bus, unit.v0_pu, rounded(unit.mp_pu), rounded(unit.nq_pu)])
    columns = ["column", "bus", "Vref (pu)", "mp (pu)", "nq (pu)"]
    return Table("implied-gains", "Implied gains at rated load, on 500 kVA", columns, rows, in_terminal=False)


def _load_flow_table(designs: Sequence[Design]) -> Table:
    rows = []
    for design in designs:
        matching = [row for row in design.rows if not row.fails]
        is_reproduced = bool(matching) and len(matching) == len(design.rows)
        gaps = [design.gap(quantity) for quantity in ("p", "q", "loss_p", "loss_q")]
        rows.append(
            [
                design.published.column.name,
                "reproduced" if is_reproduced else "not reproduced",
                f"{len(matching)} of {len(design.rows)}",
                *gaps,
                _q_loss_gap_at_nominal_frequency(design),
                design.gap("total_voltage_error"),
            ]
        )
    columns = ["column", "finding", "values that match", "P (kW)", "Q (kvar)", "P loss (kW)", "Q loss (kvar)"]
    columns += ["Q loss, X at 50 Hz", "voltage error (pu)"]
    note = (
        "Each figure is the largest gap, ours less printed. Printed powers are multiples of 0.05. No gains can close "
        "the gap in Q, since the printed outputs do not cover the load and the losses."
    )
    return Table("implied-gains-load-flow", "Solved with the implied gains: ours less printed", columns, rows, note)


def _q_loss_gap_at_nominal_frequency(design: Design) -> float | None:
    """The gap if the reactive loss is summed with the lines' nominal reactances, and not those at the frequency."""
    for row in design.rows:
        if row.quantity == "loss_q" and design.point and design.point.f_hz:
            w = design.point.f_hz / design.published.case.f_hz
            return rounded(row.value / w - row.reference, 2)
    return None


def _load_levels_table(settings: dict[str, Any]) -> Table:
    lowest_f, highest_f = settings["f_range_pu"]
    lowest_v, highest_v = settings["v_ref_range_pu"]
    rows = []
    for name, design in settings["design"].items():
        for level, percent in enumerate(settings["load_percent"]):
            f_pu = design["f_pu"][level]
            v_refs = ["1.0"]
            if "v_ref_pu" in design:
                v_refs = design["v_ref_pu"][level]
            holds = lowest_f <= float(f_pu) <= highest_f
            holds &= all(lowest_v <= float(v_ref) <= highest_v for v_ref in v_refs)
            rows.append([name, percent, f_pu, ", ".join(v_refs), "hold" if holds else "do not hold"])
    columns = ["column", "load (%)", "printed f (pu)", "printed Vref (pu)", "constraints (9) and (13)"]
    return Table("nguyen-load-levels", "Tables 4, 6 and 7 at each load level", columns, rows, in_terminal=False)
