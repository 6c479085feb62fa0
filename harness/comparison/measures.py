"""Figures that the papers derive from a balanced operating point."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...cases.model import Case, Load
from ...cases.per_unit import PerUnit
from ...solvers.common.sweep import Feeder
from ...solvers.common.tree import Tree

SETTLED = 1e-12  # pu; far below any printed digit
COUPLING_ITERATIONS = 100  # each gains a digit or more, since the drop is a small share of the voltage


def stability_index(pu: PerUnit, v: np.ndarray, w: float) -> np.ndarray:
    """Each branch's voltage stability index on a radial feeder: equation (5) of Nguyen and Lis (2023).

    The sending end is the one nearer the feeder's first bus. P and Q are the far bus's own load: the text
    speaks of the load fed through it, but this is the reading that gives the printed values.
    """
    branch = pu.branch
    tree = Tree(pu.n_node, branch.from_node, branch.to_node, root=0)
    points_outwards = tree.branch[branch.to_node] == np.arange(len(branch.r))
    sending = np.where(points_outwards, branch.from_node, branch.to_node)
    receiving = np.where(points_outwards, branch.to_node, branch.from_node)
    r = branch.r
    x = branch.x * w
    load = pu.demand(abs(v), w)[receiving]
    p = np.real(load)
    q = np.imag(load)
    vm = abs(v[sending])
    return vm**4 - 4 * (p * x - q * r) ** 2 - 4 * (p * r + q * x) * vm**2


class FirstStep(NamedTuple):
    vm_pu: float
    f_pu: float


def first_step(case: Case) -> FirstStep:
    """|ΔV1| and |Δf| as Kreishan and Zobaa print them: the first update from a flat start."""
    feeder = Feeder(case.per_unit())
    v = feeder.flat_start()
    _, shortfall = feeder.settle(v, 1.0, feeder.outputs(v, 1.0), SETTLED)
    return FirstStep(vm_pu=abs(feeder.nq_total * shortfall.imag), f_pu=abs(feeder.mp_total * shortfall.real))


def node_voltages(pu: PerUnit, voltage: np.ndarray, w: float, s_mva: np.ndarray) -> np.ndarray:
    """The buses' voltages by node, and with them each unit's own, behind its coupling impedance."""
    v = pu.v_start.copy()
    v[pu.bus_node] = voltage
    position = {bus.id: k for k, bus in enumerate(pu.case.bus)}
    for unit, node, s in zip(pu.case.dg, pu.dg.node, s_mva, strict=True):
        at_bus = voltage[position[unit.bus]]
        v[node] = at_bus
        if unit.is_coupled:
            z_per_mva = complex(unit.r_ohm, unit.x_ohm * w) / pu.case.vn_kv[unit.bus] ** 2
            for _ in range(COUPLING_ITERATIONS):
                v[node] = at_bus + z_per_mva * np.conj(s / v[node])
    return v


def with_power_loads(case: Case) -> Case:
    """The case with each R-L load as the constant power that it draws at nominal voltage and frequency."""
    loads = list(case.load)
    for row in case.impedance_load:
        # The square of the voltage across a leg, as a share of that of the line-to-line voltage
        share = 1 if row.connection == "delta" else 1 / 3
        s = len(row.legs) * share * case.vn_kv[row.bus] ** 2 / complex(row.r_ohm, -row.x_ohm)
        loads.append(
            Load(id=row.id, bus=row.bus, phases=row.phases, connection=row.connection, p_mw=s.real, q_mvar=s.imag)
        )
    return replace(case, load=tuple(loads), impedance_load=())
