"""From a recipe to a plain feeder and its exact solution, with no load flow.

Currents are chosen, and one linear solve gives the voltages. The loads and set points are then whatever
makes those currents right. Values are per unit of the total load until they are put in the case.
"""

import cmath
import math
from dataclasses import dataclass, replace

import numpy as np

from ...cases.model import Bus, Case, Dg, ImpedanceLoad, Law, Line, Load
from ...cases.point import OperatingPoint
from .recipe import LimitState, Node, Recipe, Unit

LARGEST_IMPEDANCE = 0.5  # between the first unit and any bus; a weaker grid would be near collapse
# As parts of an equal share of the load:
EXCESS = 0.2  # how much more than a binding limit the unit's law asks for
HEADROOM = 0.6  # how far a limit that does not bind is from the output


@dataclass(frozen=True)
class _Branch:
    """A line between two positions in the list of buses. Its impedance is yet to be scaled."""

    start: int
    end: int
    z: complex


@dataclass(frozen=True)
class _Setting:
    """A unit's set point and limits, for P in MW or for Q in Mvar."""

    set_point: float
    low: float = -math.inf
    high: float = math.inf


def construct(recipe: Recipe, name: str) -> tuple[Case, OperatingPoint]:
    """Make the microgrid of a recipe, without its extras.

    Args:
        recipe: What ``draw`` gave, or a part of it.
        name: The name of the case.

    Returns:
        The case, whose buses are numbered from 1 in the recipe's order, and its solution.
    """
    position = {node.id: k for k, node in enumerate(recipe.nodes)}
    unit_at = [position[unit.bus] for unit in recipe.units]
    branches = _branches(recipe, position)

    drawn, supplied = _currents(recipe)
    injected = -drawn
    np.add.at(injected, unit_at, supplied)
    impedance = _impedance_matrix(len(recipe.nodes), branches, root=unit_at[0])
    unscaled_drop = max(abs(impedance @ injected).max(), 1e-9)  # it is zero if all load is at the units' buses
    scale = min(recipe.drop / unscaled_drop, LARGEST_IMPEDANCE / abs(impedance).max())
    v = recipe.v_first + scale * impedance @ injected
    s_load = v * drawn.conj()
    s_unit = v[unit_at] * supplied.conj()

    loads = []
    for k, node in enumerate(recipe.nodes):
        if node.load:
            loads.append(_load_drawing(recipe, node, k + 1, complex(s_load[k] * recipe.load_mva), float(abs(v[k]))))
    vm_read = abs(v[unit_at])
    if recipe.model == "shared":
        vm_read[:] = recipe.v_first
    units = []
    for k, unit in enumerate(recipe.units):
        units.append(unit_giving(recipe, unit, k + 1, unit_at[k] + 1, complex(s_unit[k]), float(vm_read[k])))

    case = Case(
        name=name,
        f_hz=recipe.f_hz,
        base_mva=recipe.base_mva,
        reference_bus=unit_at[0] + 1,
        q_droop_voltage=recipe.model,
        bus=tuple(Bus(id=k + 1, vn_kv=recipe.vn_kv) for k in range(len(recipe.nodes))),
        line=_lines(recipe, branches, scale),
        load=tuple(load for load in loads if isinstance(load, Load)),
        impedance_load=tuple(load for load in loads if isinstance(load, ImpedanceLoad)),
        dg=tuple(units),
    )
    loss = complex(s_unit.sum() - s_load.sum()) * recipe.load_mva
    solution = OperatingPoint(
        f_hz=recipe.w * recipe.f_hz,
        terminals=case.terminals,
        vm_pu=abs(v),
        va_degree=np.angle(v, deg=True),
        dg_bus=tuple(unit.bus for unit in units),
        p_mw=np.real(s_unit) * recipe.load_mva,
        q_mvar=np.imag(s_unit) * recipe.load_mva,
        loss_mw=loss.real,
        loss_mvar=loss.imag,
    )
    return case, solution


def _branches(recipe: Recipe, position: dict[int, int]) -> list[_Branch]:
    """The lines of the radial feeder, then those that close loops."""

    def impedance(length: float, r_over_x: float) -> complex:
        return cmath.rect(length, math.atan(1 / r_over_x))

    branches = []
    for node in recipe.nodes:
        if node.parent is not None:
            z = impedance(node.length, recipe.r_over_x * node.r_over_x)
            branches.append(_Branch(position[node.parent], position[node.id], z))
    for loop in recipe.loops:
        z = impedance(loop.length, recipe.r_over_x)
        branches.append(_Branch(position[loop.from_bus], position[loop.to_bus], z))
    return branches


def _currents(recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """The current that each bus's load draws, and that each unit supplies. Each adds up to a magnitude of 1."""
    drawn = np.array([cmath.rect(node.load, -node.lag) for node in recipe.nodes])
    drawn /= abs(drawn.sum())
    p_share = np.array([unit.p_share for unit in recipe.units])
    q_share = np.array([unit.q_share for unit in recipe.units])
    active = drawn.sum().real * p_share / p_share.sum()
    reactive = 1j * drawn.sum().imag * q_share / q_share.sum()
    return drawn, active + reactive


def _impedance_matrix(bus_count: int, branches: list[_Branch], root: int) -> np.ndarray:
    """The rise in each bus's voltage over that of the ``root``, for a current injected at each bus."""
    incidence = np.zeros((len(branches), bus_count))
    for row, branch in zip(incidence, branches, strict=True):
        row[branch.start] = 1
        row[branch.end] = -1
    z = np.array([branch.z for branch in branches])
    others = np.arange(bus_count) != root
    admittance = incidence[:, others].T @ (incidence[:, others] / z[:, None])
    matrix = np.zeros((bus_count, bus_count), dtype=complex)
    matrix[np.ix_(others, others)] = np.linalg.inv(admittance)
    return matrix


def _lines(recipe: Recipe, branches: list[_Branch], scale: float) -> tuple[Line, ...]:
    """The lines in ohm. A case gives reactances at nominal frequency, and the branches are at that of the solution."""
    z_base = recipe.vn_kv**2 / recipe.load_mva
    lines = []
    for number, branch in enumerate(branches, 1):
        z = complex(branch.z * scale * z_base)
        lines.append(
            Line(id=number, from_bus=branch.start + 1, to_bus=branch.end + 1, r_ohm=z.real, x_ohm=z.imag / recipe.w)
        )
    return tuple(lines)


def _load_drawing(recipe: Recipe, node: Node, bus: int, s: complex, vm: float) -> Load | ImpedanceLoad:
    """The load of the recipe's model that draws ``s`` MVA at this voltage and at the recipe's frequency."""
    if recipe.load_model == "series R-L":
        z = (vm * recipe.vn_kv) ** 2 / s.conjugate()
        return ImpedanceLoad(id=bus, bus=bus, r_ohm=z.real, x_ohm=z.imag / recipe.w)
    if recipe.load_model == "constant power":
        return Load(id=bus, bus=bus, p_mw=s.real, q_mvar=s.imag)

    load = Load(id=bus, bus=bus, kpf=2 * node.dependence[4], kqf=-2 * node.dependence[5])
    if recipe.load_model == "exponential":
        load = replace(load, alpha=2 * node.dependence[0], beta=4 * node.dependence[1])
        p_factor = vm**load.alpha
        q_factor = vm**load.beta
    else:
        # Each share is at most a half, so that the constant-power share is never negative.
        z_p, i_p, z_q, i_q = (number / 2 for number in node.dependence[:4])
        load = replace(load, const_z_p_percent=100 * z_p, const_i_p_percent=100 * i_p)
        load = replace(load, const_z_q_percent=100 * z_q, const_i_q_percent=100 * i_q)
        p_factor = 1 + z_p * (vm**2 - 1) + i_p * (vm - 1)
        q_factor = 1 + z_q * (vm**2 - 1) + i_q * (vm - 1)
    p_factor *= 1 + load.kpf * (recipe.w - 1)
    q_factor *= 1 + load.kqf * (recipe.w - 1)
    return replace(load, p_mw=s.real / p_factor, q_mvar=s.imag / q_factor)


def unit_giving(recipe: Recipe, unit: Unit, number: int, bus: int, s: complex, vm: float) -> Dg:
    """The unit whose law and limits give ``s`` when it reads this voltage and the recipe's frequency."""
    count = len(recipe.units)
    mp = recipe.gain * count * unit.mp
    nq = recipe.gain * count * unit.nq
    # As in docs/model.md: a = (w0 − w) / mp and b = (v0 − V) / nq.
    a = (1 - recipe.w) / mp
    b = unit.q_droop / count / 2
    droop = droop_of(recipe.law, a, b)
    may_bind = number > 1
    p = _setting(recipe, s.real, droop.real, unit.p_limit, may_bind)
    q = _setting(recipe, s.imag, droop.imag, unit.q_limit, may_bind)
    return Dg(
        id=number,
        bus=bus,
        law=recipe.law,
        mp_pu=mp * recipe.base_mva / recipe.load_mva,
        nq_pu=nq * recipe.base_mva / recipe.load_mva,
        v0_pu=vm + nq * b,
        p0_mw=p.set_point,
        q0_mvar=q.set_point,
        min_p_mw=p.low,
        max_p_mw=p.high,
        min_q_mvar=q.low,
        max_q_mvar=q.high,
    )


def droop_of(law: Law, a: float, b: float) -> complex:
    """What a law adds to P0 + jQ0, for a = (w0 − w) / mp and b = (v0 − V) / nq."""
    if law == "inductive":
        return complex(a, b)
    if law == "resistive":
        return complex(b, -a)
    return complex((a + b) / 2, (b - a) / 2)


def _setting(recipe: Recipe, output: float, droop: float, limit: LimitState, may_bind: bool) -> _Setting:
    """The set point and limits that give this ``output``, when the law adds ``droop`` to the set point."""
    mva = recipe.load_mva
    set_point = output - droop
    if limit == "none":
        return _Setting(set_point * mva)
    low = output - HEADROOM / len(recipe.units)
    high = output + HEADROOM / len(recipe.units)
    if may_bind and limit == "max":
        high = output
        set_point += EXCESS / len(recipe.units)
    elif may_bind and limit == "min":
        low = output
        set_point -= EXCESS / len(recipe.units)
    return _Setting(set_point * mva, low * mva, high * mva)
