"""The LC filter and inner loops of a full inverter: Pogaku, Prodanović and Green (2007), doi:10.1109/TPEL.2006.890003.

Each inverter works in its own frame. With its droop control, its filter capacitor and its coupling inductor, which
are part of the circuit, it has 13 states. The integrators' states include their gains: Kiv φ and Kic γ.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...cases.model import Case, Dg
from .circuit import base_ohm
from .derivatives import Vector


class InnerLoops(NamedTuple):
    """The states of the inner loops, or their rates."""

    filter_current: Vector
    voltage_integral: Vector
    current_integral: Vector


class Inverters:
    """The units whose rows give inner loops, in per unit."""

    def __init__(self, case: Case, units: Sequence[Dg], base_mva: float) -> None:
        def column(name: str) -> np.ndarray:
            return np.array([getattr(unit, name) for unit in units], dtype=float)

        ohm = np.array([base_ohm(case, unit.bus, base_mva) for unit in units])
        self.names = [f"dg {unit.id}" for unit in units]
        self.nominal_rad_s = math.tau * case.f_hz
        self.xf = self.nominal_rad_s * column("lf_mh") * 1e-3 / ohm
        self.rf = column("rf_ohm") / ohm
        self.bf = self.nominal_rad_s * column("cf_uf") * 1e-6 * ohm
        self.kpv = column("kpv") * ohm
        self.kiv = column("kiv") * ohm
        self.kpc = column("kpc") / ohm
        self.kic = column("kic") / ohm
        self.feedforward = column("feedforward")

    def rates(self, loops: InnerLoops, ordered: Vector, vo: Vector, io: Vector, w: Vector) -> InnerLoops:
        """From the ``ordered`` voltage, the terminal's voltage and output current, and the unit's own frequency."""
        il = loops.filter_current
        voltage_error = ordered - vo
        ordered_il = self.feedforward * io + 1j * self.bf * vo + self.kpv * voltage_error + loops.voltage_integral
        current_error = ordered_il - il
        bridge_voltage = 1j * self.xf * il + self.kpc * current_error + loops.current_integral
        across_filter = bridge_voltage - vo - self.rf * il
        return InnerLoops(
            filter_current=self.nominal_rad_s * (across_filter / self.xf - 1j * w * il),
            voltage_integral=self.kiv * voltage_error,
            current_integral=self.kic * current_error,
        )

    def steady(self, vo: np.ndarray, io: np.ndarray, w: float) -> InnerLoops:
        """The states at which all rates are zero."""
        il = io + 1j * w * self.bf * vo
        bridge_voltage = vo + (self.rf + 1j * w * self.xf) * il
        return InnerLoops(
            filter_current=il,
            voltage_integral=il - self.feedforward * io - 1j * self.bf * vo,
            current_integral=bridge_voltage - 1j * self.xf * il,
        )
