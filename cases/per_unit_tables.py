"""The per-unit tables that balanced and three-phase solvers share: one array to a column, one entry to an element.

Powers are on the case's ``base_mva``, impedances on vn_kv² / base_mva, and ``w`` is f / f_hz. Reactances and
susceptances are those at w = 1. The references and the certificate do not use this module.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from .model import Case, Dg, Id, Load, Shunt, Trafo

T = TypeVar("T")
# (P − P0, Q − Q0) = weights · (a, b), where a = (w0 − w) / mp and b = (v0 − V) / nq.
LAW_WEIGHTS = {
    "inductive": ((1, 0), (0, 1)),
    "resistive": ((0, 1), (-1, 0)),
    "complex": ((0.5, 0.5), (-0.5, 0.5)),
}
_INDEX_COLUMNS = ("node", "from_node", "to_node", "hv_node", "lv_node", "sense_node", "line", "slot", "part")
_COLUMN_TYPES: dict[str, type] = {
    **dict.fromkeys(_INDEX_COLUMNS, np.int64),
    **dict.fromkeys(("hv_weights", "lv_weights", "rise"), complex),
    "law": str,
    "is_three_wire": bool,
}


@dataclass(frozen=True)
class Branches:
    """An ideal transformer (``ratio``, ``shift`` in radians) at the from end, then r + jxw in series."""

    from_node: np.ndarray
    to_node: np.ndarray
    r: np.ndarray
    x: np.ndarray
    ratio: np.ndarray
    shift: np.ndarray
    line: np.ndarray  # position in case.line, or −1

    @cached_property
    def tap(self) -> np.ndarray:
        return self.ratio * np.exp(1j * self.shift)


@dataclass(frozen=True)
class Shunts:
    """g + j(b_capacitive·w − b_inductive / w). ``is_loss`` marks the parts of lines and transformers."""

    node: np.ndarray
    g: np.ndarray
    b_capacitive: np.ndarray
    b_inductive: np.ndarray
    is_loss: np.ndarray

    def admittance(self, w: Any) -> np.ndarray:
        return self.g + 1j * (self.b_capacitive * w - self.b_inductive / w)

    def slope(self, w: float) -> np.ndarray:
        """The derivative of ``admittance`` by frequency."""
        return 1j * (self.b_capacitive + self.b_inductive / w**2)


@dataclass(frozen=True)
class ImpedanceLoads:
    """r + jxw from ``node`` to neutral."""

    node: np.ndarray
    r: np.ndarray
    x: np.ndarray

    def admittance(self, w: Any) -> np.ndarray:
        return 1 / (self.r + 1j * self.x * w)

    def slope(self, w: float) -> np.ndarray:
        """The derivative of ``admittance`` by frequency."""
        return -1j * self.x * self.admittance(w) ** 2


@dataclass(frozen=True)
class Loads:
    """P = p (zp V² + ip V + (1 − zp − ip) V^alpha)(1 + kpf (w − 1)), and Q likewise."""

    node: np.ndarray
    p: np.ndarray
    q: np.ndarray
    zp: np.ndarray
    ip: np.ndarray
    alpha: np.ndarray
    kpf: np.ndarray
    zq: np.ndarray
    iq: np.ndarray
    beta: np.ndarray
    kqf: np.ndarray

    @cached_property
    def is_constant(self) -> bool:
        return not np.any([self.zp, self.ip, self.alpha, self.kpf, self.zq, self.iq, self.beta, self.kqf])

    def power(self, vm: np.ndarray, w: Any) -> np.ndarray:
        """What each load draws at its own voltage ``vm``."""
        p, q = self._at_voltage(vm)
        return p * (1 + self.kpf * (w - 1)) + 1j * q * (1 + self.kqf * (w - 1))

    def slopes(self, vm: np.ndarray, w: float) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of ``power`` by voltage and by frequency."""
        dp = self.p * (2 * self.zp * vm + self.ip + (1 - self.zp - self.ip) * self.alpha * vm ** (self.alpha - 1))
        dq = self.q * (2 * self.zq * vm + self.iq + (1 - self.zq - self.iq) * self.beta * vm ** (self.beta - 1))
        by_voltage = dp * (1 + self.kpf * (w - 1)) + 1j * dq * (1 + self.kqf * (w - 1))
        p, q = self._at_voltage(vm)
        by_frequency = p * self.kpf + 1j * q * self.kqf
        return by_voltage, by_frequency

    def _at_voltage(self, vm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        p = self.p * (self.zp * vm**2 + self.ip * vm + (1 - self.zp - self.ip) * vm**self.alpha)
        q = self.q * (self.zq * vm**2 + self.iq * vm + (1 - self.zq - self.iq) * vm**self.beta)
        return p, q


@dataclass(frozen=True)
class Sgens:
    """Generation at constant power."""

    node: np.ndarray
    p: np.ndarray
    q: np.ndarray


@dataclass(frozen=True)
class Units:
    """Droop units. Each injects at ``node`` and reads the voltage at ``sense_node``.

    ``rv`` and ``xv`` are the virtual impedance, which ``law_voltage`` applies. ``is_three_wire`` marks the units of a
    three-phase case that take no zero-sequence current.
    """

    node: np.ndarray
    sense_node: np.ndarray
    law: np.ndarray
    mp: np.ndarray
    nq: np.ndarray
    p0: np.ndarray
    q0: np.ndarray
    v0: np.ndarray
    w0: np.ndarray
    p_min: np.ndarray
    p_max: np.ndarray
    q_min: np.ndarray
    q_max: np.ndarray
    rv: np.ndarray = field(default_factory=lambda: np.zeros(1))
    xv: np.ndarray = field(default_factory=lambda: np.zeros(1))
    is_three_wire: np.ndarray = field(default_factory=lambda: np.zeros(1, dtype=bool))

    @cached_property
    def weights(self) -> np.ndarray:
        """``LAW_WEIGHTS`` by (P or Q, a or b, unit)."""
        return np.array([LAW_WEIGHTS[law] for law in self.law], dtype=float).transpose(1, 2, 0)

    def law_voltage(self, vm: np.ndarray, s: np.ndarray) -> np.ndarray:
        """The V that each unit's law reads: |U + (rv + j xv) I|, which is ``vm`` if it has no virtual impedance.

        Args:
            vm: The voltage of each unit's ``sense_node``, in pu.
            s: Each unit's P + jQ, in pu.
        """
        return abs(vm + (self.rv + 1j * self.xv) * np.conj(s) / vm)

    def wish(self, vm: np.ndarray, w: Any) -> tuple[np.ndarray, np.ndarray]:
        """The P and the Q that each unit's law asks, before any limit. The gains must not be zero.

        Args:
            vm: The voltage that each unit reads, in pu.
            w: The frequency, in pu.
        """
        a = (self.w0 - w) / self.mp
        b = (self.v0 - vm) / self.nq
        (p_by_a, p_by_b), (q_by_a, q_by_b) = self.weights
        p = self.p0 + p_by_a * a + p_by_b * b
        q = self.q0 + q_by_a * a + q_by_b * b
        return p, q

    def power(self, vm: np.ndarray, w: Any) -> np.ndarray:
        """Each unit's P + jQ: what its law asks, held within its limits. The arguments are those of ``wish``."""
        p, q = self.wish(vm, w)
        p = np.minimum(np.maximum(p, self.p_min), self.p_max)
        q = np.minimum(np.maximum(q, self.q_min), self.q_max)
        return p + 1j * q


class Rows(Generic[T]):
    """Collects rows, each given by the names of its columns, for one of the tables above."""

    def __init__(self, table: type[T]) -> None:
        self._table = table
        self._columns = {column.name: [] for column in fields(table)}  # pyright: ignore[reportArgumentType]

    def add(self, **cells: Any) -> None:
        for name, column in self._columns.items():
            column.append(cells[name])

    def table(self) -> T:
        arrays = {name: np.array(cells, dtype=_COLUMN_TYPES.get(name, float)) for name, cells in self._columns.items()}
        return self._table(**arrays)


def add_load(rows: Rows[Loads], load: Load, node: int, base_mva: float) -> None:
    rows.add(
        node=node,
        p=load.p_mw / base_mva,
        q=load.q_mvar / base_mva,
        zp=load.const_z_p_percent / 100,
        ip=load.const_i_p_percent / 100,
        alpha=load.alpha,
        kpf=load.kpf,
        zq=load.const_z_q_percent / 100,
        iq=load.const_i_q_percent / 100,
        beta=load.beta,
        kqf=load.kqf,
    )


def add_shunt(rows: Rows[Shunts], shunt: Shunt, node: int, base_mva: float) -> None:
    rows.add(
        node=node,
        g=shunt.p_mw / base_mva,
        b_capacitive=max(-shunt.q_mvar, 0) / base_mva,
        b_inductive=max(shunt.q_mvar, 0) / base_mva,
        is_loss=False,
    )


def add_unit(rows: Rows[Units], unit: Dg, node: int, bus_node: Mapping[Id, int], case: Case) -> None:
    """Add a unit whose terminal is ``node``. ``bus_node`` gives the node of each bus."""
    sensed_bus = case.sensed_bus(unit)
    if sensed_bus is None:
        sense_node = node
        virtual = complex(unit.rv_ohm, unit.xv_ohm) * case.base_mva / case.vn_kv[unit.bus] ** 2
    else:
        sense_node = bus_node[sensed_bus]
        virtual = 0j
    rows.add(
        node=node,
        sense_node=sense_node,
        law=unit.law,
        mp=unit.mp_pu,
        nq=unit.nq_pu,
        p0=unit.p0_mw / case.base_mva,
        q0=unit.q0_mvar / case.base_mva,
        v0=unit.v0_pu,
        w0=(unit.f0_hz or case.f_hz) / case.f_hz,
        p_min=unit.min_p_mw / case.base_mva,
        p_max=unit.max_p_mw / case.base_mva,
        q_min=unit.min_q_mvar / case.base_mva,
        q_max=unit.max_q_mvar / case.base_mva,
        rv=virtual.real,
        xv=virtual.imag,
        is_three_wire=unit.connection == "delta",
    )


def leakage_impedance(vk_percent: float, vkr_percent: float) -> complex:
    """A transformer's r + jx, in pu of its own rating."""
    vkx_percent = math.copysign(math.sqrt(vk_percent**2 - vkr_percent**2), vk_percent)
    return complex(vkr_percent / 100, vkx_percent / 100)


def magnetising_admittance(trafo: Trafo) -> complex:
    """A transformer's g − jb, in pu of its own rating."""
    g = trafo.pfe_kw / 1000 / trafo.sn_mva
    b = math.sqrt(max((trafo.i0_percent / 100) ** 2 - g**2, 0))
    return complex(g, -b)
