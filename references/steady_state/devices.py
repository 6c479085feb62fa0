"""What loads, sgens and shunts draw, in MVA. The tools are only ever given the outcome."""

from dataclasses import dataclass

import numpy as np

from ...cases.model import Case, Device, ImpedanceLoad, Shunt

_TABLES = ("load", "impedance_load", "shunt", "sgen")


@dataclass(frozen=True)
class _LoadLaw:
    """How the P, or the Q, of every load follows voltage and frequency."""

    nominal: np.ndarray
    z_percent: np.ndarray
    i_percent: np.ndarray
    exponent: np.ndarray
    frequency_gain: np.ndarray

    def at(self, vm_pu: np.ndarray, w: float) -> np.ndarray:
        impedance_part = self.z_percent / 100 * vm_pu**2
        current_part = self.i_percent / 100 * vm_pu
        exponential_part = (1 - (self.z_percent + self.i_percent) / 100) * vm_pu**self.exponent
        by_voltage = impedance_part + current_part + exponential_part
        by_frequency = 1 + self.frequency_gain * (w - 1)
        return self.nominal * by_voltage * by_frequency


class Devices:
    """All devices of a case in one list: loads, impedance loads, shunts, then sgens.

    Attributes:
        rows: The devices.
        tables: The name of each one's table.
        follow_voltage: Whether the power of any of them may depend on its voltage.
    """

    def __init__(self, case: Case) -> None:
        self.case = case
        self.rows: list[Device] = []
        self.tables: list[str] = []
        for table in _TABLES:
            for row in getattr(case, table):
                self.rows.append(row)
                self.tables.append(table)
        has_admittances = bool(case.impedance_load or case.shunt)
        self.follow_voltage = has_admittances or not all(load.is_constant_power for load in case.load)

        def column(name: str) -> np.ndarray:
            return np.array([getattr(load, name) for load in case.load], dtype=float)

        self._p_law = _LoadLaw(
            nominal=column("p_mw"),
            z_percent=column("const_z_p_percent"),
            i_percent=column("const_i_p_percent"),
            exponent=column("alpha"),
            frequency_gain=column("kpf"),
        )
        self._q_law = _LoadLaw(
            nominal=column("q_mvar"),
            z_percent=column("const_z_q_percent"),
            i_percent=column("const_i_q_percent"),
            exponent=column("beta"),
            frequency_gain=column("kqf"),
        )

    def power(self, vm_pu: np.ndarray, f_hz: float) -> np.ndarray:
        """The complex power that each device draws, were all its legs at the voltage given for it."""
        case = self.case
        w = f_hz / case.f_hz
        at_loads, at_others = np.split(vm_pu, [len(case.load)])
        loads = self._p_law.at(at_loads, w) + 1j * self._q_law.at(at_loads, w)

        at_one_pu = [impedance_load_mva(load, case.vn_kv[load.bus], w) for load in case.impedance_load]
        at_one_pu += [shunt_mva(shunt, w) for shunt in case.shunt]
        admittances = np.array(at_one_pu) * at_others[: len(at_one_pu)] ** 2

        sgens = [-complex(sgen.p_mw, sgen.q_mvar) for sgen in case.sgen]
        return np.concatenate([loads, admittances, sgens])


def impedance_load_mva(load: ImpedanceLoad, vn_kv: float, w: float) -> complex:
    """What an impedance load draws at 1 pu."""
    kv_squared = vn_kv**2 * len(load.legs)
    if load.connection == "wye":
        kv_squared /= 3
    return kv_squared / complex(load.r_ohm, -load.x_ohm * w)


def shunt_mva(shunt: Shunt, w: float) -> complex:
    """What a shunt draws at 1 pu: a reactor less at a higher frequency, and a capacitor more."""
    if shunt.q_mvar > 0:
        return complex(shunt.p_mw, shunt.q_mvar / w)
    return complex(shunt.p_mw, shunt.q_mvar * w)
