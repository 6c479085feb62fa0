"""A balanced case as per-unit arrays, for solvers. The references and the certificate do not use it.

Everything is reduced to nodes, series branches and shunts. The case's buses come first (those joined
by a closed switch share a node). Internal nodes follow: a unit's terminal behind its coupling
impedance, the middle of a transformer's T circuit, and the open end of a branch.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .errors import Unsupported
from .model import Case, Dg, Line, Trafo
from .per_unit_tables import (
    Branches,
    ImpedanceLoads,
    Loads,
    Rows,
    Sgens,
    Shunts,
    Units,
    add_load,
    add_shunt,
    add_unit,
    leakage_impedance,
    magnetising_admittance,
)
from .point import OperatingPoint
from .topology import flat_start, fused

if TYPE_CHECKING:
    from scipy.sparse import csr_array

NOT_A_LINE = -1


@dataclass(frozen=True)
class PerUnit:
    """A balanced case as arrays, with the few formulas that nearly every solver needs. ``w`` is f / f_hz.

    Attributes:
        case: The case that it was made from.
        n_node: The number of nodes, internal ones included.
        reference_node: The node whose angle is 0.
        bus_node: The node of each bus of the case.
        v_start: A flat start: 1 pu at each node, turned by the transformers' shifts.
        branch, shunt, impedance_load, load, sgen, dg: The tables, each with one array to a column.
    """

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
        shunts = self.at_nodes(self.shunt.node, self.shunt.admittance(w))
        loads = self.at_nodes(self.impedance_load.node, self.impedance_load.admittance(w))
        return shunts + loads

    def admittance(self, w: float) -> csr_array:
        """The nodal admittance matrix, with ``shunt_admittance`` on its diagonal."""
        from scipy.sparse import csr_array

        branch = self.branch
        series = 1 / (branch.r + 1j * branch.x * w)
        from_from = series / abs(branch.tap) ** 2
        from_to = -series / branch.tap.conj()
        to_from = -series / branch.tap
        nodes = np.arange(self.n_node)
        values = np.concatenate([from_from, from_to, to_from, series, self.shunt_admittance(w)])
        rows = np.concatenate([branch.from_node, branch.from_node, branch.to_node, branch.to_node, nodes])
        columns = np.concatenate([branch.from_node, branch.to_node, branch.from_node, branch.to_node, nodes])
        return csr_array((values, (rows, columns)), shape=(self.n_node, self.n_node))

    def demand(self, vm: np.ndarray, w: Any) -> np.ndarray:
        """The power that loads draw at each node, less that of sgens, at the node voltages ``vm``."""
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
        """The converged result, in physical units and with its losses.

        Args:
            v: The complex voltage of each node, at any angle reference.
            w: The frequency, in pu.
            s: Each unit's P + jQ, in pu.
            residuals: The mismatch after each iteration, if the solver kept it.
        """
        series_loss = abs(self.branch_current(v, w)) ** 2 * (self.branch.r + 1j * self.branch.x * w)
        shunt_loss = abs(v[self.shunt.node]) ** 2 * self.shunt.admittance(w).conj() * self.shunt.is_loss
        at_buses = v[self.bus_node] * np.exp(-1j * np.angle(v[self.reference_node]))
        return in_physical_units(self.case, at_buses, w, s, series_loss.sum() + shunt_loss.sum(), residuals)


def in_physical_units(
    case: Case, v: np.ndarray, w: float, s: np.ndarray, loss: complex, residuals: Sequence[float]
) -> OperatingPoint:
    """The converged result for per-unit terminal voltages ``v``, unit outputs ``s`` and losses."""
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
    """Add each value, along the last axis, into the place that ``index`` gives it: MATLAB's ``accumarray``."""
    total = np.zeros((*values.shape[:-1], size), dtype=complex)
    np.add.at(total, (..., index), values)  # pyright: ignore[reportArgumentType]
    return total


def to_per_unit(case: Case) -> PerUnit:
    """A balanced case as per-unit arrays.

    Raises:
        Unsupported: If the case is three-phase.
    """
    if case.phases == 3:
        raise Unsupported("does not support three-phase networks")
    builder = _Builder(case)
    for position, line in enumerate(case.line):
        builder.add_line(line, position)
    for trafo in case.trafo:
        builder.add_trafo(trafo)
    for unit in case.dg:
        builder.add_unit(unit)
    builder.add_devices()
    return PerUnit(
        case=case,
        n_node=len(builder.v_start),
        reference_node=builder.node[case.reference_bus],
        bus_node=np.array(list(builder.node.values())),
        v_start=np.array(builder.v_start),
        branch=builder.branches.table(),
        shunt=builder.shunts.table(),
        impedance_load=builder.impedance_loads.table(),
        load=builder.loads.table(),
        sgen=builder.sgens.table(),
        dg=builder.units.table(),
    )


class _Builder:
    """Collects the nodes, branches and shunts that stand for a case's elements."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.node = fused(case)
        self.z_base = {bus.id: bus.vn_kv**2 / case.base_mva for bus in case.bus}
        start_by_node = {self.node[bus]: v for bus, v in flat_start(case).items()}
        self.v_start = list(start_by_node.values())
        self.branches = Rows(Branches)
        self.shunts = Rows(Shunts)
        self.impedance_loads = Rows(ImpedanceLoads)
        self.loads = Rows(Loads)
        self.sgens = Rows(Sgens)
        self.units = Rows(Units)

    def new_node(self, beside: int, shift: float = 0.0) -> int:
        """An internal node, which starts at the voltage of ``beside``, turned by ``shift`` radians."""
        self.v_start.append(self.v_start[beside] * cmath.rect(1, shift))
        return len(self.v_start) - 1

    def add_branch(
        self,
        from_node: int,
        to_node: int,
        *,
        r: float,
        x: float,
        ratio: float = 1,
        shift: float = 0,
        line: int = NOT_A_LINE,
    ) -> None:
        self.branches.add(from_node=from_node, to_node=to_node, r=r, x=x, ratio=ratio, shift=shift, line=line)

    def add_line(self, line: Line, position: int) -> None:
        from_node = self.node[line.from_bus]
        to_node = self.node[line.to_bus]
        z_base = self.z_base[line.from_bus]
        if line.open_end == "from":
            from_node = to_node if line.is_switch else self.new_node(to_node)
            z_base = self.z_base[line.to_bus]
        elif line.open_end == "to":
            to_node = from_node if line.is_switch else self.new_node(from_node)
        if from_node != to_node:
            self.add_branch(from_node, to_node, r=line.r_ohm / z_base, x=line.x_ohm / z_base, line=position)
        if line.c_nf or line.g_us:
            g = line.g_us * 1e-6 * z_base
            b = math.tau * self.case.f_hz * line.c_nf * 1e-9 * z_base
            for end in (from_node, to_node):
                self.shunts.add(node=end, g=g / 2, b_capacitive=b / 2, b_inductive=0, is_loss=True)

    def add_trafo(self, trafo: Trafo) -> None:
        windings = trafo.windings()
        shift = math.radians(windings.shift_degree)
        hv_node = self.node[trafo.hv_bus]
        lv_node = self.node[trafo.lv_bus]
        hv_pu = windings.hv_kv / self.case.vn_kv[trafo.hv_bus]
        lv_pu = windings.lv_kv / self.case.vn_kv[trafo.lv_bus]
        # An open end has no bus, so the winding's own voltage is its base.
        if trafo.open_end == "hv":
            hv_node = self.new_node(lv_node, shift)
            hv_pu = 1.0
        elif trafo.open_end == "lv":
            lv_node = self.new_node(hv_node, -shift)
            lv_pu = 1.0
        ratio = hv_pu / lv_pu
        to_case_base = lv_pu**2 * self.case.base_mva / (trafo.sn_mva * trafo.parallel)
        leakage = leakage_impedance(trafo.vk_percent, trafo.vkr_percent)
        r = leakage.real * to_case_base
        x = leakage.imag * to_case_base
        if not (trafo.pfe_kw or trafo.i0_percent):
            self.add_branch(hv_node, lv_node, r=r, x=x, ratio=ratio, shift=shift)
            return
        middle = self.new_node(lv_node)
        self.add_branch(hv_node, middle, r=r / 2, x=x / 2, ratio=ratio, shift=shift)
        self.add_branch(middle, lv_node, r=r / 2, x=x / 2)
        magnetising = magnetising_admittance(trafo)
        g = magnetising.real / to_case_base
        b = -magnetising.imag / to_case_base
        self.shunts.add(node=middle, g=g, b_capacitive=0, b_inductive=b, is_loss=True)

    def add_unit(self, unit: Dg) -> None:
        bus = self.node[unit.bus]
        terminal = bus
        if unit.is_coupled:
            terminal = self.new_node(bus)
            z_base = self.z_base[unit.bus]
            self.add_branch(terminal, bus, r=unit.r_ohm / z_base, x=unit.x_ohm / z_base)
        add_unit(self.units, unit, terminal, self.node, self.case)

    def add_devices(self) -> None:
        base_mva = self.case.base_mva
        for load in self.case.load:
            add_load(self.loads, load, self.node[load.bus], base_mva)
        for shunt in self.case.shunt:
            add_shunt(self.shunts, shunt, self.node[shunt.bus], base_mva)
        for sgen in self.case.sgen:
            self.sgens.add(node=self.node[sgen.bus], p=sgen.p_mw / base_mva, q=sgen.q_mvar / base_mva)
        for load in self.case.impedance_load:
            z_base = self.z_base[load.bus]
            self.impedance_loads.add(node=self.node[load.bus], r=load.r_ohm / z_base, x=load.x_ohm / z_base)
