"""Each quantity that a published table may print: how it is taken from an operating point, and its units."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ...cases.model import Case, Id
from ...cases.point import OperatingPoint
from ...cases.voltage_conventions import LINE_RMS, VOLTS_PER_KV
from .measures import first_step, node_voltages, stability_index, with_power_loads

SYSTEM = ""  # stands in place of a bus, for a value of the whole system
Values = dict[str, float]  # by bus, in pu of voltage, degrees, Hz, MW or Mvar

# How many of each printed unit make one degree, one Hz, one MW or one Mvar.
FIXED_UNITS = {"rad": math.pi / 180, "-degree": -1, "rad/s": math.tau, "kW": 1000, "kvar": 1000}
# How many of each printed unit make one kV, line to line and RMS.
VOLTAGE_UNITS = {
    "V phase": VOLTS_PER_KV["phase_rms"],
    "V peak": VOLTS_PER_KV["phase_peak"],
    "V line": VOLTS_PER_KV["line_rms"],
    "kV line": LINE_RMS,
}


@dataclass
class Measured:
    """The printed quantities of one operating point, which is in the case's order. What depends on a NaN is NaN."""

    case: Case
    point: OperatingPoint
    angle_reference: Id

    def vm(self) -> Values:
        return dict(zip(self._buses, self.point.vm_pu.tolist(), strict=True))

    def va(self) -> Values:
        return self._angles(self._bus_directions)

    def unit_vm(self) -> Values:
        return {bus: float(abs(voltage)) for bus, voltage in self._unit_voltages.items()}

    def unit_va(self) -> Values:
        return self._angles(self._unit_voltages)

    def p(self) -> Values:
        return _sums_by_bus(zip(self._unit_buses, self.point.p_mw, strict=True))

    def q(self) -> Values:
        return _sums_by_bus(zip(self._unit_buses, self.point.q_mvar, strict=True))

    def load_p(self) -> Values:
        return _sums_by_bus((str(load.bus), load.p_mw) for load in with_power_loads(self.case).load)

    def load_q(self) -> Values:
        return _sums_by_bus((str(load.bus), load.q_mvar) for load in with_power_loads(self.case).load)

    def f(self) -> Values:
        return _of_system(self.point.f_hz)

    def loss_p(self) -> Values:
        return _of_system(self.point.loss_mw)

    def loss_q(self) -> Values:
        return _of_system(self.point.loss_mvar)

    def total_p(self) -> Values:
        return _of_system(self.point.p_mw.sum())

    def total_q(self) -> Values:
        return _of_system(self.point.q_mvar.sum())

    def total_load_p(self) -> Values:
        return _of_system(sum(load.p_mw for load in with_power_loads(self.case).load))

    def total_load_q(self) -> Values:
        return _of_system(sum(load.q_mvar for load in with_power_loads(self.case).load))

    def min_vm(self) -> Values:
        return _of_system(self.point.vm_pu.min())

    def min_vm_bus(self) -> Values:
        weakest = self.case.bus[self.point.vm_pu.argmin()].id
        if np.isnan(self.point.vm_pu).any() or not isinstance(weakest, int):
            return _of_system(math.nan)
        return _of_system(weakest)

    def max_voltage_error(self) -> Values:
        return _of_system(abs(self.point.vm_pu - 1).max())

    def total_voltage_error(self) -> Values:
        return _of_system(abs(self.point.vm_pu - 1).sum())

    def min_vsi(self) -> Values:
        return _of_system(stability_index(self.case.per_unit(), self._node_voltages, self._w).min())

    def first_step_vm(self) -> Values:
        return _of_system(first_step(self.case).vm_pu)

    def first_step_f(self) -> Values:
        return _of_system(first_step(self.case).f_pu * self.case.f_hz)

    @property
    def _w(self) -> float:
        return (self.point.f_hz or 0) / self.case.f_hz

    @property
    def _buses(self) -> list[str]:
        return [str(bus.id) for bus in self.case.bus]

    @property
    def _unit_buses(self) -> list[str]:
        return [str(unit.bus) for unit in self.case.dg]

    @cached_property
    def _node_voltages(self) -> np.ndarray:
        outputs = self.point.p_mw + 1j * self.point.q_mvar
        return node_voltages(self.case.per_unit(), self.point.voltage, self._w, outputs)

    @property
    def _bus_directions(self) -> dict[str, complex]:
        """Each bus's voltage, scaled to a magnitude of 1."""
        return dict(zip(self._buses, np.exp(1j * np.radians(self.point.va_degree)), strict=True))

    @property
    def _unit_voltages(self) -> dict[str, complex]:
        """Each unit's voltage behind its coupling impedance."""
        return dict(zip(self._unit_buses, self._node_voltages[self.case.per_unit().dg.node], strict=True))

    def _angles(self, voltages: dict[str, complex]) -> Values:
        """Counted from the angle reference: its entry in ``voltages`` if it has one, or else the bus itself."""
        reference = str(self.angle_reference)
        origin = voltages.get(reference, self._bus_directions[reference])
        return {bus: float(np.angle(voltage / origin, deg=True)) for bus, voltage in voltages.items()}


def _of_system(value: float | None) -> Values:
    """No values at all if the solver has not reported this one."""
    if value is None:
        return {}
    return {SYSTEM: float(value)}


class _ZeroElsewhere(Values):
    """A bus with no load, or no unit, has a power of zero."""

    def __missing__(self, bus: str) -> float:
        return 0.0


def _sums_by_bus(powers: Iterable[tuple[str, float]]) -> Values:
    sums = _ZeroElsewhere({SYSTEM: 0.0})  # never empty, which would mean "not reported"
    for bus, power in powers:
        sums[bus] += float(power)
    return sums


@dataclass(frozen=True)
class Quantity:
    """One kind of printed value.

    Attributes:
        measure: Takes its values from an operating point.
        base: What "pu" is per unit of, if the measured value is not in pu already.
        tolerance: The name of the solver's tolerance that bounds the solver's error in it, if one does.
        is_at_units: It is printed for the units' buses only.
        is_radial_only: It is defined on radial feeders of lines only.
        is_first_step: It is the first update of a sweep method, and needs a case that those support.
        is_about_the_case: It follows from the case alone, so it says nothing about a solver. The audit checks it.
    """

    measure: Callable[[Measured], Values]
    base: Literal["power", "frequency"] | None = None
    tolerance: str = ""
    is_at_units: bool = False
    is_radial_only: bool = False
    is_first_step: bool = False
    is_about_the_case: bool = False


QUANTITIES = {
    "vm": Quantity(Measured.vm, tolerance="vm_pu"),
    "va": Quantity(Measured.va, tolerance="va_degree"),
    "unit_vm": Quantity(Measured.unit_vm, tolerance="vm_pu", is_at_units=True),
    "unit_va": Quantity(Measured.unit_va, tolerance="va_degree", is_at_units=True),
    "p": Quantity(Measured.p, "power", tolerance="p_mw", is_at_units=True),
    "q": Quantity(Measured.q, "power", tolerance="q_mvar", is_at_units=True),
    "load_p": Quantity(Measured.load_p, "power", is_about_the_case=True),
    "load_q": Quantity(Measured.load_q, "power", is_about_the_case=True),
    "f": Quantity(Measured.f, "frequency", tolerance="f_hz"),
    "loss_p": Quantity(Measured.loss_p, "power", tolerance="loss_mw"),
    "loss_q": Quantity(Measured.loss_q, "power", tolerance="loss_mvar"),
    "total_p": Quantity(Measured.total_p, "power"),
    "total_q": Quantity(Measured.total_q, "power"),
    "total_load_p": Quantity(Measured.total_load_p, "power", is_about_the_case=True),
    "total_load_q": Quantity(Measured.total_load_q, "power", is_about_the_case=True),
    "min_vm": Quantity(Measured.min_vm, tolerance="vm_pu"),
    "min_vm_bus": Quantity(Measured.min_vm_bus),
    "max_voltage_error": Quantity(Measured.max_voltage_error, tolerance="vm_pu"),
    "total_voltage_error": Quantity(Measured.total_voltage_error),
    "min_vsi": Quantity(Measured.min_vsi, is_radial_only=True),
    "first_step_vm": Quantity(Measured.first_step_vm, is_radial_only=True, is_first_step=True, is_about_the_case=True),
    "first_step_f": Quantity(
        Measured.first_step_f, "frequency", is_radial_only=True, is_first_step=True, is_about_the_case=True
    ),
}


def unit_size(quantity: str, unit: str, case: Case, bus: str) -> float:
    """How many of a printed unit make one pu of voltage, one degree, one Hz, one MW or one Mvar."""
    base = QUANTITIES[quantity].base
    if unit == "pu" and base == "power":
        return 1 / case.base_mva
    if unit == "pu" and base == "frequency":
        return 1 / case.f_hz
    if unit in VOLTAGE_UNITS:
        vn_kv = {str(row.id): row.vn_kv for row in case.bus}
        return VOLTAGE_UNITS[unit] * vn_kv[bus]
    return FIXED_UNITS.get(unit, 1.0)
