"""A three-phase case as per-unit arrays, for solvers.

Voltages are per unit of the phase voltage and impedances of vn² / base_mva, as in a balanced case, so
a phase carries a third of the power base. Each node has three slots, 3·node + (0, 1, 2) for a, b, c.
The slot of an absent phase hangs from a conductor of its own that carries no current, which keeps
every block 3 by 3.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from .model import PHASE_TURN, Case, Device, Load
from .per_unit import ImpedanceLoads, Loads, Shunts, Units, columns, in_physical_units, load_row, unit_row
from .point import OperatingPoint

BALANCED = np.array([PHASE_TURN[phase] for phase in "abc"])


@dataclass(frozen=True)
class PerPhase:
    """Branches as 3×3 blocks, and devices as legs: ``load.node`` and its kin index rows of ``across``."""

    case: Case
    n_node: int
    reference_node: int
    terminal_slot: np.ndarray
    from_node: np.ndarray
    to_node: np.ndarray
    r: np.ndarray
    x: np.ndarray
    b: np.ndarray
    carries: np.ndarray  # by branch and phase: is the conductor there?
    across: csr_array  # slot voltages to the per-unit voltage across each leg
    load: Loads  # sgens are among them, with negative power
    shunt: Shunts
    impedance_load: ImpedanceLoads
    dg: Units

    def leg_admittance(self, w: float) -> np.ndarray:
        y = np.zeros(len(self.across.indptr) - 1, dtype=complex)
        y[self.shunt.node] = self.shunt.admittance(w)
        y[self.impedance_load.node] = self.impedance_load.admittance(w)
        return y

    def ground_current(self, v: np.ndarray, w: float) -> np.ndarray:
        """What devices and line charging draw at each node and phase; ``v`` is nodes by phases."""
        leg_v = self.across @ v.ravel()
        leg_i, loaded = self.leg_admittance(w) * leg_v, leg_v[self.load.node]
        leg_i[self.load.node] = np.conj(self.load.power(abs(loaded), w) / loaded)
        current = (self.across.T @ leg_i).reshape(-1, 3)
        for end in (self.from_node, self.to_node):
            np.add.at(current, end, 0.5j * w * np.einsum("kij,kj->ki", self.b, v[end]))
        return current

    def series_admittance(self, w: float) -> np.ndarray:
        both = self.carries[:, :, None] & self.carries[:, None, :]
        return np.linalg.inv(self.r + 1j * w * self.x) * both

    def operating_point(self, v: np.ndarray, w: float, s: np.ndarray, residuals: Sequence[float]) -> OperatingPoint:
        """The converged result for voltages ``v``, nodes by phases, and total unit outputs ``s``."""
        drop = v[self.from_node] - v[self.to_node]
        loss = np.einsum("ki,kij,kj", drop, self.series_admittance(w).conj(), drop.conj())
        for end in (self.from_node, self.to_node):
            loss -= 0.5j * w * np.einsum("ki,kij,kj", v[end], self.b, v[end].conj())
        turned = v.ravel()[self.terminal_slot] * np.exp(-1j * np.angle(v[self.reference_node, 0]))
        return in_physical_units(self.case, turned, w, s, loss / 3, residuals)


def to_per_phase(case: Case) -> PerPhase:
    node = {bus.id: k for k, bus in enumerate(case.bus)}
    z_base = {bus.id: bus.vn_kv**2 / case.base_mva for bus in case.bus}
    ends, blocks, carries, units = [], [], [], []
    for line in case.line:
        slots = ["abc".index(phase) for phase in line.phases]
        r, x, b = np.eye(3), np.zeros((3, 3)), np.zeros((3, 3))
        r_ohm, x_ohm, c_nf = line.phase_matrices()
        present, base = np.ix_(slots, slots), z_base[line.from_bus]
        r[present], x[present], b[present] = r_ohm / base, x_ohm / base, math.tau * case.f_hz * c_nf * 1e-9 * base
        ends.append((node[line.from_bus], node[line.to_bus]))
        blocks.append((r, x, b))
        carries.append([phase in line.phases for phase in "abc"])
    n_node = len(node)
    for unit in case.dg:
        terminal = node[unit.bus]
        if unit.is_coupled:
            terminal, n_node = n_node, n_node + 1
            ends.append((terminal, node[unit.bus]))
            blocks.append([np.eye(3) * value / z_base[unit.bus] for value in (unit.r_ohm, unit.x_ohm, 0)])
            carries.append([True] * 3)
        units.append(unit_row(terminal, terminal, unit, case))

    entries: list[tuple[int, int, float]] = []

    def new_legs(device: Device) -> range:
        first = entries[-1][0] + 1 if entries else 0
        for leg, phases in enumerate(device.legs, first):
            signs = (1.0,) if len(phases) == 1 else (1 / math.sqrt(3), -1 / math.sqrt(3))
            slots = (3 * node[device.bus] + "abc".index(phase) for phase in phases)
            entries.extend((leg, slot, sign) for slot, sign in zip(slots, signs, strict=True))
        return range(first, first + len(device.legs))

    def leg_base(device: Device) -> float:
        return case.base_mva / 3 * len(device.legs)

    constant = Load(id=0, bus=0)
    loads = [load_row(leg, x, leg_base(x)) for x in case.load for leg in new_legs(x)]
    for x in case.sgen:
        loads += [load_row(leg, replace(constant, p_mw=-x.p_mw, q_mvar=-x.q_mvar), leg_base(x)) for leg in new_legs(x)]
    shunts = [
        (leg, x.p_mw / leg_base(x), max(-x.q_mvar, 0) / leg_base(x), max(x.q_mvar, 0) / leg_base(x), 0)
        for x in case.shunt
        for leg in new_legs(x)
    ]
    impedances = []
    for x in case.impedance_load:
        base = z_base[x.bus] * (3 if x.connection == "delta" else 1)
        impedances += [(leg, x.r_ohm / base, x.x_ohm / base) for leg in new_legs(x)]

    legs, slots, signs = np.array(entries).reshape(-1, 3).T
    shape = len(loads) + len(shunts) + len(impedances), 3 * n_node
    from_node, to_node = np.array(ends, dtype=int).reshape(-1, 2).T
    r, x, b = np.array(blocks).reshape(-1, 3, 3, 3).transpose(1, 0, 2, 3)
    return PerPhase(
        case=case,
        n_node=n_node,
        reference_node=node[case.reference_bus],
        terminal_slot=np.array([3 * node[bus] + "abc".index(phase) for bus, phase in case.terminals]),
        from_node=from_node,
        to_node=to_node,
        r=r,
        x=x,
        b=b,
        carries=np.array(carries, dtype=bool).reshape(-1, 3),
        across=csr_array((signs, (legs.astype(int), slots.astype(int))), shape=shape),
        load=columns(Loads, loads),
        shunt=columns(Shunts, shunts),
        impedance_load=columns(ImpedanceLoads, impedances),
        dg=columns(Units, units),
    )
