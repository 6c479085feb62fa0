"""The certificate's own statement of the network: Kirchhoff's current law in kV, ohm and MVA.

It shares no per-unit or admittance code with the solvers or the references. Voltages are in kV, scaled
by √3 so that a balanced one is the line-to-line voltage; a current is whatever gives MVA times that. In
three phases each conductor then carries three times its real power, and ``weight`` corrects for it.
"""

import cmath
import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ...cases.model import PHASE_TURN, Case, Line, Trafo
from ...cases.topology import fused

_LOAD_COLUMNS = (
    ("p_mw", "const_z_p_percent", "const_i_p_percent", "alpha", "kpf"),
    ("q_mvar", "const_z_q_percent", "const_i_q_percent", "beta", "kqf"),
)


@dataclass(frozen=True)
class Branches:
    """All lines and transformers at one frequency: series currents are admittance · (drop · V)."""

    drop: sparse.csr_array
    admittance: sparse.csr_array
    ground: sparse.csr_array

    def current(self, v: np.ndarray) -> np.ndarray:
        return self.drop.conj().T @ (self.admittance @ (self.drop @ v)) + self.ground @ v

    def matrix(self) -> Any:
        return self.drop.conj().T @ self.admittance @ self.drop + self.ground


class _Entries:
    def __init__(self) -> None:
        self.items: list[tuple[int, int, complex]] = []

    def block(self, rows: list[int], columns: list[int], values: np.ndarray) -> None:
        self.items += [(i, j, values[a, b]) for a, i in enumerate(rows) for b, j in enumerate(columns)]

    def matrix(self, height: int, width: int) -> sparse.csr_array:
        rows, columns, values = zip(*self.items, strict=True) if self.items else ((), (), ())
        where = np.array(rows, dtype=int), np.array(columns, dtype=int)
        return sparse.csr_array((np.array(values, dtype=complex), where), shape=(height, width))


class Circuit:
    """A node is one conductor at one bus, or at several buses that closed switches join."""

    def __init__(self, case: Case) -> None:
        self.case, self.weight = case, 1 / case.phases
        group, numbers = fused(case), defaultdict(lambda: len(numbers))
        self.node = {(bus, phase): numbers[group[bus], phase] for bus, phase in case.terminals}
        self.size = len(numbers)
        self.terminal_node = np.array(list(self.node.values()))
        self.kv = np.empty(self.size)
        self.kv[self.terminal_node] = [case.vn_kv[bus] for bus, _ in case.terminals]

        # A device has one leg in a balanced case. In three phases it is listed once for each of its legs.
        legs = {table: self._legs_of(table) for table in ("load", "impedance_load", "shunt", "sgen")}
        self._legs = {table: [device for device, _ in own] for table, own in legs.items()}
        every_leg = [leg for own in legs.values() for leg in own]
        self.across = self._across(every_leg)
        self._leg_kv = np.array([case.vn_kv[device.bus] for device, _ in every_leg])
        self._loads = [self._load_columns(names) for names in _LOAD_COLUMNS]

        # A unit injects balanced current, and sees the positive-sequence voltage of its bus.
        units = _Entries()
        for k, unit in enumerate(case.dg):
            phases = "abc" if case.phases == 3 else ("",)
            units.items += [(self.node[unit.bus, phase], k, PHASE_TURN[phase]) for phase in phases]
        self.injection = units.matrix(self.size, len(case.dg))
        self.unit_voltage = self.injection.conj().T * self.weight

    def _legs_of(self, table: str) -> list[tuple[Any, str]]:
        return [(x, leg) for x in getattr(self.case, table) for leg in (x.legs if self.case.phases == 3 else ("",))]

    def _across(self, legs: list[tuple[Any, str]]) -> sparse.csr_array:
        """From node voltages to the voltage across each leg, scaled so that its nominal size is vn_kv."""
        entries = _Entries()
        for k, (device, leg) in enumerate(legs):
            if len(leg) == 2:
                first, second = (self.node[device.bus, phase] for phase in leg)
                entries.items += [(k, first, 1 / math.sqrt(3)), (k, second, -1 / math.sqrt(3))]
            else:
                entries.items.append((k, self.node[device.bus, leg], 1))
        return entries.matrix(len(legs), self.size)

    def _load_columns(self, names: tuple[str, ...]) -> np.ndarray:
        """Columns by leg. The first is a power, of which each leg has an equal part."""
        loads = self._legs["load"]
        values = np.array([[getattr(load, name) for load in loads] for name in names], dtype=float)
        values[0] *= [3 / len(load.legs) for load in loads]
        return values

    def leg_current(self, u: np.ndarray, w: float) -> np.ndarray:
        """The current in each leg of each device, with ``u`` across it."""
        v = abs(u) / self._leg_kv
        v_load, rest = np.split(v, [len(self._legs["load"])])
        p, q = (
            size * (z * v_load**2 + i * v_load + (100 - z - i) * v_load**exponent) / 100 * (1 + k * (w - 1))
            for size, z, i, exponent, k in self._loads
        )
        at_nominal = [
            self.case.vn_kv[x.bus] ** 2 * (3 if x.connection == "delta" else 1) / complex(x.r_ohm, -w * x.x_ohm)
            for x in self._legs["impedance_load"]
        ]
        at_nominal += [
            complex(x.p_mw, x.q_mvar * (w if x.q_mvar < 0 else 1 / w)) * 3 / len(x.legs) for x in self._legs["shunt"]
        ]
        fixed = [-complex(x.p_mw, x.q_mvar) * 3 / len(x.legs) for x in self._legs["sgen"]]
        return np.conj(np.concatenate([p + 1j * q, at_nominal * rest[: len(at_nominal)] ** 2, fixed]) / u)

    def branches(self, w: float) -> Branches:
        drop, admittance, ground = _Entries(), _Entries(), _Entries()
        add = self._add_phase_lines if self.case.phases == 3 else self._add_pi_sections
        count = add(w, drop, admittance, ground)
        size = self.size
        return Branches(drop.matrix(count, size), admittance.matrix(count, count), ground.matrix(size, size))

    def _add_phase_lines(self, w: float, drop: _Entries, admittance: _Entries, ground: _Entries) -> int:
        count = 0
        for line in self.case.line:
            r, x, c = line.phase_matrices()
            conductors = list(range(count, count := count + len(r)))
            admittance.block(conductors, conductors, np.linalg.inv(r + 1j * w * x))
            for bus, sign in zip(line.ends, (1, -1), strict=True):
                nodes = [self.node[bus, phase] for phase in line.phases]
                drop.block(conductors, nodes, sign * np.eye(len(r)))
                ground.block(nodes, nodes, 0.5j * math.tau * w * self.case.f_hz * c * 1e-9)
        return count

    def _add_pi_sections(self, w: float, drop: _Entries, admittance: _Entries, ground: _Entries) -> int:
        count = 0
        for branch in (*self.case.line, *self.case.trafo):
            f, t = (self.node[bus, ""] for bus in branch.ends)
            ratio, z, end = self._pi_section(branch, w)
            if branch.open_end:
                seen = end + end / (1 + z * end)
                ground.items.append((f, f, seen / abs(ratio) ** 2) if branch.open_end in ("to", "lv") else (t, t, seen))
                continue
            if end:
                ground.items += [(f, f, end / abs(ratio) ** 2), (t, t, end)]
            if z:
                drop.items += [(count, f, 1 / ratio), (count, t, -1)]
                admittance.items.append((count, count, 1 / z))
                count += 1
        return count

    def _pi_section(self, branch: Line | Trafo, w: float) -> tuple[complex, complex, complex]:
        """The voltage ratio at the from end, the series impedance, and the admittance at each end."""
        if isinstance(branch, Line):
            ground = complex(branch.g_us * 1e-6, math.tau * w * self.case.f_hz * branch.c_nf * 1e-9)
            return 1, complex(branch.r_ohm, w * branch.x_ohm), ground / 2
        hv_kv, lv_kv, shift = branch.windings()
        ohm = lv_kv**2 / branch.sn_mva / branch.parallel
        vkx = math.copysign(math.sqrt(branch.vk_percent**2 - branch.vkr_percent**2), branch.vk_percent)
        z, iron = complex(branch.vkr_percent, w * vkx) / 100 * ohm, branch.pfe_kw / 1000 / branch.sn_mva
        y = complex(iron, -math.sqrt(max((branch.i0_percent / 100) ** 2 - iron**2, 0)) / w) / ohm
        t_to_pi = 1 + z * y / 4
        return cmath.rect(hv_kv / lv_kv, math.radians(shift)), z * t_to_pi, y / 2 / t_to_pi

    def unbalance_paths(self) -> tuple[sparse.csr_array, np.ndarray]:
        """Where zero- and negative-sequence current can leave: a column for each sequence and path, and each
        path's R + jX. A unit's source has no such voltage, so it earths them through its coupling."""
        paths = {(unit.bus, k if unit.is_coupled else -1): unit for k, unit in enumerate(self.case.dg)}
        entries, ohms = _Entries(), []
        for unit in paths.values() if self.case.phases == 3 else ():
            for power in (0, 2):
                entries.items += [(self.node[unit.bus, p], len(ohms), PHASE_TURN[p] ** power) for p in "abc"]
                ohms.append(complex(unit.r_ohm, unit.x_ohm))
        return entries.matrix(self.size, len(ohms)), np.array(ohms, dtype=complex)
