"""From a recipe to a case and its exact solution, with no load flow.

Currents are chosen, and one linear solve gives the voltages. The loads and set points are then whatever
makes those currents right. Values are per unit of the total load until they are put in the case.
"""

import cmath
import math
from typing import Any

import numpy as np

from ...cases.model import Bus, Case, Dg, ImpedanceLoad, Line, Load
from ...cases.point import OperatingPoint
from .recipe import Node, Recipe, Unit

WEAKEST = 0.5  # the largest impedance between the first unit and any bus


def construct(recipe: Recipe, name: str) -> tuple[Case, OperatingPoint]:
    kv, mva, base_mva, f_hz = recipe.rating
    nodes, units, w = recipe.nodes, recipe.units, 1 - recipe.gain * recipe.p_droop
    index = {node.id: k for k, node in enumerate(nodes)}
    at = [index[unit.bus] for unit in units]
    branches = [(index[x.parent], index[x.id], x.length, x.r_over_x) for x in nodes if x.parent is not None]
    branches += [(index[a], index[b], length, 1.0) for a, b, length in recipe.loops]
    z = np.array([cmath.rect(length, math.atan(1 / (recipe.r_over_x * k))) for _, _, length, k in branches])

    drawn = np.array([cmath.rect(node.load, -node.lag) for node in nodes])
    drawn /= abs(drawn.sum())
    p_share, q_share = np.array([[unit.p_share, unit.q_share] for unit in units]).T
    supplied = drawn.sum().real * p_share / p_share.sum() + 1j * drawn.sum().imag * q_share / q_share.sum()
    net = -drawn
    np.add.at(net, at, supplied)
    impedance = _impedance_matrix(len(nodes), branches, z, at[0])
    scale = min(recipe.drop / max(abs(impedance @ net).max(), 1e-9), WEAKEST / abs(impedance).max())
    v = recipe.v_first + scale * impedance @ net
    s_load, s_unit, ohm = v * drawn.conj(), v[at] * supplied.conj(), kv**2 / mva

    loads = [_load(recipe, node, k + 1, s_load[k] * mva, abs(v[k]), w) for k, node in enumerate(nodes) if node.load]
    read = abs(v[at]) if recipe.model == "local" else np.full(len(at), recipe.v_first)
    case = Case(
        name=name,
        f_hz=f_hz,
        base_mva=base_mva,
        reference_bus=at[0] + 1,
        q_droop_voltage=recipe.model,
        bus=tuple(Bus(id=k + 1, vn_kv=kv) for k in range(len(nodes))),
        line=tuple(
            Line(id=k, from_bus=a + 1, to_bus=b + 1, r_ohm=x.real, x_ohm=x.imag / w)
            for k, ((a, b, _, _), x) in enumerate(zip(branches, (z * scale * ohm).tolist(), strict=True), 1)
        ),
        load=tuple(load for load in loads if isinstance(load, Load)),
        impedance_load=tuple(load for load in loads if isinstance(load, ImpedanceLoad)),
        dg=tuple(
            _unit(recipe, x, k + 1, at[k] + 1, complex(s_unit[k]), float(read[k]), w) for k, x in enumerate(units)
        ),
    )
    loss = complex(s_unit.sum() - s_load.sum()) * mva
    return case, OperatingPoint(
        f_hz=w * f_hz,
        terminals=case.terminals,
        vm_pu=abs(v),
        va_degree=np.angle(v, deg=True),
        dg_bus=tuple(k + 1 for k in at),
        p_mw=np.real(s_unit) * mva,
        q_mvar=np.imag(s_unit) * mva,
        loss_mw=loss.real,
        loss_mvar=loss.imag,
    )


def _impedance_matrix(
    count: int, branches: list[tuple[int, int, float, float]], z: np.ndarray, root: int
) -> np.ndarray:
    incidence = np.zeros((len(branches), count))
    for row, (a, b, _, _) in zip(incidence, branches, strict=True):
        row[[a, b]] = 1, -1
    others, matrix = np.arange(count) != root, np.zeros((count, count), dtype=complex)
    matrix[np.ix_(others, others)] = np.linalg.inv(incidence[:, others].T @ (incidence[:, others] / z[:, None]))
    return matrix


def _load(recipe: Recipe, node: Node, bus: int, s: complex, vm: float, w: float) -> Load | ImpedanceLoad:
    """The load of this model that draws ``s`` MVA at this voltage and frequency."""
    s, vm = complex(s), float(vm)
    if recipe.load_model == "series R-L":
        z = (vm * recipe.rating[0]) ** 2 / s.conjugate()
        return ImpedanceLoad(id=bus, bus=bus, r_ohm=z.real, x_ohm=z.imag / w)
    if recipe.load_model == "constant power":
        return Load(id=bus, bus=bus, p_mw=s.real, q_mvar=s.imag)
    a, b, c, d, e, f = node.dependence
    columns: dict[str, Any] = {"kpf": 2 * e, "kqf": -2 * f}
    if recipe.load_model == "exponential":
        columns |= {"alpha": 2 * a, "beta": 4 * b}
        p, q = vm ** (2 * a), vm ** (4 * b)
    else:
        columns |= {"const_z_p_percent": 50 * a, "const_i_p_percent": 50 * b}
        columns |= {"const_z_q_percent": 50 * c, "const_i_q_percent": 50 * d}
        p, q = (1 + z / 2 * (vm**2 - 1) + i / 2 * (vm - 1) for z, i in ((a, b), (c, d)))
    p, q = p * (1 + 2 * e * (w - 1)), q * (1 - 2 * f * (w - 1))
    return Load(id=bus, bus=bus, p_mw=s.real / p, q_mvar=s.imag / q, **columns)


def _unit(recipe: Recipe, unit: Unit, number: int, bus: int, s: complex, vm: float, w: float) -> Dg:
    """The unit whose law and limits give ``s`` when it reads this voltage and frequency."""
    _, mva, base_mva, _ = recipe.rating
    count = len(recipe.units)
    mp, nq = recipe.gain * count * unit.mp, recipe.gain * count * unit.nq
    a, b = (1 - w) / mp, unit.q_droop / count / 2
    droops = {"inductive": (a, b), "resistive": (b, -a), "complex": ((a + b) / 2, (b - a) / 2)}[recipe.law]
    columns: dict[str, Any] = {}
    for name, output, droop, limit in zip(("p_mw", "q_mvar"), (s.real, s.imag), droops, unit.limits, strict=True):
        side = {"max": 1, "min": -1}.get(limit, 0) if number > 1 else 0
        columns[name.replace("_", "0_")] = (
            output - droop + side * 0.2 / count
        ) * mva  # its law asks for more than its limit
        if limit != "none":
            columns[f"min_{name}"] = (output - (side != -1) * 0.6 / count) * mva
            columns[f"max_{name}"] = (output + (side != 1) * 0.6 / count) * mva
    gains = {"mp_pu": mp * base_mva / mva, "nq_pu": nq * base_mva / mva}
    return Dg(id=number, bus=bus, law=recipe.law, v0_pu=vm + nq * b, **gains, **columns)
