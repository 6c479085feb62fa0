"""The certificate's own statement of loads, impedance loads, shunts and sgens, in kV and MVA."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...cases.model import Case, Device, ImpedanceLoad, Load, Sgen, Shunt, Terminal
from .entries import Entries

DEVICE_TABLES = ("load", "impedance_load", "shunt", "sgen")


@dataclass(frozen=True)
class Leg:
    """One equal part of a device. ``phases`` is what it lies across, and is "" in a balanced case."""

    table: str
    device: Device
    phases: str

    @property
    def across(self) -> dict[Terminal, float]:
        """The weights that give the voltage across it, scaled so that its nominal size is the bus's ``vn_kv``."""
        bus = self.device.bus
        if len(self.phases) == 2:
            first, second = self.phases
            return {(bus, first): 1 / math.sqrt(3), (bus, second): -1 / math.sqrt(3)}
        return {(bus, self.phases): 1}


def legs_of(case: Case, table: str, device: Device) -> list[Leg]:
    """A device's legs. In a balanced case it has one."""
    if case.phases == 1:
        return [Leg(table, device, "")]
    return [Leg(table, device, phases) for phases in device.legs]


def leg_power(case: Case, device: Device, vm_pu: Any, w: float) -> Any:
    """The complex MVA that each leg of a device draws, with ``vm_pu`` across it. In three phases, thrice that."""
    share = 3 / len(device.legs)
    if isinstance(device, Load):
        p_percent = _percent(vm_pu, device.const_z_p_percent, device.const_i_p_percent, device.alpha)
        q_percent = _percent(vm_pu, device.const_z_q_percent, device.const_i_q_percent, device.beta)
        p_mw = device.p_mw * share * p_percent / 100 * (1 + device.kpf * (w - 1))
        q_mvar = device.q_mvar * share * q_percent / 100 * (1 + device.kqf * (w - 1))
        return p_mw + 1j * q_mvar
    if isinstance(device, ImpedanceLoad):
        kv_squared = case.vn_kv[device.bus] ** 2
        if device.connection == "delta":
            kv_squared *= 3
        return kv_squared / complex(device.r_ohm, -w * device.x_ohm) * (vm_pu * vm_pu)
    if isinstance(device, Shunt):
        is_capacitor = device.q_mvar < 0
        by_frequency = w if is_capacitor else 1 / w
        return complex(device.p_mw, device.q_mvar * by_frequency) * 3 / len(device.legs) * (vm_pu * vm_pu)
    assert isinstance(device, Sgen)
    return -complex(device.p_mw, device.q_mvar) * 3 / len(device.legs)


def _percent(vm_pu: Any, z_percent: float, i_percent: float, exponent: float) -> Any:
    """How much of its nominal power a load draws at this voltage."""
    percent = z_percent * (vm_pu * vm_pu) + i_percent * vm_pu
    rest_percent = 100 - z_percent - i_percent
    if exponent == 0:
        return percent + rest_percent
    return percent + rest_percent * np.power(vm_pu, exponent)


class Devices:
    """Every device of a case, as legs.

    Attributes:
        legs: Those of the loads, then of the impedance loads, the shunts and the sgens.
        across: From node voltages to the voltage across each leg, scaled so that its nominal size is ``kv``.
        kv: The nominal voltage of each leg's bus.
    """

    def __init__(self, case: Case, node: Mapping[Terminal, int], node_count: int) -> None:
        self.case = case
        self.legs: list[Leg] = []
        for table in DEVICE_TABLES:
            for device in getattr(case, table):
                self.legs += legs_of(case, table, device)
        self.kv = np.array([case.vn_kv[leg.device.bus] for leg in self.legs])
        across = Entries()
        for row, leg in enumerate(self.legs):
            for terminal, weight in leg.across.items():
                across.add(row, node[terminal], weight)
        self.across = across.matrix(len(self.legs), node_count)

    def leg_current(self, u: np.ndarray, w: float) -> np.ndarray:
        """The current in each leg, with the voltage ``u`` across it."""
        voltages = (abs(u) / self.kv).tolist()
        power = [leg_power(self.case, leg.device, vm_pu, w) for leg, vm_pu in zip(self.legs, voltages, strict=True)]
        mva = np.array(power, dtype=complex)
        return np.conj(mva / np.where(mva == 0, 1, u))  # a shunt at 0 V draws nothing

    def shunt_admittance(self, w: float) -> np.ndarray:
        """The admittance of each leg that belongs to a shunt, and 0 for the others."""
        admittance = np.zeros(len(self.legs), dtype=complex)
        for k, leg in enumerate(self.legs):
            if leg.table == "shunt":
                admittance[k] = np.conj(leg_power(self.case, leg.device, 1.0, w)) / self.kv[k] ** 2
        return admittance
