"""Checks of a printed column that need no network: power balance, droop laws and ratings."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from ...references.tables import parse
from ..comparison.published import PublishedColumn, unit_size


class Figure(NamedTuple):
    """A value in pu of voltage, Hz, MW or Mvar, and how far rounding may have moved it."""

    value: float
    play: float


class Finding(NamedTuple):
    check: str
    holds: bool | None  # None: a figure that follows from the column, with nothing to check it against
    detail: str


Figures = dict[tuple[str, str], Figure]
SIDES = (("p", "P", "kW"), ("q", "Q", "kvar"))


def self_checks(published: PublishedColumn) -> list[Finding]:
    """Those for which the column prints enough."""
    printed = {}
    for values in published.column.values:
        for bus, text in values.by_bus.items():
            size = unit_size(values.quantity, values.unit, published.case, bus)
            printed[values.quantity, bus] = Figure(float(parse(text)) / size, values.tolerance_of(text) / 2 / abs(size))
    # Where the outputs themselves were put into the case, its gains are not the paper's.
    has_gains = not any(values.is_input for values in published.column.values)
    by_law = dict(_by_law(published, printed)) if has_gains else {}
    return [*_balance(published, printed), *_laws(published, printed, by_law), *_ratings(published, by_law | printed)]


def _buses(published: PublishedColumn) -> list[str]:
    return list(dict.fromkeys(str(unit.bus) for unit in published.case.dg))


def _sum(figures: list[Figure]) -> Figure:
    return Figure(sum(x.value for x in figures), sum(x.play for x in figures))


def _balance(published: PublishedColumn, printed: Figures) -> Iterator[Finding]:
    case = published.case
    if case.impedance_load or case.shunt or not all(load.is_constant_power for load in case.load):
        return
    for (side, name, unit), column in zip(SIDES, ("p_mw", "q_mvar"), strict=True):
        outputs = [printed.get((side, bus)) for bus in _buses(published)]
        total = printed.get((f"total_{side}", "")) or (_sum([x for x in outputs if x]) if all(outputs) else None)
        if total and (loss := printed.get((f"loss_{side}", ""))):
            net = sum(getattr(x, column) for x in case.load) - sum(getattr(x, column) for x in case.sgen)
            gap, play = total.value - net - loss.value, total.play + loss.play
            detail = f"outputs less load and losses: {1000 * gap:+.3g} {unit}; rounding allows {1000 * play:.2g}"
            yield Finding(f"{name} balance", abs(gap) <= play * (1 + 1e-9), detail)


def _by_law(published: PublishedColumn, printed: Figures) -> Iterator[tuple[tuple[str, str], Figure]]:
    """The outputs that the inductive droop laws give at the printed frequency and voltages."""
    case = published.case
    for unit in case.dg if len(_buses(published)) == len(case.dg) else ():
        bus = str(unit.bus)
        read = str(case.reference_bus) if case.q_droop_voltage == "shared" else bus
        v = printed.get(("unit_vm", read)) or (None if unit.is_coupled and read == bus else printed.get(("vm", read)))
        f_set = unit.f0_hz or case.f_hz
        laws = (
            ("p", printed.get(("f", "")), f_set, unit.mp_pu * case.f_hz, unit.p0_mw, unit.min_p_mw, unit.max_p_mw),
            ("q", v, unit.v0_pu, unit.nq_pu, unit.q0_mvar, unit.min_q_mvar, unit.max_q_mvar),
        )
        for side, reading, set_point, gain, output, low, high in laws:
            if reading and unit.law == "inductive" and 0 < gain < math.inf:
                wish = output + (set_point - reading.value) / gain * case.base_mva
                yield (side, bus), Figure(min(max(wish, low), high), reading.play / gain * case.base_mva)


def _laws(published: PublishedColumn, printed: Figures, by_law: Figures) -> Iterator[Finding]:
    for side, name, unit in SIDES:
        implied = {bus: x for (own, bus), x in by_law.items() if own == side}
        pairs = {bus: (printed[side, bus], x) for bus, x in implied.items() if (side, bus) in printed}
        if gaps := [
            (abs(a.value - b.value) / (a.play + b.play), a.value - b.value, bus) for bus, (a, b) in pairs.items()
        ]:
            share, gap, bus = max(gaps)
            detail = (
                f"worst at bus {bus}: {1000 * gap:+.3g} {unit} from its law, {share:.2g} times what rounding allows"
            )
            yield Finding(f"{name} droop laws", share <= 1 + 1e-9, detail)
        elif len(implied) == len(published.case.dg):
            total = 1000 * _sum(list(implied.values())).value
            yield Finding(f"{name} by the droop laws", None, f"the printed values imply {total:.4g} {unit} in all")


def _ratings(published: PublishedColumn, outputs: Figures) -> Iterator[Finding]:
    for (side, name, unit), ratings in zip(
        SIDES, (published.column.max_p_kw, published.column.max_q_kvar), strict=True
    ):
        known = {bus: (outputs[side, bus], rating) for bus, rating in ratings.items() if (side, bus) in outputs}
        if loads := [
            ((1000 * (abs(x.value) - x.play)) - rating, x.value, rating, bus) for bus, (x, rating) in known.items()
        ]:
            excess, value, rating, bus = max(loads)
            yield Finding(
                f"{name} ratings", excess <= 0, f"nearest at bus {bus}: {1000 * value:.5g} of {rating:g} {unit}"
            )
