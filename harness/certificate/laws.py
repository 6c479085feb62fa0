"""The certificate's own statement of the droop laws and the limits, in MW and Mvar.

An array "by output" has every unit's P, and then every unit's Q.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cases.model import Case, Dg
from .circuit import at_frequency

# A zero gain is infinitely stiff. This many times the load, for each pu, gives its law a residual in MVA all the same.
ZERO_GAIN_STIFFNESS = 10


def stiffness(case: Case, gain_pu: float) -> float:
    """How many MVA a unit's output moves for one pu of frequency, or of voltage, under this gain."""
    if gain_pu == 0:
        return ZERO_GAIN_STIFFNESS * case.total_load_mva
    return case.base_mva / gain_pu


def asked_power(case: Case, unit: Dg, vm_pu: float, w: float, power: complex) -> complex:
    """The P + jQ that a unit's law asks, before any limit, when it reads ``vm_pu`` and ``w`` and gives ``power``."""
    w0 = (unit.f0_hz or case.f_hz) / case.f_hz
    a = (w0 - w) * stiffness(case, unit.mp_pu)
    b = (unit.v0_pu - vm_pu) * stiffness(case, unit.nq_pu)
    # With a gain of zero, any output is right so long as the frequency or the voltage is.
    p0 = unit.p0_mw if unit.mp_pu else power.real
    q0 = unit.q0_mvar if unit.nq_pu else power.imag
    if unit.law == "inductive":
        return complex(p0 + a, q0 + b)
    if unit.law == "resistive":
        return complex(p0 + b, q0 - a)
    return complex(p0 + (a + b) / 2, q0 + (b - a) / 2)


def law_voltage(case: Case, unit: Dg, v_bus: complex, i: complex, v_sensed: complex, w: float) -> float:
    """The V that a unit's law reads, in pu. In three phases, every argument is of the positive sequence.

    Args:
        case: The microgrid.
        unit: One of its units.
        v_bus: The voltage of the unit's bus, in kV.
        i: The unit's current.
        v_sensed: The voltage of ``case.sensed_bus(unit)``, in kV. It is not used if there is none.
        w: The frequency, in pu.
    """
    sensed_bus = case.sensed_bus(unit)
    if sensed_bus is not None:
        return float(np.abs(v_sensed)) / case.vn_kv[sensed_bus]
    terminal = v_bus + complex(unit.r_ohm, w * unit.x_ohm) * i
    behind_virtual_impedance = terminal + complex(unit.rv_ohm, unit.xv_ohm) * i
    return float(np.abs(behind_virtual_impedance)) / case.vn_kv[unit.bus]


def unit_current(coupling_ohm: Any, v_bus: Any, power: Any, w: float) -> Any:
    """A unit's current, from S = U·conj(I) and U = V + Z·I. Of the two roots, the smaller. Arrays will do too."""
    z = at_frequency(coupling_ohm, w)
    b = abs(v_bus) ** 2 + 2 * np.real(power * np.conj(z))
    discriminant = np.maximum(b**2 - 4 * abs(z * power) ** 2, 0)
    i_squared = 2 * abs(power) ** 2 / (b + np.sqrt(discriminant))
    return np.conj((power - z * i_squared) / v_bus)


@dataclass(frozen=True)
class Readings:
    """All that the droop laws depend on."""

    v_bus: np.ndarray  # the voltage of each unit's bus, in kV
    i: np.ndarray  # each unit's current
    v_sensed: np.ndarray  # the voltage of the bus that each unit reads, if it reads one, in kV
    w: float


class Laws:
    """The units of a case.

    Attributes:
        mva_per_w: How far each unit's output moves for one pu of frequency.
        mva_per_v: The same for one pu of voltage.
        low: The lower limits, by output.
        high: The upper limits, by output.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.kv = np.array([case.vn_kv[unit.bus] for unit in case.dg])
        self.coupling_ohm = self._column("r_ohm") + 1j * self._column("x_ohm")
        self.mva_per_w = [stiffness(case, unit.mp_pu) for unit in case.dg]
        self.mva_per_v = [stiffness(case, unit.nq_pu) for unit in case.dg]
        self.low = np.concatenate([self._column("min_p_mw"), self._column("min_q_mvar")])
        self.high = np.concatenate([self._column("max_p_mw"), self._column("max_q_mvar")])

    def _column(self, name: str) -> np.ndarray:
        return np.array([getattr(unit, name) for unit in self.case.dg], dtype=float)

    def terminal_voltage(self, readings: Readings) -> np.ndarray:
        """The complex voltage of each unit's terminal, behind its coupling impedance, in kV."""
        return readings.v_bus + at_frequency(self.coupling_ohm, readings.w) * readings.i

    def power(self, readings: Readings) -> np.ndarray:
        """Each unit's P + jQ at its terminal."""
        return self.terminal_voltage(readings) * readings.i.conj()

    def law_voltage(self, readings: Readings) -> np.ndarray:
        """The V that each unit's law reads, in pu."""
        units = zip(self.case.dg, readings.v_bus, readings.i, readings.v_sensed, strict=True)
        return np.array([law_voltage(self.case, unit, v, i, sensed, readings.w) for unit, v, i, sensed in units])

    def asked(self, readings: Readings) -> np.ndarray:
        """What the laws ask, by output, before any limit."""
        units = zip(self.case.dg, self.law_voltage(readings), self.power(readings), strict=True)
        asked = np.array([asked_power(self.case, unit, vm_pu, readings.w, power) for unit, vm_pu, power in units])
        return np.concatenate([np.real(asked), np.imag(asked)])

    def binding_limits(self, readings: Readings) -> np.ndarray:
        """By output: the limit beyond which its law points, or NaN if it points inside both."""
        asked = self.asked(readings)
        return np.select([asked > self.high, asked < self.low], [self.high, self.low], np.nan)

    def residual(self, readings: Readings, binding: np.ndarray) -> np.ndarray:
        """By output: the output less its limit in ``binding``, or, where that is NaN, less what its law asks."""
        power = self.power(readings)
        wanted = np.where(np.isnan(binding), self.asked(readings), binding)
        return np.concatenate([np.real(power), np.imag(power)]) - wanted
