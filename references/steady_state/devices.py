"""What loads, sgens and shunts draw, in MVA. The tools are only ever given the outcome."""

import numpy as np

from ...cases.model import Case, Device

_TABLES = ("load", "impedance_load", "shunt", "sgen")


class Devices:
    """All devices of a case in one list: loads, impedance loads, shunts, then sgens."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.tables = [table for table in _TABLES for _ in getattr(case, table)]
        self.rows: list[Device] = [row for table in _TABLES for row in getattr(case, table)]
        self.follow_voltage = bool(case.impedance_load or case.shunt) or not all(x.is_constant_power for x in case.load)
        self._load = [
            np.array([[getattr(x, name) for name in names] for x in case.load]).reshape(-1, 5).T
            for names in (
                ("p_mw", "const_z_p_percent", "const_i_p_percent", "alpha", "kpf"),
                ("q_mvar", "const_z_q_percent", "const_i_q_percent", "beta", "kqf"),
            )
        ]

    def power(self, vm_pu: np.ndarray, f_hz: float) -> np.ndarray:
        """Each device's complex power, were all its legs at the voltage given for it."""
        case, w = self.case, f_hz / self.case.f_hz
        v, rest = np.split(vm_pu, [len(case.load)])
        p, q = (
            size * (z / 100 * v**2 + i / 100 * v + (1 - (z + i) / 100) * v**exponent) * (1 + k * (w - 1))
            for size, z, i, exponent, k in self._load
        )
        at_one_pu = [
            case.vn_kv[x.bus] ** 2 * len(x.legs) / (3 if x.connection == "wye" else 1) / complex(x.r_ohm, -x.x_ohm * w)
            for x in case.impedance_load
        ] + [complex(x.p_mw, x.q_mvar / w if x.q_mvar > 0 else x.q_mvar * w) for x in case.shunt]
        generated = [-complex(x.p_mw, x.q_mvar) for x in case.sgen]
        return np.concatenate([p + 1j * q, np.array(at_one_pu) * rest[: len(at_one_pu)] ** 2, generated])
