"""A three-phase case as per-unit arrays, for solvers.

Voltages are per unit of the phase voltage and impedances of vn² / base_mva, as in a balanced case, so
a phase carries a third of the power base. Each node has three slots, 3·node + (0, 1, 2) for a, b, c.
The slot of an absent phase hangs from a conductor of its own that carries no current, which keeps
every block 3 by 3.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.sparse import bsr_array, csr_array

from .earthing import unearthed_parts
from .model import PHASE_TURN, Case, Device, Dg, Id, Line, Load
from .per_unit import in_physical_units
from .per_unit_tables import ImpedanceLoads, Loads, Rows, Shunts, Units, add_load, add_shunt, add_unit
from .phase_transformers import TCircuits, t_circuits
from .point import OperatingPoint
from .topology import conductors, flat_start

BALANCED = np.array([PHASE_TURN[phase] for phase in "abc"])


@dataclass(frozen=True)
class UnearthedSlots:
    """The slots of the parts that nothing earths, each part beginning with those of its first bus.

    ``part`` numbers the parts from 0. All voltages of a part can rise together, each by its ``rise``.
    """

    part: np.ndarray
    slot: np.ndarray
    rise: np.ndarray


@dataclass(frozen=True)
class PerPhase:
    """A three-phase case as arrays: branches as 3×3 blocks, and devices as legs.

    Attributes:
        terminal_slot: The slot of each of the case's terminals.
        from_node, to_node, r, x, b: The branches: lines, and then coupling impedances.
        carries: By branch and phase: is the conductor there?
        across: From slot voltages to the per-unit voltage across each leg.
        load, shunt, impedance_load: One row to a leg; ``node`` is its row of ``across``. Sgens are among the
            loads, with negative power.
        dg: The units; ``node`` is a node. A law reads the positive-sequence voltage of ``sense_node``.
        conductor: For each slot, the first slot that closed switches join it to, or itself. A switch is a branch
            too, for the sake of its charging, but ``carries`` none of its phases.
        trafo: The transformers.
        unearthed: The parts that nothing earths.
        v_start: For each node, phase a at 1 pu, turned by the transformers' shifts.
    """

    case: Case
    n_node: int
    reference_node: int
    terminal_slot: np.ndarray
    from_node: np.ndarray
    to_node: np.ndarray
    r: np.ndarray
    x: np.ndarray
    b: np.ndarray
    carries: np.ndarray
    across: csr_array
    load: Loads
    shunt: Shunts
    impedance_load: ImpedanceLoads
    dg: Units
    conductor: np.ndarray
    trafo: TCircuits
    unearthed: UnearthedSlots
    v_start: np.ndarray

    @property
    def scale(self) -> float:
        """The total load, in pu."""
        return self.case.total_load_mva / self.case.base_mva

    def leg_admittance(self, w: float) -> np.ndarray:
        """The admittance of each leg. That of a load's leg is 0."""
        y = np.zeros(len(self.across.indptr) - 1, dtype=complex)
        y[self.shunt.node] = self.shunt.admittance(w)
        y[self.impedance_load.node] = self.impedance_load.admittance(w)
        return y

    def leg_admittance_slope(self, w: float) -> np.ndarray:
        """The derivative of ``leg_admittance`` by frequency."""
        slope = np.zeros(len(self.across.indptr) - 1, dtype=complex)
        slope[self.shunt.node] = self.shunt.slope(w)
        slope[self.impedance_load.node] = self.impedance_load.slope(w)
        return slope

    def ground_current(self, v: np.ndarray, w: float) -> np.ndarray:
        """What devices and line charging draw at each node and phase; ``v`` is nodes by phases."""
        leg_v = self.across @ v.ravel()
        leg_i = self.leg_admittance(w) * leg_v
        load_v = leg_v[self.load.node]
        leg_i[self.load.node] = np.conj(self.load.power(abs(load_v), w) / load_v)
        current = (self.across.T @ leg_i).reshape(-1, 3)
        for end in (self.from_node, self.to_node):
            np.add.at(current, end, 0.5j * w * np.einsum("kij,kj->ki", self.b, v[end]))
        return current

    def series_admittance(self, w: float) -> np.ndarray:
        """Each branch's 3×3 admittance, with zeros for the phases that it lacks."""
        both = self.carries[:, :, None] & self.carries[:, None, :]
        return np.linalg.inv(self.r + 1j * w * self.x) * both

    def operating_point(self, v: np.ndarray, w: float, s: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        """The converged result for voltages ``v``, nodes by phases, and total unit outputs ``s``."""
        drop = v[self.from_node] - v[self.to_node]
        loss = np.einsum("ki,kij,kj", drop, self.series_admittance(w).conj(), drop.conj())
        for end in (self.from_node, self.to_node):
            loss -= 0.5j * w * np.einsum("ki,kij,kj", v[end], self.b, v[end].conj())
        loss += self.trafo.loss(v, w)
        turned = v.ravel()[self.terminal_slot] * np.exp(-1j * np.angle(v[self.reference_node, 0]))
        return in_physical_units(self.case, turned, w, s, loss / 3, residuals)


def to_per_phase(case: Case) -> PerPhase:
    """A three-phase case as per-unit arrays."""
    builder = _Builder(case)
    for line in case.line:
        builder.add_line(line)
    for unit in case.dg:
        builder.add_unit(unit)
    builder.add_devices()
    branches = builder.branches
    return PerPhase(
        case=case,
        n_node=len(builder.v_start),
        reference_node=builder.node[case.reference_bus],
        terminal_slot=np.array([builder.slot(bus, phase) for bus, phase in case.terminals]),
        from_node=np.array([branch.from_node for branch in branches], dtype=int),
        to_node=np.array([branch.to_node for branch in branches], dtype=int),
        r=np.array([branch.r for branch in branches]).reshape(-1, 3, 3),
        x=np.array([branch.x for branch in branches]).reshape(-1, 3, 3),
        b=np.array([branch.b for branch in branches]).reshape(-1, 3, 3),
        carries=np.array([branch.carries for branch in branches], dtype=bool).reshape(-1, 3),
        across=builder.across(),
        load=builder.loads.table(),
        shunt=builder.shunts.table(),
        impedance_load=builder.impedance_loads.table(),
        dg=builder.units.table(),
        conductor=builder.conductor(),
        trafo=t_circuits(case, builder.node),
        unearthed=builder.unearthed(),
        v_start=np.array(builder.v_start),
    )


@dataclass(frozen=True)
class _Branch:
    from_node: int
    to_node: int
    r: np.ndarray
    x: np.ndarray
    b: np.ndarray
    carries: list[bool]


class _Builder:
    """Collects the nodes, branches and legs that stand for a case's elements."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.node = {bus.id: k for k, bus in enumerate(case.bus)}
        self.v_start = list(flat_start(case).values())
        self.z_base = {bus.id: bus.vn_kv**2 / case.base_mva for bus in case.bus}
        self.branches: list[_Branch] = []
        self.legs: list[dict[int, float]] = []  # each leg's row of ``across``, by slot
        self.loads = Rows(Loads)
        self.shunts = Rows(Shunts)
        self.impedance_loads = Rows(ImpedanceLoads)
        self.units = Rows(Units)

    def slot(self, bus: Id, phase: str) -> int:
        return 3 * self.node[bus] + "abc".index(phase)

    def add_line(self, line: Line) -> None:
        matrices = line.phase_matrices()
        z_base = self.z_base[line.from_bus]
        positions = ["abc".index(phase) for phase in line.phases]
        present = np.ix_(positions, positions)
        r = np.eye(3)
        x = np.zeros((3, 3))
        b = np.zeros((3, 3))
        if not line.is_switch:
            r[present] = matrices.r_ohm / z_base
            x[present] = matrices.x_ohm / z_base
        b[present] = math.tau * self.case.f_hz * matrices.c_nf * 1e-9 * z_base
        carries = [phase in line.phases and not line.is_switch for phase in "abc"]
        self.branches.append(_Branch(self.node[line.from_bus], self.node[line.to_bus], r, x, b, carries))

    def add_unit(self, unit: Dg) -> None:
        bus = self.node[unit.bus]
        terminal = bus
        if unit.is_coupled:
            terminal = len(self.v_start)
            self.v_start.append(self.v_start[bus])
            r = np.eye(3) * unit.r_ohm / self.z_base[unit.bus]
            x = np.eye(3) * unit.x_ohm / self.z_base[unit.bus]
            self.branches.append(_Branch(terminal, bus, r, x, b=np.zeros((3, 3)), carries=[True, True, True]))
        add_unit(self.units, unit, terminal, self.node, self.case)

    def add_devices(self) -> None:
        case = self.case
        negative_loads = [
            Load(
                id=sgen.id,
                bus=sgen.bus,
                phases=sgen.phases,
                connection=sgen.connection,
                p_mw=-sgen.p_mw,
                q_mvar=-sgen.q_mvar,
            )
            for sgen in case.sgen
        ]
        for load in (*case.load, *negative_loads):
            for leg in self.new_legs(load):
                add_load(self.loads, load, leg, self.power_base(load))
        for shunt in case.shunt:
            for leg in self.new_legs(shunt):
                add_shunt(self.shunts, shunt, leg, self.power_base(shunt))
        for load in case.impedance_load:
            z_base = self.z_base[load.bus]
            if load.connection == "delta":
                z_base *= 3
            for leg in self.new_legs(load):
                self.impedance_loads.add(node=leg, r=load.r_ohm / z_base, x=load.x_ohm / z_base)

    def power_base(self, device: Device) -> float:
        """The device's total power that puts 1 pu, a third of ``base_mva``, on each of its legs."""
        return self.case.base_mva / 3 * len(device.legs)

    def new_legs(self, device: Device) -> range:
        first = len(self.legs)
        for phases in device.legs:
            slots = [self.slot(device.bus, phase) for phase in phases]
            if len(slots) == 1:
                self.legs.append({slots[0]: 1.0})
            else:
                self.legs.append({slots[0]: 1 / math.sqrt(3), slots[1]: -1 / math.sqrt(3)})
        return range(first, len(self.legs))

    def across(self) -> csr_array:
        return sparse_rows(self.legs, width=3 * len(self.v_start))

    def conductor(self) -> np.ndarray:
        conductor = np.arange(3 * len(self.v_start))
        first_slot = {}
        for (bus, phase), number in conductors(self.case).items():
            slot = self.slot(bus, phase)
            conductor[slot] = first_slot.setdefault(number, slot)
        return conductor

    def unearthed(self) -> UnearthedSlots:
        terminals = set(self.case.terminals)
        rows = Rows(UnearthedSlots)
        for number, part in enumerate(unearthed_parts(self.case)):
            for bus, phase in product(part.buses, "abc"):
                if (bus, phase) in terminals:
                    rows.add(part=number, slot=self.slot(bus, phase), rise=part.rise[bus])
        return rows.table()


def sparse_rows(rows: Sequence[Mapping[int, complex]], width: int) -> csr_array:
    """The sparse matrix with these rows, each of which gives its entries by column."""
    row_numbers = []
    columns = []
    values = []
    for number, row in enumerate(rows):
        for column, value in row.items():
            row_numbers.append(number)
            columns.append(column)
            values.append(value)
    places = (np.array(row_numbers, dtype=int), np.array(columns, dtype=int))
    return csr_array((np.array(values), places), shape=(len(rows), width))


def block_diagonal(blocks: np.ndarray) -> bsr_array:
    """The sparse matrix with these 3×3 blocks on its diagonal."""
    count = len(blocks)
    return bsr_array((blocks, np.arange(count), np.arange(count + 1)), shape=(3 * count, 3 * count))
