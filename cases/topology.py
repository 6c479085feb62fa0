"""Which buses are joined to which, and which features of the model a case uses."""

import cmath
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

from .model import Case, Id, Line

T = TypeVar("T", bound=Hashable)


def groups(items: Iterable[T], links: Iterable[tuple[T, T]]) -> dict[T, int]:
    """Number the connected groups of ``items`` from 0, in order of first appearance."""
    neighbours = defaultdict(list)
    for a, b in links:
        neighbours[a].append(b)
        neighbours[b].append(a)
    items, group, count = list(items), {}, 0
    for item in items:
        if item not in group:
            group[item], stack = count, [item]
            while stack:
                for other in neighbours.get(stack.pop(), ()):
                    if other not in group:
                        group[other] = count
                        stack.append(other)
            count += 1
    return {item: group[item] for item in items}


def closed_branches(case: Case) -> list[tuple[Id, Id]]:
    return [branch.ends for branch in (*case.line, *case.trafo) if not branch.open_end]


def fused(case: Case, is_switch: Callable[[Line], bool] = lambda line: line.is_switch) -> dict[Id, int]:
    """The electrical node of each bus: buses joined by closed switches share one."""
    switches = (line.ends for line in case.line if is_switch(line) and not line.open_end)
    return groups((bus.id for bus in case.bus), switches)


def flat_start(case: Case) -> dict[Id, complex]:
    """1 pu at each bus, turned by the shifts of the transformers between it and the reference bus."""
    zone = groups((bus.id for bus in case.bus), (line.ends for line in case.line if not line.open_end))
    steps = defaultdict(list)
    for trafo in case.trafo:
        if not trafo.open_end:
            shift = math.radians(trafo.windings()[2])
            steps[zone[trafo.hv_bus]].append((zone[trafo.lv_bus], -shift))
            steps[zone[trafo.lv_bus]].append((zone[trafo.hv_bus], shift))
    angle = {zone[case.reference_bus]: 0.0}
    queue = list(angle)
    for here in queue:
        for there, shift in steps[here]:
            if there not in angle:
                angle[there] = angle[here] + shift
                queue.append(there)
    return {bus: cmath.rect(1, angle[z]) for bus, z in zone.items()}


def _is_meshed(case: Case) -> bool:
    node = fused(case)
    lines = [line for line in case.line if not line.is_switch]
    return sum(not branch.open_end for branch in (*lines, *case.trafo)) > max(node.values())


def _has_limits(case: Case) -> bool:
    return any(math.isfinite(x) for g in case.dg for x in (g.min_p_mw, g.max_p_mw, g.min_q_mvar, g.max_q_mvar))


def _has_power_loads(case: Case) -> bool:
    return bool(case.sgen) or not all(load.is_constant_impedance for load in case.load)


FEATURES: dict[str, tuple[str, Callable[[Case], bool]]] = {
    "three-phase": ("three-phase networks", lambda case: case.phases == 3),
    "meshed": ("meshed networks", _is_meshed),
    "transformers": ("transformers", lambda case: bool(case.trafo)),
    "shunts": (
        "shunts and line charging",
        lambda case: bool(case.shunt) or any(x.c_nf or x.g_us or x.c_matrix_nf for x in case.line),
    ),
    "power-loads": ("loads and sgens that are not constant impedances", _has_power_loads),
    "dependent-loads": (
        "loads that depend on voltage or frequency",
        lambda case: bool(case.impedance_load) or not all(load.is_constant_power for load in case.load),
    ),
    "resistive-law": ("the resistive droop law", lambda case: any(g.law == "resistive" for g in case.dg)),
    "complex-law": ("the complex droop law", lambda case: any(g.law == "complex" for g in case.dg)),
    "limits": ("output limits", _has_limits),
    "zero-gains": ("zero droop gains", lambda case: any(0 in (g.mp_pu, g.nq_pu) for g in case.dg)),
    "infinite-gains": ("infinite gains", lambda case: any(math.inf in (g.mp_pu, g.nq_pu) for g in case.dg)),
    "coupling": ("coupling impedances", lambda case: any(g.is_coupled for g in case.dg)),
    "shared-voltage": ("the shared voltage model", lambda case: case.q_droop_voltage == "shared"),
}


def features(case: Case) -> list[str]:
    """The names, from ``FEATURES``, of what this case asks of a solver."""
    return [name for name, (_, is_used) in FEATURES.items() if is_used(case)]
