"""A balanced case as per-unit arrays, for solvers. The references and the certificate do not use it.

Everything is reduced to nodes, series branches and shunts. The case's buses come first (those joined
by a closed switch share a node). Internal nodes follow: a unit's terminal behind its coupling
impedance, the middle of a transformer's T circuit, and the open end of a branch.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from .errors import Unsupported
from .model import Case, Dg, Load, Trafo
from .point import OperatingPoint
from .topology import flat_start, fused

if TYPE_CHECKING:
    from scipy.sparse import csr_array

T = TypeVar("T")
INDEX_COLUMNS = {"node", "from_node", "to_node", "sense_node", "line"}
# (P − P0, Q − Q0) = weights · (a, b), where a = (w0 − w) / mp and b = (v0 − V) / nq.
LAW_WEIGHTS = {"inductive": ((1, 0), (0, 1)), "resistive": ((0, 1), (-1, 0)), "complex": ((0.5, 0.5), (-0.5, 0.5))}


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
        p, q = self._at_voltage(vm)
        return dp * (1 + self.kpf * (w - 1)) + 1j * dq * (1 + self.kqf * (w - 1)), p * self.kpf + 1j * q * self.kqf

    def _at_voltage(self, vm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (
            self.p * (self.zp * vm**2 + self.ip * vm + (1 - self.zp - self.ip) * vm**self.alpha),
            self.q * (self.zq * vm**2 + self.iq * vm + (1 - self.zq - self.iq) * vm**self.beta),
        )


@dataclass(frozen=True)
class Sgens:
    node: np.ndarray
    p: np.ndarray
    q: np.ndarray


@dataclass(frozen=True)
class Units:
    """Droop units. Each injects at ``node`` and reads the voltage at ``sense_node``."""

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

    @cached_property
    def weights(self) -> np.ndarray:
        """``LAW_WEIGHTS`` by (P or Q, a or b, unit)."""
        return np.array([LAW_WEIGHTS[law] for law in self.law], dtype=float).transpose(1, 2, 0)

    def wish(self, vm: np.ndarray, w: Any) -> tuple[np.ndarray, np.ndarray]:
        """Each unit's P and Q by its law alone, when it reads ``vm``. The gains must not be zero."""
        a, b = (self.w0 - w) / self.mp, (self.v0 - vm) / self.nq
        (pa, pb), (qa, qb) = self.weights
        return self.p0 + pa * a + pb * b, self.q0 + qa * a + qb * b

    def power(self, vm: np.ndarray, w: Any) -> np.ndarray:
        """Each unit's P + jQ: its ``wish``, held within its limits."""
        p, q = self.wish(vm, w)
        return np.minimum(np.maximum(p, self.p_min), self.p_max) + 1j * np.minimum(
            np.maximum(q, self.q_min), self.q_max
        )


@dataclass(frozen=True)
class PerUnit:
    """The arrays, and the few formulas that nearly every solver needs. ``w`` is f / f_hz."""

    case: Case
    n_node: int
    reference_node: int
    bus_node: np.ndarray
    v_start: np.ndarray
    branch: Branches
    shunt: Shunts
    impedance_load: ImpedanceLoads
    load: Loads
    sgen: Sgens
    dg: Units

    def at_nodes(self, node: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Sum values, one to an element along the last axis, into the elements' nodes."""
        return sum_at(node, values, self.n_node)

    def shunt_admittance(self, w: Any) -> np.ndarray:
        """The admittance from each node to ground: shunts, line charging and impedance loads."""
        shunts, loads = (self.at_nodes(x.node, x.admittance(w)) for x in (self.shunt, self.impedance_load))
        return shunts + loads

    def admittance(self, w: float) -> csr_array:
        """The nodal admittance matrix, with ``shunt_admittance`` on its diagonal."""
        from scipy.sparse import csr_array

        series, ground = 1 / (self.branch.r + 1j * self.branch.x * w), self.shunt_admittance(w)
        f, t, tap, n = self.branch.from_node, self.branch.to_node, self.branch.tap, np.arange(self.n_node)
        values = np.concatenate([series / abs(tap) ** 2, -series / tap.conj(), -series / tap, series, ground])
        where = np.concatenate([f, f, t, t, n]), np.concatenate([f, t, f, t, n])
        return csr_array((values, where), shape=(self.n_node, self.n_node))

    def demand(self, vm: np.ndarray, w: Any) -> np.ndarray:
        """The power that loads draw at each node, less that of sgens."""
        if self.load.is_constant:
            return self._nominal_demand
        return self.at_nodes(self.load.node, self.load.power(vm[..., self.load.node], w)) - self._sgen_power

    @cached_property
    def _sgen_power(self) -> np.ndarray:
        return self.at_nodes(self.sgen.node, self.sgen.p + 1j * self.sgen.q)

    @cached_property
    def _nominal_demand(self) -> np.ndarray:
        return self.at_nodes(self.load.node, self.load.p + 1j * self.load.q) - self._sgen_power

    def branch_current(self, v: np.ndarray, w: float) -> np.ndarray:
        """The current through each branch's series impedance, from its from end."""
        branch = self.branch
        return (v[branch.from_node] / branch.tap - v[branch.to_node]) / (branch.r + 1j * branch.x * w)

    def operating_point(
        self, v: np.ndarray, w: float, s: np.ndarray, residuals: Sequence[float] = ()
    ) -> OperatingPoint:
        """The converged result for node voltages ``v`` (at any angle reference) and unit outputs ``s``."""
        series = abs(self.branch_current(v, w)) ** 2 * (self.branch.r + 1j * self.branch.x * w)
        ground = abs(v[self.shunt.node]) ** 2 * self.shunt.admittance(w).conj() * self.shunt.is_loss
        turned = v[self.bus_node] * np.exp(-1j * np.angle(v[self.reference_node]))
        return in_physical_units(self.case, turned, w, s, series.sum() + ground.sum(), residuals)


def in_physical_units(
    case: Case, v: np.ndarray, w: float, s: np.ndarray, loss: complex, residuals: Sequence[float]
) -> OperatingPoint:
    return OperatingPoint(
        iterations=len(residuals) or None,
        residuals=tuple(map(float, residuals)),
        f_hz=float(w * case.f_hz),
        terminals=case.terminals,
        vm_pu=abs(v),
        va_degree=np.angle(v, deg=True),
        dg_bus=tuple(unit.bus for unit in case.dg),
        p_mw=np.real(s) * case.base_mva,
        q_mvar=np.imag(s) * case.base_mva,
        loss_mw=float(loss.real * case.base_mva),
        loss_mvar=float(loss.imag * case.base_mva),
    )


def sum_at(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    total = np.zeros((*values.shape[:-1], size), dtype=complex)
    np.add.at(total, (..., index), values)  # pyright: ignore[reportArgumentType]
    return total


def columns(kind: type[T], rows: Sequence[Sequence[Any]]) -> T:
    """Turn rows, in the order of a table's fields, into that table of arrays."""
    names = [field.name for field in fields(kind)]  # pyright: ignore[reportArgumentType]
    types = [np.int64 if name in INDEX_COLUMNS else str if name == "law" else float for name in names]
    cells = zip(*rows, strict=True) if rows else [()] * len(names)
    return kind(*(np.array(column, dtype=dtype) for column, dtype in zip(cells, types, strict=True)))


def load_row(node: int, load: Load, base_mva: float) -> tuple[float, ...]:
    return (
        *(node, load.p_mw / base_mva, load.q_mvar / base_mva),
        *(load.const_z_p_percent / 100, load.const_i_p_percent / 100, load.alpha, load.kpf),
        *(load.const_z_q_percent / 100, load.const_i_q_percent / 100, load.beta, load.kqf),
    )


def unit_row(node: int, sense_node: int, unit: Dg, case: Case) -> tuple[Any, ...]:
    base, w0 = case.base_mva, (unit.f0_hz or case.f_hz) / case.f_hz
    limits = unit.min_p_mw, unit.max_p_mw, unit.min_q_mvar, unit.max_q_mvar
    setting = unit.law, unit.mp_pu, unit.nq_pu, unit.p0_mw / base, unit.q0_mvar / base, unit.v0_pu, w0
    return (node, sense_node, *setting, *(limit / base for limit in limits))


def to_per_unit(case: Case) -> PerUnit:
    if case.phases == 3:
        raise Unsupported("does not support three-phase networks")
    circuit = _Circuit(case)
    node, base = circuit.node, case.base_mva
    for position in range(len(case.line)):
        circuit.add_line(position)
    for trafo in case.trafo:
        circuit.add_trafo(trafo)
    units = [circuit.add_unit(unit) for unit in case.dg]
    for x in case.shunt:
        circuit.shunts.append((node[x.bus], x.p_mw / base, max(-x.q_mvar, 0) / base, max(x.q_mvar, 0) / base, 0))
    z_base = circuit.z_base
    impedances = [(node[x.bus], x.r_ohm / z_base[x.bus], x.x_ohm / z_base[x.bus]) for x in case.impedance_load]
    return PerUnit(
        case=case,
        n_node=len(circuit.start),
        reference_node=node[case.reference_bus],
        bus_node=np.array(list(node.values())),
        v_start=np.array(circuit.start),
        branch=columns(Branches, circuit.branches),
        shunt=columns(Shunts, circuit.shunts),
        impedance_load=columns(ImpedanceLoads, impedances),
        load=columns(Loads, [load_row(node[x.bus], x, base) for x in case.load]),
        sgen=columns(Sgens, [(node[x.bus], x.p_mw / base, x.q_mvar / base) for x in case.sgen]),
        dg=columns(Units, units),
    )


class _Circuit:
    """Collects the nodes, branches and shunts that stand for a case's elements."""

    def __init__(self, case: Case) -> None:
        self.case, self.node = case, fused(case)
        self.z_base = {bus.id: bus.vn_kv**2 / case.base_mva for bus in case.bus}
        self.start = list({self.node[bus]: v for bus, v in flat_start(case).items()}.values())
        self.branches: list[tuple[float, ...]] = []
        self.shunts: list[tuple[float, ...]] = []

    def new_node(self, beside: int, shift: float = 0.0) -> int:
        self.start.append(self.start[beside] * cmath.rect(1, shift))
        return len(self.start) - 1

    def add_line(self, position: int) -> None:
        line = self.case.line[position]
        f, t = self.node[line.from_bus], self.node[line.to_bus]
        z_base = self.z_base[line.to_bus if line.open_end == "from" else line.from_bus]
        if line.open_end == "from":
            f = t if line.is_switch else self.new_node(t)
        elif line.open_end == "to":
            t = f if line.is_switch else self.new_node(f)
        if f != t:
            self.branches.append((f, t, line.r_ohm / z_base, line.x_ohm / z_base, 1, 0, position))
        if line.c_nf or line.g_us:
            g, b = line.g_us * 1e-6 * z_base, math.tau * self.case.f_hz * line.c_nf * 1e-9 * z_base
            self.shunts += [(end, g / 2, b / 2, 0, 1) for end in (f, t)]

    def add_trafo(self, trafo: Trafo) -> None:
        hv_kv, lv_kv, degrees = trafo.windings()
        # An open end has no bus, so the winding's own voltage is its base.
        hv_ratio = 1.0 if trafo.open_end == "hv" else hv_kv / self.case.vn_kv[trafo.hv_bus]
        lv_ratio = 1.0 if trafo.open_end == "lv" else lv_kv / self.case.vn_kv[trafo.lv_bus]
        ratio, shift = hv_ratio / lv_ratio, math.radians(degrees)
        f, t = self.node[trafo.hv_bus], self.node[trafo.lv_bus]
        if trafo.open_end == "hv":
            f = self.new_node(t, shift)
        elif trafo.open_end == "lv":
            t = self.new_node(f, -shift)
        own_base = lv_ratio**2 * self.case.base_mva / (trafo.sn_mva * trafo.parallel)
        r = trafo.vkr_percent / 100 * own_base
        x = math.copysign(math.sqrt(trafo.vk_percent**2 - trafo.vkr_percent**2), trafo.vk_percent) / 100 * own_base
        if not (trafo.pfe_kw or trafo.i0_percent):
            self.branches.append((f, t, r, x, ratio, shift, -1))
            return
        g = trafo.pfe_kw / 1000 / trafo.sn_mva
        b = math.sqrt(max((trafo.i0_percent / 100) ** 2 - g**2, 0))
        middle = self.new_node(t)
        self.branches += [(f, middle, r / 2, x / 2, ratio, shift, -1), (middle, t, r / 2, x / 2, 1, 0, -1)]
        self.shunts.append((middle, g / own_base, 0, b / own_base, 1))

    def add_unit(self, unit: Dg) -> tuple[Any, ...]:
        terminal = bus = self.node[unit.bus]
        if unit.is_coupled:
            terminal, z_base = self.new_node(bus), self.z_base[unit.bus]
            self.branches.append((terminal, bus, unit.r_ohm / z_base, unit.x_ohm / z_base, 1, 0, -1))
        shared = self.case.q_droop_voltage == "shared"
        return unit_row(terminal, self.node[self.case.reference_bus] if shared else terminal, unit, self.case)
