"""Checks of a printed column that need no network: power balance, droop laws and ratings."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from ...cases.model import Case, Dg, Id
from ...references.tables import parse
from ..comparison.published import PublishedColumn
from ..comparison.quantities import SYSTEM, unit_size

ROOM_FOR_FLOATS = 1 + 1e-9  # a gap of exactly what rounding allows must hold
KILO_PER_MEGA = 1000


class Rounded(NamedTuple):
    """A value in pu of voltage, Hz, MW or Mvar, and how far rounding may have moved it."""

    value: float
    rounding: float


class SelfCheck(NamedTuple):
    check: str
    holds: bool | None  # None: a figure that follows from the column, with nothing to check it against
    detail: str


class Place(NamedTuple):
    quantity: str
    bus: str = SYSTEM


@dataclass(frozen=True)
class Power:
    """All that a column says about one kind of power, active or reactive. Values are by bus."""

    symbol: str
    unit: str
    outputs: dict[str, Rounded]
    total: Rounded | None
    loss: Rounded | None
    net_load: float  # loads less sgens
    ratings: dict[str, float]  # in ``unit``
    by_law: dict[str, Rounded] = field(default_factory=dict)  # the outputs at the printed frequency and voltages


def self_checks(published: PublishedColumn) -> list[SelfCheck]:
    """The checks for which the column prints enough. Each printed number may be off by half its tolerance."""
    printed = _printed_values(published)
    powers = [_active_power(published, printed), _reactive_power(published, printed)]
    checks = []
    for check in (_balance, _droop_laws, _ratings):
        for power in powers:
            checks.append(check(published.case, power))
    return list(filter(None, checks))


def _by_bus(printed: dict[Place, Rounded], quantity: str) -> dict[str, Rounded]:
    values = {}
    for place, value in printed.items():
        if place.quantity == quantity:
            values[place.bus] = value
    return values


def _net_load(case: Case) -> complex:
    """Loads less sgens, in MW + j Mvar."""
    total = 0j
    for load in case.load:
        total += complex(load.p_mw, load.q_mvar)
    for sgen in case.sgen:
        total -= complex(sgen.p_mw, sgen.q_mvar)
    return total


def _printed_values(published: PublishedColumn) -> dict[Place, Rounded]:
    printed = {}
    for values in published.column.values:
        for bus, text in values.by_bus.items():
            size = unit_size(values.quantity, values.unit, published.case, bus)
            rounding = values.tolerance_of(text) / 2 / abs(size)
            printed[Place(values.quantity, bus)] = Rounded(float(parse(text)) / size, rounding)
    return printed


def _active_power(published: PublishedColumn, printed: dict[Place, Rounded]) -> Power:
    case = published.case
    by_law = {}
    frequency = printed.get(Place("f"))
    for unit in _units_with_known_laws(published):
        gain_hz = unit.mp_pu * case.f_hz
        if frequency and 0 < gain_hz < math.inf:
            p_mw = unit.p0_mw + ((unit.f0_hz or case.f_hz) - frequency.value) / gain_hz * case.base_mva
            p_mw = min(max(p_mw, unit.min_p_mw), unit.max_p_mw)
            by_law[str(unit.bus)] = Rounded(p_mw, frequency.rounding / gain_hz * case.base_mva)
    return Power(
        symbol="P",
        unit="kW",
        outputs=_by_bus(printed, "p"),
        total=printed.get(Place("total_p")),
        loss=printed.get(Place("loss_p")),
        net_load=_net_load(case).real,
        ratings=published.column.max_p_kw,
        by_law=by_law,
    )


def _reactive_power(published: PublishedColumn, printed: dict[Place, Rounded]) -> Power:
    case = published.case
    by_law = {}
    for unit in _units_with_known_laws(published):
        voltage = _voltage_read_by(unit, case, printed)
        if voltage and 0 < unit.nq_pu < math.inf:
            q_mvar = unit.q0_mvar + (unit.v0_pu - voltage.value) / unit.nq_pu * case.base_mva
            q_mvar = min(max(q_mvar, unit.min_q_mvar), unit.max_q_mvar)
            by_law[str(unit.bus)] = Rounded(q_mvar, voltage.rounding / unit.nq_pu * case.base_mva)
    return Power(
        symbol="Q",
        unit="kvar",
        outputs=_by_bus(printed, "q"),
        total=printed.get(Place("total_q")),
        loss=printed.get(Place("loss_q")),
        net_load=_net_load(case).imag,
        ratings=published.column.max_q_kvar,
        by_law=by_law,
    )


def _unit_buses(case: Case) -> list[str]:
    return list(dict.fromkeys(str(unit.bus) for unit in case.dg))


def _units_with_known_laws(published: PublishedColumn) -> list[Dg]:
    case = published.case
    if any(values.is_input for values in published.column.values):
        return []  # the outputs themselves were put into the case, so its gains are not the paper's
    if len(_unit_buses(case)) < len(case.dg):
        return []  # a table prints one output for each bus
    return [unit for unit in case.dg if unit.law == "inductive"]


def _voltage_read_by(unit: Dg, case: Case, printed: dict[Place, Rounded]) -> Rounded | None:
    if unit.has_virtual_impedance:
        return None  # no table prints the voltage behind it
    sensed_bus = case.sensed_bus(unit)
    if sensed_bus is not None:
        return _bus_voltage(case, sensed_bus, printed)
    if Place("unit_vm", str(unit.bus)) in printed:
        return printed[Place("unit_vm", str(unit.bus))]
    if unit.is_coupled:
        return None  # the bus's voltage is not the unit's own
    return printed.get(Place("vm", str(unit.bus)))


def _bus_voltage(case: Case, bus: Id, printed: dict[Place, Rounded]) -> Rounded | None:
    """A unit's printed voltage stands for its bus's, unless a coupling impedance is between them."""
    is_behind_coupling = any(unit.bus == bus and unit.is_coupled for unit in case.dg)
    if Place("unit_vm", str(bus)) in printed and not is_behind_coupling:
        return printed[Place("unit_vm", str(bus))]
    return printed.get(Place("vm", str(bus)))


def _sum(numbers: Iterable[Rounded]) -> Rounded:
    value = 0.0
    rounding = 0.0
    for number in numbers:
        value += number.value
        rounding += number.rounding
    return Rounded(value, rounding)


def _balance(case: Case, power: Power) -> SelfCheck | None:
    if case.impedance_load or case.shunt or not all(load.is_constant_power for load in case.load):
        return None  # the load is not known without the voltages
    total = power.total
    if total is None and all(bus in power.outputs for bus in _unit_buses(case)):
        total = _sum(power.outputs[bus] for bus in _unit_buses(case))
    if total is None or power.loss is None:
        return None
    gap = total.value - power.net_load - power.loss.value
    allowed = total.rounding + power.loss.rounding
    detail = (
        f"outputs less load and losses: {KILO_PER_MEGA * gap:+.3g} {power.unit}; "
        f"rounding allows {KILO_PER_MEGA * allowed:.2g}"
    )
    return SelfCheck(f"{power.symbol} balance", abs(gap) <= allowed * ROOM_FOR_FLOATS, detail)


def _droop_laws(case: Case, power: Power) -> SelfCheck | None:
    gaps = []
    for bus, by_law in power.by_law.items():
        if bus in power.outputs:
            output = power.outputs[bus]
            gap = output.value - by_law.value
            gaps.append((abs(gap) / (output.rounding + by_law.rounding), gap, bus))
    if gaps:
        share, gap, bus = max(gaps)
        detail = (
            f"worst at bus {bus}: {KILO_PER_MEGA * gap:+.3g} {power.unit} from its law, "
            f"{share:.2g} times what rounding allows"
        )
        return SelfCheck(f"{power.symbol} droop laws", share <= ROOM_FOR_FLOATS, detail)
    if len(power.by_law) == len(case.dg):
        total = KILO_PER_MEGA * _sum(power.by_law.values()).value
        detail = f"the printed values imply {total:.4g} {power.unit} in all"
        return SelfCheck(f"{power.symbol} by the droop laws", None, detail)
    return None


def _ratings(case: Case, power: Power) -> SelfCheck | None:
    outputs = power.by_law | power.outputs
    loadings = []
    for bus, rating in power.ratings.items():
        if bus in outputs:
            output = outputs[bus]
            excess = KILO_PER_MEGA * (abs(output.value) - output.rounding) - rating
            loadings.append((excess, output.value, rating, bus))
    if not loadings:
        return None
    excess, value, rating, bus = max(loadings)
    detail = f"nearest at bus {bus}: {KILO_PER_MEGA * value:.5g} of {rating:g} {power.unit}"
    return SelfCheck(f"{power.symbol} ratings", excess <= 0, detail)
