"""Current sources that follow the grid: sgens, loads that generate, and units with mp = inf.

Each measures its voltage through one lag, and its current follows through another, until it gives its power S:

    T u' = v - u            T i' = u conj(S - u conj(i))

A unit's S is a state, its order. With nq = inf the order is S0, within the limits. Otherwise a slow controller moves
it until the unit's law holds.
"""

from collections.abc import Sequence

import numpy as np

from ...cases.model import Case, Dg
from .assumptions import STAND_IN_NQ, TimeConstants
from .circuit import Circuit, generation
from .derivatives import Vector, join
from .laws import DroopLaws
from .loads import Loads
from .network import scatter


class Followers:
    """The following units come first in each array, and then the other generation."""

    def __init__(self, case: Case, units: Sequence[Dg], circuit: Circuit, times: TimeConstants) -> None:
        self.units = DroopLaws(case, units, circuit)
        self.generation = Loads(generation(case), circuit)
        self.names = self.units.names + self.generation.names
        self.node = np.concatenate([self.units.node, self.generation.node])
        self.to_nodes = scatter(self.node, len(circuit.node_names))
        self.unit_rows = slice(0, len(units))
        self.generation_rows = slice(len(units), len(self.names))
        self._lag_s = times.follower_lag_s

        # The order moves only part of the way to the law's, or a small nq would make its controller too fast.
        self._voltage_gain = 1 / (self.units.nq + STAND_IN_NQ)
        part = 1 - STAND_IN_NQ * self._voltage_gain
        self._p_gain = np.where([unit.law == "inductive" for unit in units], 1, part)  # that P ignores the voltage
        self._q_gain = np.where([unit.law == "resistive" for unit in units], 1, part)
        self._order_s = np.where(np.isinf(self.units.nq), times.follower_lag_s, times.controller_s)

    def power(self, order: Vector, measured: Vector, w: Vector) -> Vector:
        """The S that each should give."""
        shares = self.generation.shares(abs(measured[self.generation_rows]), w)
        return join([order, -self.generation.power(shares)])

    def current_rate(self, current: Vector, measured: Vector, order: Vector, w: Vector) -> Vector:
        shortfall = self.power(order, measured, w) - measured * current.conj()
        return measured * shortfall.conj() / self._lag_s

    def measured_rate(self, measured: Vector, v: Vector) -> Vector:
        return (v[self.node] - measured) / self._lag_s

    def order_rate(self, order: Vector, current: Vector, v: Vector) -> Vector:
        units = self.units
        voltage_error = units.v0 - units.sensed_voltage(v, current[self.unit_rows])
        to_set_point = units.s0 - order
        step = self._p_gain * to_set_point.real + 1j * self._q_gain * to_set_point.imag
        step = step + self._voltage_gain * 1j / units.turn * voltage_error
        return (units.limited(order + step) - order) / self._order_s
