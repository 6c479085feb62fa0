"""Figures that the papers derive from a balanced operating point."""

from dataclasses import replace

import numpy as np

from ...cases.model import Case, Load
from ...cases.per_unit import PerUnit
from ...solvers.common.sweep import Feeder, Tree


def stability_index(pu: PerUnit, v: np.ndarray, w: float) -> np.ndarray:
    """Each branch's voltage stability index on a radial feeder: equation (5) of Nguyen and Lis (2023).

    The sending end is the one nearer the feeder's first bus. P and Q are the far bus's own load: the text
    speaks of the load fed through it, but this is the reading that gives the printed values.
    """
    branch = pu.branch
    tree = Tree(pu.n_node, branch.from_node, branch.to_node, root=0)
    forwards = tree.branch[branch.to_node] == np.arange(len(branch.r))
    near, far = np.where(forwards, [branch.from_node, branch.to_node], [branch.to_node, branch.from_node])
    r, x = branch.r, branch.x * w
    s = pu.demand(abs(v), w)[far]
    return (
        abs(v[near]) ** 4
        - 4 * (np.real(s) * x - np.imag(s) * r) ** 2
        - 4 * (np.real(s) * r + np.imag(s) * x) * abs(v[near]) ** 2
    )


def first_step(case: Case) -> tuple[float, float]:
    """|ΔV1| and |Δf| in pu as Kreishan and Zobaa print them: the first update from a flat start."""
    feeder = Feeder(case.per_unit())
    v = feeder.flat_start()
    _, short = feeder.settle(v, 1.0, feeder.outputs(v, 1.0), 1e-12)
    return abs(feeder.nq_total * short.imag), abs(feeder.mp_total * short.real)


def node_voltages(pu: PerUnit, voltage: np.ndarray, w: float, s_mva: np.ndarray) -> np.ndarray:
    """The buses' voltages by node, and with them each unit's own, behind its coupling impedance."""
    v = pu.v_start.copy()
    v[pu.bus_node] = voltage
    position = {bus.id: k for k, bus in enumerate(pu.case.bus)}
    for unit, node, s in zip(pu.case.dg, pu.dg.node, s_mva, strict=True):
        v[node] = at_bus = voltage[position[unit.bus]]
        for _ in range(100 if unit.is_coupled else 0):
            v[node] = at_bus + complex(unit.r_ohm, unit.x_ohm * w) / pu.case.vn_kv[unit.bus] ** 2 * np.conj(s / v[node])
    return v


def with_power_loads(case: Case) -> Case:
    """The case with each R-L load as the constant power that it draws at nominal voltage and frequency."""
    loads = []
    for x in case.impedance_load:
        s = (
            len(x.legs)
            * (1 if x.connection == "delta" else 1 / 3)
            * case.vn_kv[x.bus] ** 2
            / complex(x.r_ohm, -x.x_ohm)
        )
        loads.append(Load(id=x.id, bus=x.bus, phases=x.phases, connection=x.connection, p_mw=s.real, q_mvar=s.imag))
    return replace(case, load=(*case.load, *loads), impedance_load=())
