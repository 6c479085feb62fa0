"""The droop control of the units that form the voltage.

A unit filters its output S, and sets its frequency and its voltage E from its law:

    S' = wc (v conj(i) - S)        w = w0 - mp a        E = v0 - nq b + trim        angle' = wb (w - w of the frame)

Two slow controllers make the steady state that of the load flow. Both rest at zero in a unit that needs neither.

- ``shift`` moves the set point S0 until the output is back on a limit that the law would have it pass.
- ``trim`` moves E until the law holds for the voltage of another bus; or, with nq = inf, until b is 0.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...cases.model import Case, Dg
from .assumptions import STAND_IN_MP, STAND_IN_NQ, TimeConstants
from .circuit import Circuit
from .derivatives import Vector
from .laws import DroopLaws


class Orders(NamedTuple):
    """What the droop control asks of each unit."""

    w: Vector
    e: Vector  # the size of the voltage behind any virtual impedance
    b: Vector  # of the law, counted from the shifted set point


class Sources(DroopLaws):
    """The units with a finite mp."""

    def __init__(self, case: Case, units: Sequence[Dg], circuit: Circuit, times: TimeConstants) -> None:
        super().__init__(case, units, circuit)
        self.wc = np.array([unit.wc_rad_s for unit in units])
        self.controller_s = times.controller_s
        self.ignores_voltage = np.isinf(self.nq)
        self.senses_a_bus &= ~self.ignores_voltage
        self.senses_itself = ~self.senses_a_bus & ~self.ignores_voltage
        # Under a gain of 0, a shift of the set point would have no effect, so it acts through a stand-in.
        self.shift_mp = np.where(self.mp == 0, STAND_IN_MP, self.mp)
        self.shift_nq = np.where(self.nq == 0, STAND_IN_NQ, self.nq)
        self.nq[self.ignores_voltage] = 0
        self.shift_nq[self.ignores_voltage] = 0

    def orders(self, power: Vector, shift: Vector, trim: Vector) -> Orders:
        """The droop law, on the filtered ``power``."""
        droop = self.turn * (power - self.s0)
        shifted = self.turn * shift
        w = self.w0 - self.mp * droop.real + self.shift_mp * shifted.real
        e = self.v0 - self.nq * droop.imag + self.shift_nq * shifted.imag + trim
        return Orders(w, e, (droop - shifted).imag)

    def power_rate(self, power: Vector, v: Vector, output: Vector) -> Vector:
        """The power filter."""
        return self.wc * (v[self.node] * output.conj() - power)

    def shift_rate(self, power: Vector, shift: Vector) -> Vector:
        """Inside the limits this is -shift / T. Beyond one, it integrates the excess."""
        by_law_alone = power - shift
        return (self.limited(by_law_alone) - power) / self.controller_s

    def trim_rate(self, trim: Vector, orders: Orders, v: Vector) -> Vector:
        """Each unit takes one of three errors."""
        distant_error = self.senses_a_bus * (orders.e - trim - abs(v[self.sensed_node]))
        power_error = self.ignores_voltage * -STAND_IN_NQ * orders.b
        return (distant_error + power_error - self.senses_itself * trim) / self.controller_s

    def steady_shift(self, power: np.ndarray, w: float, sensed: np.ndarray) -> np.ndarray:
        """The shift at which each law holds, with this output, frequency and sensed voltage."""
        droop = self.turn * (power - self.s0)
        shift_a = (w - self.w0 + self.mp * droop.real) / self.shift_mp
        shift_b = droop.imag.copy()
        voltage_error = sensed - self.v0 + self.nq * droop.imag
        np.divide(voltage_error, self.shift_nq, out=shift_b, where=~self.ignores_voltage)
        return (shift_a + 1j * shift_b) / self.turn
